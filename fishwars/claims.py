"""What a model's derivations need to state a paper's claims."""

from fishwars.analysis.claims.book import Case, Claims
from fishwars.analysis.claims.points import Point
from fishwars.analysis.claims.verdict import Verdict, Verdicts

__all__ = ["Case", "Claims", "Point", "Verdict", "Verdicts"]
