"""The certified paths that a search has found, ranked for the optimiser if there is one."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.deviations import objective
from fishwars.solvers.open_loop.horizon import agree
from fishwars.solvers.open_loop.start import Start, UnpolishedError
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.system import System

COMPARED_PERIODS = 10  # local optima differ early on; present values cover the rest
_SAME_PATH = 1e-6  # far above the solvers' error, and far below the gap between two optima


@dataclass
class Candidates:
    system: System
    paths: list[tuple[Start, Trajectory]] = field(default_factory=list)
    beaten: list[Trajectory] = field(default_factory=list)
    failures: list[SolveError] = field(default_factory=list)
    failed_starts: int = 0

    def __len__(self) -> int:
        return len(self.paths)

    def outcome(self, solve: Callable[[], Trajectory]) -> Trajectory | None:
        """The path from `solve` if it is certified; otherwise its failure is kept."""
        return self.tried(lambda: _valued(certified(solve())))

    def tried(self, solve: Callable[[], Trajectory]) -> Trajectory | None:
        try:
            return solve()
        except OutOfTimeError:
            raise
        except SolveError as error:
            self.failures.append(error)
            return None

    def continuing(self, begun: Trajectory) -> Trajectory | None:
        """The path already found that has the same steady state and all the periods of `begun`."""
        for _, path in self.paths if begun.target is not None else ():
            if path.target is begun.target and path.system is begun.system:
                last = np.minimum(np.arange(len(begun.y)), len(path.y) - 1)
                if path.system.distance(path.y[last], begun.y).max() <= _SAME_PATH:
                    return path
        return None

    def merit(self, path: Trajectory) -> tuple[float, float]:
        optimiser = self.system.conditions.optimiser
        return (0.0, 0.0) if optimiser is None else path.merit(self.system.members(optimiser))

    def best(self) -> list[tuple[Start, Trajectory]]:
        """Those that no other beats for the optimiser, if there is one, earliest start first."""
        if not self.paths:
            return []
        merits = np.array([self.merit(path) for _, path in self.paths])
        best = np.ones(len(merits), dtype=bool)
        for column in merits.T:
            top = column[best].max()
            best &= column >= top - 1e-9 * (abs(top) + self.system.payoff_scales.sum())
        return [found for found, is_best in zip(self.paths, best, strict=True) if is_best]

    def agreeing(self, path: Trajectory) -> int:
        return sum(agree(other, path, COMPARED_PERIODS, _SAME_PATH) for _, other in self.paths)

    def drop(self, beaten: Trajectory) -> None:
        """Give up a path that a deviation beats, and any that is no better."""
        self.beaten.append(beaten)
        self.paths = [
            (start, path)
            for start, path in self.paths
            if self.merit(path) >= self.merit(beaten)
            and not any(agree(path, other, COMPARED_PERIODS, _SAME_PATH) for other in self.beaten)
        ]

    def is_beaten_by_uncertified(self, best: Trajectory) -> bool:
        """Whether GEKKO saw more for the optimiser in an answer that failed its polish."""
        rough = (error.rough for error in self.failures if isinstance(error, UnpolishedError))
        for path in rough if self.system.conditions.optimiser is not None else ():
            if len(path.y) <= best.trusted and (
                path.equations.terminal is not None or not best.goes_on
            ):
                problem = path.system.index.problems[-1]
                own = path.system.adopted(best.y[: len(path.y)], best.system)
                theirs, ours = (objective(path.equations, problem, y) for y in (path.y, own))
                if theirs - ours > 100 * GAIN_TOLERANCE * abs(ours):
                    return True
        return False


def _valued(path: Trajectory) -> Trajectory:
    """A path with no present value cannot be ranked."""
    if np.isnan(path.present_values()).any():
        raise SolveError("the present value of the path that was found is not known")
    return path
