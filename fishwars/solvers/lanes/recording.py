"""A system whose programs take recorded arrays."""

from copy import copy
from typing import Any

import numpy as np

from fishwars.native.recording import recorded
from fishwars.native.tape import Tape
from fishwars.solvers.batch import Batch
from fishwars.solvers.system import System
from fishwars.symbolic.program import Program


def recording_batch(base: System, parameters: Any) -> Batch:
    """The conditions of `base` at recorded parameters."""
    batch = Batch(base, parameters, _recording)
    system = batch.system
    system.at, system.typical = copy(system.at), recorded(system.typical)
    system.at.program = _recording(system.at.program)
    system.rules._program = _recording(system.rules._program)
    return batch


def _recording(program: Program) -> Program:
    """`program` for recorded arrays. It remembers its results, as callers ask for them often."""
    known: dict[tuple, tuple] = {}

    def run(tape: Tape, points: Any, parameters: Any) -> Any:
        arguments = [*np.asarray(points).flat, *np.asarray(parameters).flat]
        key = (tape, *map(id, arguments))
        if key not in known:
            # The arguments are kept, since while they live no others have their ids.
            known[key] = recorded([tape.traced(arguments)]), arguments
        return known[key][0].copy()

    twin = copy(program)
    twin._run = run  # type: ignore[method-assign]
    return twin
