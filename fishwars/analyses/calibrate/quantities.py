"""The targets' formulas are evaluated, and differentiated by the parameters."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from fishwars.analyses.calibrate.anchor import Anchor, by_parameters
from fishwars.analyses.calibrate.result import Target
from fishwars.analyses.check.names import Vocabulary
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

Anchors = Mapping[Regime, Anchor]


class Quantities:
    """A formula has the names of a claim, so it may join several regimes: `X/X[myopic]`."""

    def __init__(self, scenario: Scenario, targets: Sequence[Target]) -> None:
        self._symbols: dict[tuple[Regime, sp.Symbol], sp.Dummy] = {}
        words = {name: Vocabulary(scenario, name, {}) for name in {t.regime for t in targets}}
        self.regimes_of: list[list[Regime]] = []
        expressions = [self._read(words[target.regime], target) for target in targets]
        self.regimes = list(dict.fromkeys(regime for regime, _ in self._symbols))
        parameters = [scenario.game[name] for name in scenario.game.parameters]
        self._program = Program(expressions, list(self._symbols.values()), parameters)

    def values(self, scenario: Scenario, anchors: Anchors) -> Array:
        return self._program.values(self._point(anchors), _row(scenario))

    def sizes(self, scenario: Scenario, anchors: Anchors) -> Array:
        """What each amounts to at the reference point, where no control is idle."""
        reference = {regime: Anchor(a.system, a.system.reference) for regime, a in anchors.items()}
        return self._program.sizes(self._point(reference), _row(scenario))

    def jacobian(self, scenario: Scenario, anchors: Anchors) -> Array:
        """Shaped (targets, parameters)."""
        point, row = self._point(anchors), _row(scenario)
        moves = np.array([anchor.sensitivities[column] for anchor, column in self._places(anchors)])
        through = np.nan_to_num(self._program.jacobian(point, row), posinf=0, neginf=0)
        return by_parameters(self._program, point, row) + through @ moves.reshape(-1, len(row))

    def _point(self, anchors: Anchors) -> Array:
        return np.array([anchor.y[column] for anchor, column in self._places(anchors)])

    def _places(self, anchors: Anchors) -> list[tuple[Anchor, int]]:
        columns = {
            (regime, anchor.system.conditions.in_steady_state(symbol)): (anchor, column)
            for regime, anchor in anchors.items()
            for symbol, column in anchor.system.index.column.items()
        }
        return [columns[key] for key in self._symbols]

    def _read(self, words: Vocabulary, target: Target) -> sp.Expr:
        expression = words.expression(target.quantity)
        if words.slopes:
            raise InputError(f"The target {target.quantity} holds a slope, which no target can.")
        homes = {
            symbol: words.foreign.get(symbol, (Regime.parse(target.regime), symbol))
            for symbol in sorted(expression.free_symbols - words.parameters, key=str)
        }
        self.regimes_of.append(list(dict.fromkeys(regime for regime, _ in homes.values())))
        ours = {s: self._symbols.setdefault(key, sp.Dummy(real=True)) for s, key in homes.items()}
        return piecewise(expression.xreplace(ours))


def _row(scenario: Scenario) -> Array:
    return np.array([scenario.parameters[name] for name in scenario.game.parameters])
