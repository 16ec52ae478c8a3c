"""One local GEKKO solve: its folder, its options, its log."""

import io
import os
import re
import shutil
import subprocess
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from fishwars.model.errors import SolveError, unknown_name
from fishwars.numerics import clock
from fishwars.numerics.deadline import Deadline

ALGORITHM_VARIABLE = "FISHWARS_GEKKO_SOLVER"
_ALGORITHMS = {"APOPT": 1, "BPOPT": 2, "IPOPT": 3}
_TOLERANCE = 1e-9
_BARRIER = 1e-4
_MOST_ITERATIONS = 400
_SHARE_OF_TIME_LIMIT = 0.25  # one start that goes astray must leave time for the others
_printing = threading.Lock()  # GEKKO's log goes to the one standard output of all threads


class GekkoError(SolveError):
    """GEKKO gave no answer from this start."""


@contextmanager
def gekko_model() -> Iterator[Any]:
    """A steady-state GEKKO model, whose temporary folder goes whatever happens."""
    with clock.paused():
        from gekko import GEKKO

    model = GEKKO(remote=False)
    try:
        model.options.IMODE = 3
        yield model
    finally:
        shutil.rmtree(model.path, ignore_errors=True)


def run_gekko(model: Any, deadline: Deadline, *, stacked: bool = False) -> str:
    """Solve, and return the algorithm that the log names: GEKKO may swap it unasked.

    `stacked` conditions have no payoff to lead IPOPT back once it has widened its barrier.
    """
    asked = os.environ.get(ALGORITHM_VARIABLE, "").upper() or "IPOPT"
    if asked not in _ALGORITHMS:
        raise unknown_name(ALGORITHM_VARIABLE, asked, _ALGORITHMS)
    options = model.options
    options.SOLVER = _ALGORITHMS[asked]
    options.OTOL = options.RTOL = _TOLERANCE
    options.MAX_ITER = _MOST_ITERATIONS
    options.MAX_TIME = min(deadline.remaining(), _SHARE_OF_TIME_LIMIT * deadline.seconds)
    options.SCALING = 0  # the problem comes scaled
    options.WEB = options.DBS_WRITE = 0  # reports that take a tenth of the time
    model.load_JSON = lambda: None  # it would read one of them
    if asked == "IPOPT":  # a wide barrier forgets the start, and all starts then agree
        model.solver_options = [
            f"{name} {_BARRIER}" for name in ("mu_init", "bound_push", "bound_frac")
        ]
        model.solver_options += ["mu_strategy monotone"] * stacked
    log = io.StringIO()
    try:
        with _printing, redirect_stdout(log):
            model.solve(disp=True)
    except Exception as error:  # GEKKO raises nothing more specific
        deadline.remaining()
        cause = " ".join(str(error).replace("@error:", "").split())[:120]
        raise GekkoError(f"GEKKO failed ({cause})") from None
    except BaseException as interruption:
        _stop_solver(interruption)
        raise
    return algorithm_in(log.getvalue())


def _stop_solver(interruption: BaseException) -> None:
    """GEKKO leaves its solver running, and holds the process only in a local variable."""
    for frame, _ in traceback.walk_tb(interruption.__traceback__):
        for value in frame.f_locals.values():
            if isinstance(value, subprocess.Popen):
                value.kill()
                value.wait()


def algorithm_in(log: str) -> str:
    names = re.findall(r"^\s*Solver\s*:\s*(\w+)", log, re.MULTILINE)
    return names[-1] if names else "not named in the log"
