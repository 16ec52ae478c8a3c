"""These are the public tools that read formula text, and derive closed forms from a game."""

from fishwars.analyses.derive.closed_forms import ClosedForm, SteadySystem, steady_system
from fishwars.model.formula import parse_formula, parse_statement

__all__ = ["ClosedForm", "SteadySystem", "parse_formula", "parse_statement", "steady_system"]
