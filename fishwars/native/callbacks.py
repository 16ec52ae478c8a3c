"""A tape's way back into Python, for functions such as `erf` that have no instruction."""

import ctypes
import re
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


class Callback:
    def __init__(self, calls: Sequence[tuple[str, tuple[int, ...]]]) -> None:
        with clock.paused():
            self._calls = [(_function(source, len(slots)), slots) for source, slots in calls]
        self._pointer = _Signature(self._call)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _call(self, number: int, result: int, registers: int, lanes: int, count: int) -> None:
        def row(slot: int) -> np.ndarray:
            return np.ctypeslib.as_array(
                (ctypes.c_double * count).from_address(registers + 8 * slot * lanes)
            )

        try:
            function, slots = self._calls[number]
            with np.errstate(all="ignore"):
                values = np.asarray(function(*map(row, slots)))
            row(result)[:] = np.where(values.imag == 0, values.real, np.nan)
        except BaseException as error:  # Ctrl-C too: nothing can unwind through machine code
            row(result)[:] = np.nan
            _pending.error = _pending.error or error


def calling(work: Callable[..., T], *arguments: Any) -> T:
    """`work(*arguments)`, and then any exception that a callback had to hold back."""
    result = work(*arguments)
    if _pending.error is not None:
        error, _pending.error = _pending.error, None
        raise error
    return result


def _function(source: str, count: int) -> Callable[..., Any]:
    namespace = {}
    for module in re.findall(r"\b([a-z]+(?:\.[a-z]+)?)\.\w+", source):
        package = module.partition(".")[0]
        namespace[package] = import_module(package)
    return eval(f"lambda {', '.join(f'x{i}' for i in range(count))}: {source}", namespace)
