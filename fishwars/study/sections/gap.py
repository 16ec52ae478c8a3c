"""This section compares each steady state of the derived conditions with GEKKO's own long run."""

import math
from collections.abc import Iterable, Mapping, Sequence

from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.steady.long_run import LongRun, gekko_long_run
from fishwars.io.results import Row
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.system import System
from fishwars.study.draft import StudyDraft, steady_states_of
from fishwars.symbolic.long_run import long_run

ORDER = 60
AGREEMENT = 1e-4  # GEKKO's values are unpolished, and its horizon is finite
_ROUNDING = 1e-9  # a quantity that never exceeds this is zero, and gives no scale
_FOLDINGS = 13  # of the slowest root on the way to the middle, which leave 2e-6 of a gap
_OF_PERIODS = (
    "GEKKO solves a long finite game without knowing the steady state. Its values are those of "
    "the period shown, unpolished."
)
_OF_FLOWS = (
    "The column GEKKO has the values at the time shown in a long finite game, whose conditions "
    "make no use of the steady state. It is solved as `path` does it, by the solver named."
)


def prepare(study: StudyDraft, regime: Regime) -> None:
    if steady_states_of(study, regime).fate == "rest":
        _long_run(study, regime)


def _long_run(study: StudyDraft, regime: Regime) -> LongRun:
    scenario = long_run(study.scenario)
    if scenario.game.is_continuous:
        roots = steady_states_of(study, regime)[0].eigenvalues
        return _of_flow(scenario, regime, roots, time_limit=study.time_limit)
    return gekko_long_run(scenario, regime, time_limit=study.time_limit)


def _of_flow(
    scenario: Scenario, regime: Regime, roots: Sequence[complex], *, time_limit: float
) -> LongRun:
    """The middle of a game in continuous time that is long enough for these `roots` to die away."""
    system = System(scenario, regime, Deadline(time_limit))
    rates = [abs(root.real) for root in roots if root.real] + [system.pace(system.reference) / 3]
    half = math.ceil(_FOLDINGS / min(rates))
    path = solve_path(scenario, regime, 2 * half, finite=True, step=half, time_limit=time_limit)
    if path.extinct_at is not None:
        raise SolveError("The finite game ends in extinction, so it has no long run.")
    values = {name: column[1] for name, column in path.values.items()}
    return LongRun(values, f"{path.solver} ({path.algorithm})", 2 * half, half)


def contribute(study: StudyDraft) -> None:
    rows = [row for regime in study.regimes for row in _compare(study, regime)]
    if rows:
        notes = [
            _OF_FLOWS if study.game.is_continuous else _OF_PERIODS,
            "The scaled gap is a share of the quantity's largest size at a steady state or the "
            "start (of 1, where that is zero); up to "
            f"{AGREEMENT:g} counts as agreement. A steady state other than the nearest to "
            "GEKKO's long run is shown by its largest gap alone.",
        ]
        title = "Symbolic steady states against GEKKO's long run"
        study.add_table("gap", rows, title=title, notes=notes)


def _compare(study: StudyDraft, regime: str) -> list[Row]:
    if Regime.parse(regime).needs_policies(study.scenario):
        return [{"regime": regime, "status": "not compared: GEKKO solves paths, not policies"}]
    try:
        found = study.steady(regime)
        if not len(found):
            return [{"regime": regime, "status": "no steady state to compare"}]
        if found.fate in ("no rest", "extinction") and not found[0].reached:
            reason = "the path from the start reaches no steady state"
            return [{"regime": regime, "status": f"not compared: {reason}"}]
        run = _long_run(study, Regime.parse(regime))
    except SolveError as error:
        study.note(f"{regime}: no steady state is confirmed by GEKKO's long run; see Gap.")
        return [{"regime": regime, "status": f"not compared: {error}"}]
    points = [study.scenario.start, *(state.values for state in found)]
    sizes = {name: _size(point.get(name, 0.0) for point in points) for name in run.values}
    gaps = [_gaps(state.values, run.values, sizes) for state in found]
    largest = [max(rows, key=lambda row: row["scaled gap"]) for rows in gaps]
    nearest = min(range(len(gaps)), key=lambda index: largest[index]["scaled gap"])
    if largest[nearest]["scaled gap"] > AGREEMENT:
        study.note(
            f"{regime}: GEKKO's long run differs from the nearest steady state in "
            f"{largest[nearest]['quantity']}; see Gap."
        )
    elif nearest and found[0].reached:
        study.note(f"{regime}: GEKKO's long run is at steady state {nearest + 1}, not the first.")
    source = {"solver": run.solver, "period": f"{run.period} of {run.periods}"}
    return [
        {"regime": regime, "status": _status(row, index == nearest), "steady state": index + 1}
        | row
        | source
        for index in range(len(gaps))
        for row in (gaps[index] if index == nearest else [largest[index]])
    ]


def _size(values: Iterable[float]) -> float:
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return largest if largest > _ROUNDING else 1.0


def _gaps(
    symbolic: Mapping[str, float], numeric: Mapping[str, float], sizes: Mapping[str, float]
) -> list[Row]:
    return [
        {
            "quantity": name,
            "symbolic": value,
            "GEKKO": numeric[name],
            "gap": numeric[name] - value,
            "scaled gap": abs(numeric[name] - value) / sizes[name]
            if math.isfinite(numeric[name])
            else math.inf,
        }
        for name, value in symbolic.items()
        if math.isfinite(value)  # an output such as catch per fish has no value at extinction
    ]


def _status(row: Row, nearest: bool) -> str:
    if not nearest:
        return "not the nearest"
    return "agrees" if row["scaled gap"] <= AGREEMENT else "differs"
