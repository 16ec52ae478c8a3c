"""A time limit for SymPy, which has none of its own.

The work runs in a thread, so the caller can leave it on any system and from any thread. To end
that thread, a trace function must raise an exception in it. Tracing from the start would make
SymPy several times slower, and a thread can only turn on its own tracing. But the garbage
collector's callbacks run in whichever thread is making objects, as SymPy always is. So when the
time is up, such a callback turns the tracing on.
"""

import gc
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import TypeVar

T = TypeVar("T")

_PATIENCE = 1.0  # seconds; a thread in one long sum of integers is ended later, unwatched
_hurrying = threading.Lock()  # the collector's threshold is the whole process's


class _Stop(BaseException):
    """No Exception, so that SymPy's own handlers let it through."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or end it after so many `seconds` and raise TimeoutError."""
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
            _end(worker)
    if errors:
        raise errors[0]
    if not results:
        raise TimeoutError(f"not finished in {seconds:g} s")
    return results[0]


def _end(worker: threading.Thread) -> None:
    def stop(frame: FrameType, event: str, _: object) -> None:
        # Only once, so that the `finally` clauses on the way out can run.
        if on_collection in gc.callbacks and event == "line":
            gc.callbacks.remove(on_collection)
            raise _Stop

    def on_collection(*_: object) -> None:
        if threading.current_thread() is worker:
            frames = [frame for frame, _ in traceback.walk_stack(sys._getframe(1))]
            ours = [depth for depth, frame in enumerate(frames) if frame.f_globals is globals()]
            sys.settrace(lambda *_: None)
            for frame in frames[: max(ours, default=0)]:  # those of the work, and none below it
                frame.f_trace = stop

    with _hurrying:
        threshold, was_on = gc.get_threshold(), gc.isenabled()
        gc.callbacks.append(on_collection)
        gc.set_threshold(1)
        gc.enable()
        try:
            worker.join(_PATIENCE)
        finally:
            gc.set_threshold(*threshold)
            if not was_on:
                gc.disable()
            if not worker.is_alive() and on_collection in gc.callbacks:
                gc.callbacks.remove(on_collection)
