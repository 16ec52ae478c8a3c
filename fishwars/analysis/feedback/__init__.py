"""Steady states, paths and policies under `feedback`."""
