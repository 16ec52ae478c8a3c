"""Exact elimination and signs, in polynomials whose variables are symbols and function values."""
