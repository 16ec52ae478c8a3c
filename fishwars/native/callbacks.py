"""The way back from machine code into Python, as for functions that have no instruction.

No exception can unwind through machine code. So one is held back, and `calling` raises it.
"""

import ctypes
import re
import sys
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from fishwars.native import clock

T = TypeVar("T")
_Signature = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5)


class _Pending(threading.local):
    error: BaseException | None = None


_pending = _Pending()


def calling(work: Callable[..., T], *arguments: Any) -> T:
    """`work(*arguments)`, and then any exception that a callback had to hold back."""
    result = work(*arguments)
    raise_pending()
    return result


def raise_pending() -> None:
    if _pending.error is not None:
        error, _pending.error = _pending.error, None
        raise error


def guarded(function: Callable[..., object]) -> Callable[..., int]:
    """`function`, fit to be called by machine code. After an exception it does nothing."""

    def guard(*arguments: Any) -> int:
        try:
            if _pending.error is None:
                function(*arguments)
        except BaseException as error:  # Ctrl-C too
            _pending.error = error
        return 0

    if not isinstance(sys.unraisablehook, _Net):
        sys.unraisablehook = _Net(guard.__code__, sys.unraisablehook)
    return guard


class _Net:
    """A signal that came during machine code is raised on entering a guard, before its `try`."""

    def __init__(self, guard: Any, others: Callable[[Any], object]) -> None:
        self._guard, self._others = guard, others

    def __call__(self, lost: Any) -> None:
        if lost.exc_traceback is not None and lost.exc_traceback.tb_frame.f_code is self._guard:
            _pending.error = lost.exc_value
        else:
            self._others(lost)


class Callback:
    """Serves a tape's calls, each on a row of lanes."""

    def __init__(self, calls: Sequence[tuple[str, tuple[int, ...]]]) -> None:
        with clock.paused():
            self._calls = [(_function(source, len(slots)), slots) for source, slots in calls]
        self._pointer = _Signature(guarded(self._call))
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _call(self, number: int, result: int, registers: int, lanes: int, count: int) -> None:
        def row(slot: int) -> np.ndarray:
            address = registers + 8 * slot * lanes
            return np.ctypeslib.as_array((ctypes.c_double * count).from_address(address))

        function, slots = self._calls[number]
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(*map(row, slots)))
            except (TypeError, ValueError):  # it takes one number at a time, as an integral does
                values = np.vectorize(function, [complex])(*map(row, slots))
        row(result)[:] = np.where(values.imag == 0, values.real, np.nan)


def _function(source: str, count: int) -> Callable[..., Any]:
    namespace = {}
    for module in re.findall(r"\b([a-z]+(?:\.[a-z]+)?)\.\w+", source):
        package = module.partition(".")[0]
        namespace[package] = import_module(package)
    return eval(f"lambda {', '.join(f'x{i}' for i in range(count))}: {source}", namespace)
