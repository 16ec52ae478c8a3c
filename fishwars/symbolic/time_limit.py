"""A time limit for SymPy, which has none of its own."""

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")


class _Stop(BaseException):
    """No Exception, so that SymPy's own handlers let it through."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise TimeoutError. Unlike a signal, it works in any thread and OS."""
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        with suppress(_Stop):
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        worker.join(seconds)
    finally:
        if not results and not errors:
            thread = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Stop))
            worker.join(1.0)
    if errors:
        raise errors[0]
    if not results:
        raise TimeoutError(f"not finished in {seconds:g} s")
    return results[0]
