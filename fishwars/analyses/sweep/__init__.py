"""Steady states over a grid of parameter values."""
