"""An iteration on very many points, as machine code of its own. That is ten times as fast as
replaying its tapes, and takes about as long to make as they take to record."""

import ctypes
import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from fishwars.native import clock, machine
from fishwars.native.cache import digest, kept, source_digest
from fishwars.native.tape import Array, Tape
from fishwars.native.vector_code import LANES, loop_source

_Call = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_int64] * 3)
_MOST_INSTRUCTIONS = 20_000  # LLVM's time grows faster than their number


@dataclass(frozen=True, eq=False)
class Loop:
    """The outputs of `step` replace its first inputs while the last of them is 1 at some point.

    Then `ending` reads the same inputs. `step` must leave a point alone once it has stopped, so
    that no point depends on those beside it.
    """

    step: Tape
    ending: Tape

    def __call__(
        self, shared: Array, places: Sequence[int], tables: Sequence[Array], rounds: int
    ) -> Array:
        """The outputs for each point. Tables are quickest if they are stored column by column.

        The inputs at `places` are the columns of `tables`, and the others are those of `shared`.
        """
        count, widths = len(tables[0]), sum(table.shape[1] for table in tables)
        if (len(shared), widths, {count}) != (self.step.inputs, len(places), {*map(len, tables)}):
            raise ValueError("These are not this loop's inputs.")
        if self._function is None or not count:
            table, width = np.tile(shared, (count, 1)), self.step.width
            table[:, places] = np.column_stack(tables)
            state = self.step(table[:, :width], table[:, width:], rounds)
            return self.ending(state, table[:, width:])
        if count < LANES:
            tables = [table.take(range(LANES), axis=0, mode="clip") for table in tables]
        given = [np.asfortranarray(table, dtype=float) for table in tables]
        same = np.asarray(shared, dtype=float).repeat(LANES).reshape(-1, LANES).T
        inputs = [[address, 0] for address in _columns(same)]
        for place, address in zip(places, chain(*map(_columns, given)), strict=True):
            inputs[place] = [address, -1]
        out = np.empty((len(given[0]), self.ending.width), order="F")
        self._function(array("q", chain(*inputs)).tobytes(), out.ctypes.data, len(out), rounds)
        return out[:count]

    @cached_property
    def _function(self) -> Any:
        """None where the tapes must be replayed. On Windows LLVM's code needs helpers."""
        tapes = self.step, self.ending
        length = sum(len(tape.instructions) for tape in tapes)
        if (
            any(tape.calls for tape in tapes)
            or length > _MOST_INSTRUCTIONS
            or sys.platform == "win32"
        ):
            return None
        with clock.paused():
            parts = [(t.instructions, t.constants, t.outputs, t.places) for t in tapes]
            content = [digest(part.tobytes()) for four in parts for part in four]
            widths = [(tape.inputs, tape.width) for tape in tapes]
            source = source_digest("native/vector_code.py", "native/machine.py", "native/nodes.py")
            key = (content, widths, source, *machine.host())
            return _linked(
                kept("loop", key, lambda: machine.emitted(llvm.parse_assembly(loop_source(*tapes))))
            )

    def __getstate__(self) -> dict[str, Any]:
        return {"step": self.step, "ending": self.ending}


def _columns(table: Array) -> range:
    """Their addresses."""
    first = table.ctypes.data
    return range(first, first + table.nbytes, table.itemsize * len(table))


@cache  # what is linked stays in the process
def _linked(code: bytes) -> Any:
    return _Call(machine.linked(code))
