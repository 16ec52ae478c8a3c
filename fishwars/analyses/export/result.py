"""This record describes the script that `export` wrote."""

from dataclasses import dataclass
from pathlib import Path

from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class Export(Result):
    """A GEKKO script, and how well it did when it was run.

    Attributes:
        files: The script.
        regime: The regime that it solves.
        periods: The length of the game.
        problem: "NLP", "stacked conditions" or "MPEC".
        difference: The largest gap between what it printed and the finite `path`, as a share of
            that column's largest value; None if it printed no whole path.
        matches: Whether that gap is at most 1e-5.
        notes: What the reader should know about it.
    """

    files: tuple[Path, ...]
    regime: str
    periods: int
    problem: str
    difference: float | None
    matches: bool
    notes: tuple[str, ...]

    def rows(self) -> list[Row]:
        about = {"problem": self.problem, "difference": self.difference, "matches": self.matches}
        return [{"file": str(file)} | about for file in self.files]
