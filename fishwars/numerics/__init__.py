"""Numerical methods that know no economics: Newton's method, banded solves, and time limits."""
