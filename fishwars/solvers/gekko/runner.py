"""Solves a nonlinear program, given as the text of a GEKKO model, with GEKKO's own solver.

    minimise f(v)   subject to   g(v) = 0,   h(v) >= 0,   lower <= v <= upper

The solver is the program APMonitor, which the package `gekko` installs. It offers two interior
point methods (IPOPT and BPOPT) and an active set method (APOPT). It reads the model and the options
from a folder, and writes `results.json` there. It is started here, and not by `GEKKO.solve`, which
hides how it ended, prints its log to the standard output of all threads, and on Windows starts it
through a shell, where a time limit stops only the shell. No server is ever involved.
"""

import json
import logging
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from fishwars.model.errors import SolveError, unknown_name
from fishwars.numerics.clock import Deadline

ALGORITHM_VARIABLE = "FISHWARS_GEKKO_SOLVER"
UNDEFINED = "the model is undefined at the given values"
_ALGORITHMS = {"APOPT": 1, "BPOPT": 2, "IPOPT": 3}
_OPTIONS = {
    "IMODE": 3,  # one static program: the periods are written out
    "OTOL": 1e-9,  # tight, so that the answer shows which constraints bind
    "RTOL": 1e-9,
    "MAX_ITER": 400,  # a start that needs more has gone astray
    "SCALING": 0,  # the problem comes scaled
    "SENSITIVITY": 0,  # this and the next two are reports that nobody reads
    "WEB": 0,
    "DBS_WRITE": 0,
}
# IPOPT's own wide barrier forgets the starting point, and all starts would then agree.
_NARROW_BARRIER = "mu_init 1e-4\nbound_push 1e-4\nbound_frac 1e-4\n"
_SHARE_OF_TIME_LIMIT = 0.25  # one start that goes astray must leave time for the others
# The exit codes of a program that lacks a library: on Linux, and on Windows.
_NOT_LOADED = (127, 0xC0000135)


class GekkoError(SolveError):
    """GEKKO gave no answer from this start."""


@dataclass(frozen=True)
class Solution:
    values: dict[str, float]  # by the names in the model's text
    algorithm: str  # the one that ran, which need not be the one asked for


class _Faults(logging.Filter):
    """What this process knows of its solver. As a filter, it lets only the first fault be told."""

    told = False
    cannot_start: str | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        first, self.told = not self.told, True
        return first


_log, _faults = logging.getLogger(__name__), _Faults()
_log.addFilter(_faults)


def run_gekko(model: str, deadline: Deadline, *, monotone: bool = False) -> Solution:
    """A local solution of the `model`, found within a share of the time to the `deadline`.

    `monotone` keeps IPOPT from widening its barrier. That suits a complementarity problem, which
    has no payoff to lead it back. Raises GekkoError if there is no answer, for whatever reason.
    """
    asked = os.environ.get(ALGORITHM_VARIABLE, "").upper() or "IPOPT"
    if asked not in _ALGORITHMS:
        raise unknown_name(ALGORITHM_VARIABLE, asked, _ALGORITHMS)
    require_solver()
    # Waits that are longer than some weeks overflow the system's timers.
    seconds = min(deadline.remaining(), _SHARE_OF_TIME_LIMIT * deadline.seconds, 1e6)
    options = _OPTIONS | {"SOLVER": _ALGORITHMS[asked], "MAX_TIME": seconds}
    files = {
        "game.apm": model,
        "measurements.dbs": "".join(f"APM.{name} = {x}\n" for name, x in options.items()),
        "ipopt.opt": _NARROW_BARRIER + "mu_strategy monotone\n" * monotone,
    }
    with tempfile.TemporaryDirectory(prefix="fishwars-", ignore_cleanup_errors=True) as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="ascii")
        try:
            ended = _run_in(folder, seconds)
        except subprocess.TimeoutExpired:
            deadline.remaining()
            raise GekkoError(f"GEKKO failed (no answer within {seconds:.3g} s)") from None
        values = _results(Path(folder, "results.json"))
    if "@error" in ended.stdout:  # the solver works, but not on this problem from this start
        deadline.remaining()
        cause = " ".join(ended.stdout.partition("@error")[2].lstrip(":").split())
        raise GekkoError(f"GEKKO failed ({cause[:120]})")
    # The exit code cannot tell: it is 1 after a success, and 0 after some crashes.
    if values is None or "Successful solution" not in ended.stdout:
        raise _fault(f"GEKKO's solver left no results: {_how_it_ended(ended)}")
    return Solution(values, algorithm_in(ended.stdout))


def require_solver() -> None:
    """Raise GekkoError if the solver could not start before, since it is not tried twice."""
    if _faults.cannot_start:
        raise GekkoError(_faults.cannot_start)


def solver_program() -> Path:
    """GEKKO's solver for this machine. WSL gets the one for Linux, like any other Linux."""
    package = find_spec("gekko")
    if package is None or package.origin is None:
        raise _cannot_start("the package gekko is not installed")
    name = {"win32": "apm.exe", "darwin": "apm_mac"}.get(sys.platform)
    if name is None:
        machine = platform.machine()
        is_arm = machine.startswith(("arm", "aarch"))
        name = "apm" if not is_arm else "apm_aarch64" if "64" in machine else "apm_arm"
    return Path(package.origin).with_name("bin") / name


def algorithm_in(log: str) -> str:
    """The algorithm that ran. A solver without IPOPT uses its default, yet may sign as IPOPT."""
    named = re.search(r"using default solver:\s*(\w+)", log) or re.search(
        r"^\s*Solver\s*:\s*(\w+)", log, re.MULTILINE
    )
    return named[1] if named else "not named in the log"


def _run_in(folder: str, seconds: float) -> subprocess.CompletedProcess[str]:
    """With no shell in between, a timeout or Ctrl-C kills the solver itself."""
    program = solver_program()
    try:
        ended = subprocess.run(
            [program, "game"],
            cwd=folder,
            env=os.environ | {"PATH": folder},  # as GEKKO does: the solver needs no other program
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=seconds,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        cause = f"{program}: {error.strerror}"
        if not program.exists():
            cause = f"{program} is missing; install gekko again"
        elif not os.access(program, os.X_OK):
            cause = f"{program} has no permission to execute; give it that with chmod +x"
        elif not isinstance(error, PermissionError):
            cause += f" (this machine is {platform.system()} on {platform.machine()})"
        raise _cannot_start(cause) from None
    if ended.returncode in _NOT_LOADED:
        raise _cannot_start(f"a library is missing; {_how_it_ended(ended)}")
    return ended


def _results(file: Path) -> dict[str, float] | None:
    """None if the file is missing, empty or cut short."""
    try:
        text = re.sub(r"[+-]?\bInf(inity)?\b", "NaN", file.read_text(encoding="ascii"))
        return {name: float(values[0]) for name, values in json.loads(text).items()} or None
    except (OSError, ValueError):
        return None


def _how_it_ended(ended: subprocess.CompletedProcess[str]) -> str:
    code = ended.returncode
    if code < 0:
        how = f"it was killed by signal {-code} ({signal.strsignal(-code)})"
    else:  # Windows documents its codes for crashes in hexadecimal
        how = f"it ended with exit code {code if code < 256 else hex(code)}"
    words = ended.stderr.strip().splitlines()[:1] or ended.stdout.strip().splitlines()[-1:]
    return f'{how}, saying "{words[0].strip()[-300:]}"' if words else how


def _cannot_start(cause: str) -> GekkoError:
    _faults.cannot_start = f"GEKKO's solver cannot start: {cause}"
    return _fault(_faults.cannot_start)


def _fault(message: str) -> GekkoError:
    _log.warning("%s. Newton's method takes over, or SciPy for a concave program.", message)
    return GekkoError(message)
