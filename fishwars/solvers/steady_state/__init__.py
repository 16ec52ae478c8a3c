"""Steady states: the search for them, their stability, and their continuation in parameters."""
