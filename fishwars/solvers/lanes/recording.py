"""An iteration on a system's conditions, recorded without its numbers and kept on disk."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fishwars.native.loop import Loop
from fishwars.native.recording import UNRECORDABLE, record
from fishwars.solvers.batch import Batch, limits_of
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array
from fishwars.symbolic.stored import derived

# Of the conditions, the state and the other numbers. Each table has a row for each point.
Stage = Callable[[Batch, Array, Array], Array]
_SOURCES = ("solvers", "native/recording.py", "native/loop.py")
_MOST_REMEMBERED = 256
_remembered: dict[tuple, Loop | None] = {}


class Iteration:
    """`step` gives the next state, which is y and `more` columns; the last says "go on".

    Then `ending` gives the result. Beside their arguments they may depend only on `plan`, which
    names them, and on the system's layout: typical sizes and the `others` are inputs.
    """

    def __init__(
        self,
        system: System,
        plan: tuple,
        step: Stage,
        ending: Stage,
        more: Sequence[float],
        others: Array,
    ) -> None:
        self._size, self._width = system.at.size, system.at.size + len(more)
        fixed = np.concatenate([system.parameters, system.typical, system.typical_rows, others])
        self._shared = np.concatenate([np.zeros(self._size), more, fixed])
        self._others = len(self._shared) - len(others)

        def recorded_loop() -> Loop | None:
            stages = (partial(_recorded, system, stage) for stage in (step, ending))
            try:
                return Loop(*(record(stage, self._width, len(fixed)) for stage in stages))
            except UNRECORDABLE:
                return None

        key = system.conditions, limits_of(system.scenario), system.discount > 0, repr(plan)
        if key not in _remembered:
            if len(_remembered) >= _MOST_REMEMBERED:
                _remembered.clear()
            coalitions = [problem.coalition for problem in system.conditions.problems]
            content = system.scenario.game.content, coalitions, system.conditions.unknowns, key[1:]
            _remembered[key] = derived("iteration", content, recorded_loop, sources=_SOURCES)
        self._loop = _remembered[key]

    @property
    def exists(self) -> bool:
        return self._loop is not None

    def __call__(
        self, state: Array, varied: Sequence[int], points: Array, rounds: int, *others: Array
    ) -> Array:
        """`points` are values of the `varied` parameters. A state's missing columns are `more`."""
        assert self._loop is not None
        places = [*range(state.shape[1]), *(self._width + place for place in varied)]
        places += range(self._others, len(self._shared)) if others else ()
        return self._loop(self._shared, places, [state, points, *others], rounds)


def _recorded(base: System, stage: Stage, state: Any, fixed: Any) -> Array:
    ends = len(base.parameters) + base.at.size * np.arange(3)
    parameters, typical, typical_rows, others = np.split(fixed, ends, axis=1)
    batch = Batch(base, parameters)
    rules = batch.system.rules
    # It has nothing else, so no number of this one scenario can slip into a tape that is kept.
    system = batch.system = object.__new__(System)
    system.at, system.rules, system.conditions = base.at, rules, base.conditions
    system.parameters, system.typical, system.typical_rows = parameters, typical[0], typical_rows[0]
    return stage(batch, state, others)
