"""Formula text, and closed forms derived from a game's conditions."""

from fishwars.model.formula import parse_formula, parse_statement

__all__ = ["parse_formula", "parse_statement"]
