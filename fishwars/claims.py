"""What a model's derivations need to state a paper's claims."""

from fishwars.analyses.check.book import Case, Claims
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.verdict import Verdict, Verdicts

__all__ = ["Case", "Claims", "Point", "Verdict", "Verdicts"]
