"""What each player gets at best by deviating, when a threat is then carried out for ever.

Myopic play without noise is followed period by period from every trial, which is exact for any
number of states and through any collapse. Other threats are valued by their value functions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fishwars.analyses.agreement.cooperation import Cooperation
from fishwars.analyses.agreement.deviation import Objective, best_deviations
from fishwars.analyses.shared.ending import FLATTERS, least_idle_payoff
from fishwars.analyses.shared.wording import is_fishery
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.clock import Deadline, OutOfTimeError
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import StageGame
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import PRECISE, Step
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.feedback.window import side_names
from fishwars.solvers.stage_game import myopic_gain, stage_equilibria
from fishwars.solvers.system import System
from fishwars.symbolic.existence import require_an_equilibrium

_MOST_WIDENINGS = 6  # each brings the window four times nearer to the end of a range
_LIKELY = 1e-4  # the chance of an outcome that the window must hold
_NEGLIGIBLE = 1e-10  # what the periods that are not followed may change, as a share of a value
_MOST_PERIODS = 5000
_GONE = 1e-6  # of its scale: a stock this small has collapsed


@dataclass(frozen=True)
class Temptation:
    """Arrays have a row for each point of the agreement, and a column for each player asked for."""

    values: Array
    controls: dict[str, Array]
    error: float
    notes: tuple[str, ...]


def temptation(
    scenario: Scenario, threat: Regime, agreed: Cooperation, players: list[str], deadline: Deadline
) -> Temptation:
    """A player who has no controls can only refuse a side payment, and gets the value of that."""
    has_future = scenario.game.is_dynamic and scenario.discount_factor > 0
    if not has_future or (threat.kind == "myopic" and not scenario.has_noise):
        require_an_equilibrium(scenario, threat := replace(threat, kind="myopic"))
        return _against_myopia(_Deviators(System(scenario, threat, deadline), agreed, players))
    return _against_rules(scenario, threat, agreed, players, deadline)


class _Deviators:
    """A row for each player at each point of the agreement."""

    def __init__(self, system: System, agreed: Cooperation, players: list[str]) -> None:
        game, self.system = system.scenario.game, system
        points = np.zeros((len(agreed.periods), system.index.size))
        names = (*game.states, *game.controls)
        points[:, system.index.primal] = np.column_stack([agreed.values[name] for name in names])
        self.y, self.shape = points.repeat(len(players), axis=0), (len(points), len(players))
        self.who = np.tile([system.players.index(player) for player in players], len(points))
        self.own = np.zeros(self.y.shape, dtype=bool)
        choosers = [system.players.index(control.player) for control in game.controls.values()]
        self.own[:, system.index.controls] = self.who[:, None] == choosers

    def best(self, value: Objective) -> tuple[Array, Array]:
        y, values = best_deviations(self.system, self.y, self.own, value)
        if not np.isfinite(values).all():
            raise SolveError("The threat has no finite value after a deviation.")
        return y, values

    def found(self, y: Array, values: Array, error: float, notes: list[str]) -> Temptation:
        controls = zip(
            self.system.scenario.game.controls, y.T[self.system.index.controls], strict=True
        )
        by_name = {name: column.reshape(self.shape) for name, column in controls}
        return Temptation(values.reshape(self.shape), by_name, error, tuple(notes))


def _against_myopia(deviators: _Deviators) -> Temptation:
    system, counts = deviators.system, np.zeros(2)
    punished = system.outcome(deviators.y[:1]).next_states[0]
    guess = stage_equilibria(system, system.reference_at(np.nan_to_num(punished)[None])[0])
    guess = guess[0] if len(guess) else system.reference

    def value(y: Array, rows: Index) -> Array:
        total = system.outcome(y).payoffs
        for left, _, earned in _myopic_play(system, y, guess):
            total[left] += earned
        values = total[np.arange(len(y)), deviators.who[rows]]
        counts[:] += len(y), np.isnan(values).sum()
        return values

    y, values = deviators.best(value)
    played = [np.zeros((0, y.shape[1])), *(each for _, each, _ in _myopic_play(system, y, guess))]
    sample = np.concatenate(played)
    sample = sample[:: 1 + len(sample) // 200]
    for problem in system.index.problems if len(sample) else ():
        if myopic_gain(system, problem, sample) > GAIN_TOLERANCE:
            raise SolveError(
                "The myopic play that was found after a deviation is no equilibrium: a player "
                "would jump to another choice."
            )
    notes = []
    if system.scenario.game.is_dynamic and system.discount > 0:
        after = system.outcome(played[-1] if played[1:] else y).next_states
        gone = (after < _GONE * system.scales[system.index.states])[:, system.stocks]
        if gone.any() or not system.in_range(after).all():
            what = "stock" if is_fishery(system.scenario.game) else "state"
            notes.append(
                f"Under the threat a {what} collapses. A game that ends pays nothing more."
            )
            notes += [FLATTERS] * (least_idle_payoff(system.scenario) < 0)
    if counts[1] > 0.05 * counts[0]:
        notes.append(
            f"Myopic play was not found after {counts[1] / counts[0]:.0%} of the deviations tried. "
            "They were passed over, so a better one may exist."
        )
    return deviators.found(y, values, 0.0, notes)


def _myopic_play(system: System, y: Array, guess: Array) -> Iterator[tuple[Index, Array, Array]]:
    """In each period after `y`: the rows that go on, their play, and its discounted payoffs.

    Those of a row's last period stand for all that follow. They are NaN where no play is found.
    """
    factor, index, equations = system.discount, system.index, StageGame(system)
    rows, later = np.arange(len(y)), system.outcome(y).next_states
    before, y = y[:, index.states], np.tile(guess, (len(y), 1))
    for period in range(1, _MOST_PERIODS + 1 if factor else 0):
        goes_on = system.in_range(later) & ~system.vanished(later, before)
        rows, y, before = rows[goes_on], y[goes_on], later[goes_on]
        if not len(rows):
            return
        y[:, index.states] = np.clip(before, system.primitives.lowest, system.primitives.highest)
        y, solved = newton.solve(equations, system.made_feasible(y))
        if not solved.all():
            again = system.reference_at(before[~solved])
            y[~solved], solved[~solved] = newton.solve(equations, again)
        outcome, weight = system.outcome(y), factor**period
        later, ahead = outcome.next_states.copy(), y.copy()
        ahead[:, index.states] = later
        moves = system.distance(ahead, y)
        is_last = system.in_range(later) & (weight * moves <= _NEGLIGIBLE) | (
            period == _MOST_PERIODS
        )
        earned = outcome.payoffs * np.where(is_last, weight / (1 - factor), weight)[:, None]
        yield rows, y[solved], np.where(solved[:, None], earned, np.nan)
        rows, y, before, later = (each[solved & ~is_last] for each in (rows, y, before, later))


def _against_rules(
    scenario: Scenario, threat: Regime, agreed: Cooperation, players: list[str], deadline: Deadline
) -> Temptation:
    """The window widens until no deviation that leaves it could be the best.

    Beyond it a state is given the higher of its extrapolated value and that at the edge.
    """
    spans = {n: (agreed.values[n].min(), agreed.values[n].max()) for n in side_names(scenario)}
    clock = next(iter(scenario.game.clocks), None)
    periods = np.zeros(len(agreed.periods), dtype=int)
    if clock:
        elapsed = agreed.values[clock] - scenario.start[clock]
        periods = np.rint(elapsed / scenario.game.clocks[clock]).astype(int)
    rules: _Rules | None = None
    for _ in range(_MOST_WIDENINGS):
        wider = replace(threat, window=tuple(spans.items()))
        try:
            found = solve(scenario, wider, deadline, periods=periods.max() + 1, at_least=True)
        except SolveError as error:
            if rules is None or isinstance(error, OutOfTimeError):
                raise
            break
        rules = _Rules(
            found, _Deviators(found.system, agreed, players), periods.repeat(len(players))
        )
        y, most = rules.deviators.best(rules.at_most)
        reached = rules.beyond(y)
        if not len(reached):
            return rules.deviators.found(y, most, rules.error, [])
        spans = dict(zip(spans, _wider(found, reached), strict=True))
    assert rules is not None
    y, values = rules.deviators.best(rules.value)
    note = (
        f"The threat is solved over the window {rules.found.window}. A deviation may lead beyond "
        "it, where values are extrapolated."
    )
    return rules.deviators.found(y, values, rules.error + float((most - values).max()), [note])


def _wider(found: Equilibrium, states: Array) -> list[tuple[float, float]]:
    """Ends that go towards the `states`, but not all the way to where a value may be infinite."""
    box, lowest = found.box, found.system.primitives.lowest[found.box.sides]
    least, most = states[:, box.sides].min(axis=0), states[:, box.sides].max(axis=0)
    width = box.high - box.low
    floor = np.where(np.isfinite(lowest), (box.low + 3 * lowest) / 4, box.low - 3 * width)
    low = np.where(least < box.low, np.fmax(least - width / 8, floor), box.low)
    high = np.where(most > box.high, np.fmin(most + width / 8, box.high + 3 * width), box.high)
    return list(zip(low.tolist(), high.tolist(), strict=True))


def _excess_at_the_edge(value: ValueFunction, states: Array) -> Array:
    box, edge = value.box, states.copy()
    edge[:, box.sides] = np.clip(states[:, box.sides], box.low, box.high)
    return np.fmax(value(edge) - value(states), 0)


@dataclass(frozen=True)
class _Rules:
    found: Equilibrium
    deviators: _Deviators
    periods: Index  # of each row

    @property
    def error(self) -> float:
        """What the errors of one period add up to."""
        best, system = self.found.best, self.found.system
        stakes = best.first.stakes[self._coalitions(self.deviators.who)].max()
        return float(best.residual * stakes / (1 - system.discount))

    def value(self, y: Array, rows: Index, *, hopeful: bool = False) -> Array:
        values = np.empty((len(y), len(self.found.best.first.stakes)))
        for step, part in self._by_step(rows):
            period = step.period
            values[part] = period.worth(y[part]) - step.flow + step.level
            if hopeful and period.future is not None and not step.is_exact:
                excess = partial(_excess_at_the_edge, period.future)
                values[part] += period.discounts * period.expected(excess, y[part])
        return values[np.arange(len(y)), self._coalitions(self.deviators.who[rows])]

    def at_most(self, y: Array, rows: Index) -> Array:
        return self.value(y, rows, hopeful=True)

    def beyond(self, y: Array) -> Array:
        """The states that the deviations `y` lead to, where the values are not known."""
        first = self.found.best.step(int(self.periods.max()) + 1)
        states, chances = first.period.outcomes(y)
        states = states[(chances > _LIKELY) & ~first.box.holds(states)]
        if first.is_exact and len(states) and not len(first.period.index.clocks):
            return states[first.residuals(first.play(states, jumps=False)) > PRECISE]
        return states

    def _by_step(self, rows: Index) -> Iterator[tuple[Step, Index]]:
        for period in np.unique(self.periods[rows]):
            yield self.found.best.step(int(period)), np.flatnonzero(self.periods[rows] == period)

    def _coalitions(self, players: Index) -> Index:
        system = self.found.system
        return np.argsort([system.members(each)[0] for each in system.conditions.problems])[players]
