"""These are the public tools with which a model's derivations state a paper's claims."""

from fishwars.analyses.check.book import Claims
from fishwars.analyses.check.case import Case
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.result import Verdict, Verdicts

__all__ = ["Case", "Claims", "Point", "Verdict", "Verdicts"]
