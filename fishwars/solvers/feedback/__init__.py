"""Markov perfect equilibria, by time iteration on the derived conditions."""
