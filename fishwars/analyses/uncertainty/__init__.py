"""Monte Carlo: a sweep over random draws of parameters, and what follows from them all."""
