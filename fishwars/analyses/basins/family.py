"""The maps T(x; r) of a regime along a parameter r, and their orbit (bifurcation) diagram.

Along a range the map is derived only once, by treating r as a state with r[t+1] = r[t].

For the diagram, the orbit x[t+1] = T(x[t]; r) from the scenario's start is followed past its
transient for each value of r, and the periods after that are kept.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import sympy as sp

from fishwars.analyses.basins.result import OrbitDiagram
from fishwars.analyses.shared.window import LooseWindow, Span, checked_window, span_of
from fishwars.model.errors import InputError
from fishwars.model.parts import State
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.map import feedback_map
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.maps.base import Map, Space
from fishwars.solvers.maps.fates import DEFAULT_STEPS, FLOW_SHARE
from fishwars.solvers.maps.flow import FlowMap
from fishwars.solvers.maps.formula import FormulaMap
from fishwars.solvers.maps.iteration import DIVERGED, LEFT_RANGE, MOVING, codes_at, settle
from fishwars.solvers.maps.regime import regime_map, space_of
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import symbols_in

DEFAULT_VALUES = 400  # about one for each column of dots that a picture can show
_SHOWN = 128  # periods; they show six period doublings, and fill a chaotic band
_REPEATS = 1e-7  # of the scale; an orbit that returns this closely counts as periodic
_ROUND = 500  # periods between two looks at the clock


def map_over(scenario: Scenario, regime: Regime, window: LooseWindow, deadline: Deadline) -> Map:
    """The map that `regime` gives, for use in and around `window`."""
    spans = checked_window(scenario, window)
    if regime.uses_rules and scenario.discount_factor > 0 and scenario.game.controls:
        found = solve(scenario, replace(regime, window=(*spans.items(),)), deadline, at_least=True)
        return feedback_map(found, space_of(found.system, spans))
    return regime_map(System(scenario, regime, deadline), spans)


def usual_steps(scenario: Scenario, steps: int) -> int:
    """`steps`, but fewer for a flow if it is the default."""
    return steps // FLOW_SHARE if scenario.game.is_continuous and steps == DEFAULT_STEPS else steps


class Family:
    """`along` maps a parameter, or several joined by commas that move as one, to two ends."""

    def __init__(
        self,
        scenario: Scenario,
        regime: Regime,
        window: LooseWindow,
        along: Mapping[str, Span],
        deadline: Deadline,
    ) -> None:
        if not isinstance(along, Mapping) or len(along) != 1:
            raise InputError("Give one parameter and its two ends, as in gamma=1.75:1.71.")
        ((self.name, span),) = along.items()
        self.names = [name.strip() for name in self.name.split(",")]
        self.ends = span_of(f"The range of {self.name}", span)
        self.scenario, self.regime, self.deadline = scenario, regime, deadline
        for end in self.ends:
            System(self.scenario_at(end), regime, deadline)  # names what is wrong at either end
        self.window = checked_window(scenario, window)
        self.joint = self._joint_map()

    def scenario_at(self, value: float) -> Scenario:
        return self.scenario.changed(dict.fromkeys(self.names, value))

    def at(self, value: float) -> Map:
        scenario = self.scenario_at(value)
        if isinstance(self.joint, FormulaMap) and len(self.window) == len(scenario.game.states):
            *symbols, parameter = self.joint.symbols
            number = {parameter: sp.Float(value)}
            branches: list[Any] = [
                tuple(tuple(e.xreplace(number) for e in part) for part in (images[:-1], guards))
                for images, guards in self.joint.branches
            ]
            space = Space(*(part[:-1] for part in astuple(self.joint.space)))
            return FormulaMap(space, symbols, branches)
        return map_over(scenario, self.regime, self.window, self.deadline)

    def _joint_map(self) -> Map | None:
        """The map of states and parameter together, unless a range or foresight hangs on it."""
        old, game = self.scenario.game, copy(self.scenario.game)
        if self.regime.uses_rules and self.scenario.discount_factor > 0:
            return None
        varied = {old[name] for name in self.names}
        fixed = [old.discount_factor, *old.own_discount_factors.values()]
        fixed += [bound for s in old.states.values() for bound in (s.lower, s.upper)]
        if any(symbols_in(part) & varied for part in fixed if part is not None):
            return None
        name, (low, high) = self.names[0], sorted(self.ends)
        middle = self.scenario_at((low + high) / 2)
        one = dict.fromkeys(varied, old[name])

        def merged(record: Any) -> Any:
            parts = {k: v.xreplace(one) for k, v in vars(record).items() if isinstance(v, sp.Expr)}
            return replace(record, **parts)

        game.parameters = {
            key: replace(parameter, lower=None, upper=None)
            for key, parameter in old.parameters.items()
            if key not in self.names
        }
        game.states = {
            key: replace(state, initial=sp.Float(middle.start[key]), guess=None)
            for key, state in old.states.items()
        }
        game.states[name] = State(
            name=name, description="", unit="", lower=sp.Float(low), upper=sp.Float(high),
            initial=sp.Float(middle.parameters[name]), guess=None,
        )  # fmt: skip
        game.controls = {key: merged(control) for key, control in old.controls.items()}
        game.outputs = {key: merged(output) for key, output in old.outputs.items()}
        game.constraints = [merged(constraint) for constraint in old.constraints]
        game.payoffs = {key: e.xreplace(one) for key, e in old.payoffs.items()}
        game.transitions = {key: e.xreplace(one) for key, e in old.transitions.items()}
        game.transitions[name] = old[name]
        if old.is_continuous:
            game.motions = {key: e.xreplace(one) for key, e in old.motions.items()}
            game.motions[name] = sp.S.Zero
        joint = Scenario.of(game, {key: middle.parameters[key] for key in game.parameters})
        window = self.window | {name: (low, high)}
        return regime_map(System(joint, self.regime, self.deadline), window)

    def values(self, count: int) -> list[float]:
        return np.linspace(*self.ends, count).tolist()


def find_orbits(family: Family, count: int, steps: int) -> OrbitDiagram:
    """For each of `count` values, the periods that follow the first `steps` from the start."""
    values, names = family.values(count), tuple(family.scenario.game.states)
    steps = usual_steps(family.scenario, steps)
    starts = np.array([[*family.scenario_at(value).start.values(), value] for value in values])
    if family.joint is None:
        maps = [family.at(value) for value in values]
        ends = [_ends(family, m, s[None, :-1], steps)[0] for m, s in zip(maps, starts, strict=True)]
    else:
        ends = _ends(family, family.joint, starts, steps)
    fates, periods, points = zip(*ends, strict=True)
    return OrbitDiagram(family.name, tuple(values), fates, periods, names, np.array(points))


def _ends(
    family: Family, map: Map, starts: Array, steps: int
) -> list[tuple[str, int | None, Array]]:
    space, own = map.space, slice(len(family.scenario.game.states))
    points, codes = starts.copy(), np.full(len(starts), MOVING)
    for done in range(0, steps, _ROUND):
        family.deadline.remaining()
        moving = codes == MOVING
        later = points[moving]
        codes[moving] = settle(map, later, min(_ROUND, steps - done))
        points[moving] = later
    moving, orbits = codes == MOVING, np.full((_SHOWN, *points.shape), np.nan)
    orbits[:, moving] = map._orbits(points[moving], _SHOWN)
    codes[moving] = codes_at(space, orbits[-1, moving])
    ends: list[tuple[str, int | None, Array]] = []
    for code, orbit in zip(codes, orbits.swapaxes(0, 1), strict=True):
        if code != MOVING:
            fates = {LEFT_RANGE: "extinct", DIVERGED: "unbounded"}
            ends.append((fates.get(code, "undecided"), None, np.nan * orbit[:, own]))
            continue
        repeats = np.abs((orbit[-2::-1] - orbit[-1]) / space.scale).max(axis=1) <= _REPEATS
        period = int(np.argmax(repeats)) + 1 if repeats.any() else None
        if space.is_extinct(orbit, own):
            fate = "extinct"
        elif isinstance(map, FlowMap):  # its steps are no periods, and are less exact
            is_steady = np.ptp(orbit / space.scale, axis=0).max() <= 100 * _REPEATS
            fate, period = ("steady", 1) if is_steady else ("cycling or unsettled", None)
        else:
            fate = "steady" if period == 1 else "cycle" if period else "aperiodic or unsettled"
        ends.append((fate, period, orbit[:, own]))
    return ends
