"""Formulas as tapes that can become machine code, although they use sines and the like."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from fishwars.native import nodes
from fishwars.native.row_code import C_FUNCTIONS
from fishwars.native.tape import Tape
from fishwars.symbolic.translation import Translation

_SOURCES = {getattr(sp, name): source for source, name in C_FUNCTIONS.items()}


class MapTranslation(Translation):
    """Of formulas in `variables` and then `parameters`, whose nodes are `inputs`."""

    def __init__(
        self, variables: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol] = ()
    ) -> None:
        symbols = (*variables, *parameters)
        self.inputs = [nodes.Node(nodes.INPUT) for _ in symbols]
        self._columns = range(len(variables))
        super().__init__(dict(zip(symbols, self.inputs, strict=True)), variables)

    def values(self, expressions: Sequence[sp.Expr]) -> list[Any]:
        return [self.value(e) for e in expressions]

    def jacobian(self, expressions: Sequence[sp.Expr]) -> list[Any]:
        """Row after row."""
        return [self.slopes(e).get(column, 0.0) for e in expressions for column in self._columns]

    def tape(self, outputs: Sequence[Any]) -> Tape:
        return Tape.of(self.inputs, outputs)

    def _value(self, e: sp.Basic) -> Any:
        if type(e) in _SOURCES:
            return nodes.call(_SOURCES[type(e)], self.value(e.args[0]))
        return super()._value(e)
