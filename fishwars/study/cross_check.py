"""GEKKO's path is compared with one that Newton's method finds in a search of its own."""

from typing import NamedTuple

import numpy as np

from fishwars.analyses.path.result import TimePath
from fishwars.io.results import Row
from fishwars.model.errors import SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft, path_of

AGREEMENT = 1e-6  # two certified paths further apart than this are different equilibria
EXPLANATION = (
    "The cross-check solves each path again, in a search by Newton's method that has no help "
    "from GEKKO. The solvers' gap is the largest difference in a state, control or present "
    f"value, as a share of its largest size; up to {AGREEMENT:g} counts as agreement."
)
_ROUNDING = 1e-9  # a quantity that never exceeds this is zero, and gives no scale


class _Gap(NamedTuple):
    share: float
    where: str


def by_newton(study: StudyDraft, regime: Regime) -> TimePath:
    """The second opinion. Raises SolveError, with the reason, where there can be none."""
    if regime.needs_policies(study.scenario) or study.scenario.has_noise:
        raise SolveError("GEKKO solves paths, not policies")
    if path_of(study, regime).solver != "gekko":
        raise SolveError("GEKKO did not reach this path")
    try:
        return path_of(study, regime, "newton")
    except SolveError:  # its advice is for someone who has no path at all
        raise SolveError("Newton's method alone certified no path") from None


def cross_check(study: StudyDraft, regime: str, path: TimePath) -> Row:
    """The columns that tell of it. A disagreement is also noted on the workbook's first sheet."""
    try:
        second = by_newton(study, Regime.parse(regime))
    except SolveError as error:
        if path.solver == "gekko":
            study.note(f"{regime}: Newton's method did not confirm the path; see Certificates.")
        return {"cross-check": f"not compared: {error}"}
    gap = _largest_gap(study.game, path, second)
    verdict = "agrees"
    if gap.share > AGREEMENT:
        verdict = f"differs in {gap.where}"
        study.note(
            f"{regime}: GEKKO and Newton's method certify different paths, and GEKKO's is shown; "
            "see Certificates."
        )
    return {"cross-check": verdict, "solvers' gap": gap.share}


def _largest_gap(game: Game, first: TimePath, second: TimePath) -> _Gap:
    """It is told by the first period in which it counts, since later ones follow from that."""
    if first.extinct_at != second.extinct_at:
        return _Gap(1.0, "the time of extinction")
    names = [*game.states, *game.controls]
    ours, theirs = (np.array([path.values[name] for name in names]) for path in (first, second))
    shares = _shares(ours, theirs)
    if shares.max() > AGREEMENT:
        period = int(np.argmax(shares.max(axis=0) > AGREEMENT))
        row = int(np.argmax(shares[:, period]))
        both = f"{ours[row, period]:.8g} by GEKKO, {theirs[row, period]:.8g} by Newton"
        return _Gap(float(shares.max()), f"{names[row]} from period {period}: {both}")
    worths = [[path.present_values[p] or 0.0 for p in game.players] for path in (first, second)]
    apart = _shares(*np.array(worths)[:, None]).max(initial=0.0)
    return _Gap(float(max(shares.max(), apart)), "the present values")


def _shares(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.abs(ours), np.abs(theirs)).max(axis=1, keepdims=True, initial=0.0)
    return np.abs(ours - theirs) / np.where(sizes > _ROUNDING, sizes, 1.0)
