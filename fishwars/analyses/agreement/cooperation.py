"""The agreement is the cooperative optimum. These are its points, and its worth from each."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.like_players import LikePlayers, came_out_equal
from fishwars.analyses.shared.naming import values_by_name
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.evaluation import expected_values
from fishwars.solvers.feedback.reach import RandomPlay
from fishwars.solvers.feedback.solve import solve
from fishwars.symbolic.long_run import settling_period

TOGETHER = Regime("cooperative")
_LONG_RUN = 360  # periods; their last third stands for the long run, in most cycles too
_TESTED = 60  # periods of a path that never settles
_FADED = 1e-7  # the weight of periods that no longer count
_SETTLED = 1e-7  # a relative move between two periods
_APART = 2e-3  # points that are nearer than this have nearly the same gains
_RANDOM_POINTS = 24  # states that are tested under noise


@dataclass(frozen=True)
class Cooperation:
    """Each array has a row for each point that is tested."""

    periods: list[int | None]
    values: dict[str, Array]  # states and controls
    worth: Array  # by player: the present value from there on or, undiscounted, the long-run payoff
    is_unique: bool  # in how it divides the payoffs
    error: float = 0.0  # a share of `worth`
    notes: tuple[str, ...] = ()


def cooperation(alike: LikePlayers, time_limit: float) -> Cooperation:
    """Like players share equally, unless they do better by choosing differently."""
    if alike.scenario.discount_factor == 1:
        return long_run(alike, TOGETHER, time_limit)
    return (_under_noise if alike.scenario.has_noise else _along_the_path)(alike, time_limit)


def long_run(alike: LikePlayers, regime: Regime, time_limit: float) -> Cooperation:
    """Where play ends and what it then pays a period, which is all that counts undiscounted."""
    game = alike.scenario.game
    with suppress(SolveError):
        found = alike.solved(regime, partial(find_steady_states, time_limit=time_limit))
        if not game.clocks and len(found) and (state := found[0]).reached:
            values = {
                name: np.array([state.values[name]]) for name in (*game.states, *game.controls)
            }
            return Cooperation(
                [None], values, np.array([[*state.payoffs.values()]]), state.isolated
            )
    solver = partial(solve_path, periods=_LONG_RUN, solver="newton", time_limit=time_limit)
    path = alike.solved(regime, solver)
    values = {name: np.array(path.values[name][-1:]) for name in (*game.states, *game.controls)}
    payoffs = np.array([*path.payoffs.values()])[:, -_LONG_RUN // 3 :].mean(axis=1)
    return Cooperation([None], values, payoffs[None] * (not path.extinct_at), not path.on_continuum)


def _along_the_path(alike: LikePlayers, time_limit: float) -> Cooperation:
    scenario, game = alike.scenario, alike.scenario.game
    factor, dated = scenario.discount_factor, settling_period(scenario)
    if not game.states:
        each = long_run(alike, TOGETHER, time_limit)
        return replace(each, periods=[0], worth=each.worth / (1 - factor))
    memory = int(min(np.log(_FADED) / np.log(factor), _LONG_RUN)) if factor else 0
    tested = (dated or 0) + _TESTED
    solver = partial(solve_path, periods=tested + memory, solver="newton", time_limit=time_limit)
    path = alike.solved(TOGETHER, solver)
    values = {name: np.array(path.values[name]) for name in (*game.states, *game.controls)}
    table = np.column_stack([values[name] for name in values if name not in game.clocks])
    settles = not path.extinct_at and dated is not None
    settles = settles and bool(_apart(table[-2], table[-1], table) <= _SETTLED)
    notes = list(path.notes) if path.optimality == "local" or path.extinct_at else []
    if settles or path.extinct_at:
        tested = len(table)
    else:
        notes.append(f"The agreement never settles, and its first {tested} periods were tested.")
    timed = np.arange(tested if dated is None else min(dated + 1, tested))
    chosen = np.union1d(_spread_out(table[:tested], tested, [0, tested - 1]), timed)
    periods = [None if settles and t == tested - 1 else int(t) for t in chosen]
    values = {name: column[chosen] for name, column in values.items()}
    worth = _present_values(path, factor, settles)[chosen]
    return Cooperation(periods, values, worth, not path.on_continuum, notes=tuple(notes))


def _present_values(path: TimePath, factor: float, settles: bool) -> Array:
    """From each period on. They are summed backwards, which magnifies no error."""
    payoffs, total = np.array([*path.payoffs.values()]).T, [*path.present_values.values()]
    if None in total:
        raise SolveError("The agreement's present value is infinite, so gains cannot be compared.")
    weights = factor ** np.arange(len(payoffs) + 1.0)
    later = payoffs[-1] / (1 - factor) * (path.extinct_at is None)
    if not settles and path.extinct_at is None and weights[-1] > _FADED:
        later = (np.array(total) - weights[:-1] @ payoffs) / weights[-1]
    worth = np.empty_like(payoffs)
    for period in reversed(range(len(payoffs))):
        worth[period] = later = payoffs[period] + factor * later
    return worth


def _under_noise(alike: LikePlayers, time_limit: float) -> Cooperation:
    small = alike.small_game(TOGETHER)
    if small is not None:
        values, worth, error = _random_points(small.scenario, time_limit)
        if came_out_equal(small, values):
            values, worth = alike.values(small, values), alike.payoffs(small, worth)
    if small is None or not came_out_equal(small, values):
        values, worth, error = _random_points(alike.scenario, time_limit)
    table = np.array([*worth.values()]).T
    note = (
        f"Values are expected ones. The start and {len(table) - 1} other states were tested, over "
        "the range in which the agreement keeps the states 99% of the time."
    )
    columns = {name: np.array(column) for name, column in values.items()}
    return Cooperation([0, *[None] * (len(table) - 1)], columns, table, True, error, (note,))


def _random_points(scenario: Scenario, time_limit: float) -> tuple[dict, dict, float]:
    found = solve(scenario, TOGETHER, Deadline(time_limit))
    system, play = found.system, RandomPlay(found.best)
    states, (low, high) = play.visited(system.start[None]), play.usual()
    states = np.r_[system.start[None], states[((states >= low) & (states <= high)).all(axis=1)]]
    states = states[_spread_out(states, _RANDOM_POINTS, [0])]
    worth, misfit = expected_values(found.best, states)
    values = values_by_name(system, found.best.first.play(states))
    return values, dict(zip(system.players, worth.T, strict=True)), misfit + found.best.residual


def _spread_out(table: Array, most: int, first: list[int]) -> Index:
    """The `first` rows, and then again and again the one furthest from all those chosen."""
    chosen = list(dict.fromkeys(first))
    gaps = np.min([_apart(table, table[row], table) for row in chosen], axis=0)
    while len(chosen) < most and gaps.max() > _APART:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, _apart(table, table[chosen[-1]], table))
    return np.array(chosen)


def _apart(first: Array, second: Array, table: Array) -> Array:
    """The largest relative difference. What is rounding beside the whole `table` makes none."""
    sizes = np.maximum(np.abs(first), np.abs(second)) + 1e-6 * np.abs(table).max(axis=0) + 1e-300
    return (np.abs(first - second) / sizes).max(axis=-1)
