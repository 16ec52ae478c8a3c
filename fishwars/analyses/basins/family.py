"""The map T(x; r) of a regime, at one value of a parameter r or along a range of them.

Along a range the map is derived only once, by treating r as a state with r[t+1] = r[t].
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import sympy as sp

from fishwars.analyses.shared.window import LooseWindow, Span, checked_window, span_of
from fishwars.model.errors import InputError
from fishwars.model.parts import State
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.deadline import Deadline
from fishwars.solvers.feedback.equilibrium import solve
from fishwars.solvers.feedback.map import feedback_map
from fishwars.solvers.maps.base import Map, Space
from fishwars.solvers.maps.formula import FormulaMap
from fishwars.solvers.maps.regime import regime_map, space_of
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import symbols_in


def map_over(scenario: Scenario, regime: Regime, window: LooseWindow, deadline: Deadline) -> Map:
    """The map that `regime` gives, for use in and around `window`."""
    spans = checked_window(scenario, window)
    if regime.kind == "feedback" and scenario.discount_factor > 0 and scenario.game.controls:
        found = solve(scenario, replace(regime, window=(*spans.items(),)), deadline, at_least=True)
        return feedback_map(found, space_of(found.system, spans))
    return regime_map(System(scenario, regime, deadline), spans)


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
        if self.regime.kind == "feedback" and self.scenario.discount_factor > 0:
            return None
        varied = {old[name] for name in self.names}
        fixed = [old.discount_factor, *(b for s in old.states.values() for b in (s.lower, s.upper))]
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
        joint = Scenario.of(game, {key: middle.parameters[key] for key in game.parameters})
        window = self.window | {name: (low, high)}
        return regime_map(System(joint, self.regime, self.deadline), window)

    def values(self, count: int) -> list[float]:
        return np.linspace(*self.ends, count).tolist()
