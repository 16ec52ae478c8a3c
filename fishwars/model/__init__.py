"""This layer holds what a user declares: games, regimes and the values they are solved at."""
