"""A time limit for SymPy, which has none of its own.

The work is ended by an exception raised inside it. In the main thread a signal handler raises
it, which costs nothing until then; Python only simulates the signal, so it works on Windows too.
Other threads get no signals. There a trace function looks at the clock on every call, which
makes SymPy about three times slower.
"""

import _thread
import inspect
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

T = TypeVar("T")
Clock = Callable[[], float]

_SIGNAL = signal.Signals["SIGUSR2" if hasattr(signal, "SIGUSR2") else "SIGBREAK"]
_AGAIN = 0.5  # seconds; Python drops an exception that strikes in a finaliser


class _Stop(BaseException):
    """No Exception, so that SymPy's own handlers let it through."""


class _Limits(threading.local):
    def __init__(self) -> None:
        self.ends: dict[_Stop, tuple[Clock, float]] = {}  # this thread's, the outermost first


_limits = _Limits()


def within(seconds: float, work: Callable[[], T], clock: Clock = time.monotonic) -> T:
    """Return `work()`, or end it after so many `seconds` on the `clock` and raise TimeoutError."""
    is_main = threading.current_thread() is threading.main_thread()
    stop, ends = _Stop(), _limits.ends
    with _signalled(seconds) if is_main else _traced():
        try:
            try:
                ends[stop] = clock, clock() + seconds
                return work()
            finally:
                ends.pop(stop, None)
        except _Stop as raised:
            if raised is not stop:
                raise
    raise TimeoutError(f"not finished in {seconds:g} s")


def _stop_if_late(*_: object) -> None:
    for stop, (clock, end) in _limits.ends.items():
        if clock() >= end:
            raise stop


@contextmanager
def _signalled(seconds: float) -> Iterator[None]:
    def ring() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(wait):
            _thread.interrupt_main(_SIGNAL)
            wait = _AGAIN

    finished, timer = threading.Event(), threading.Thread(target=ring, daemon=True)
    before, report = signal.signal(_SIGNAL, _stop_if_late), sys.unraisablehook
    sys.unraisablehook = lambda dropped: None if dropped.exc_type is _Stop else report(dropped)
    try:
        timer.start()
        yield
    finally:
        finished.set()
        timer.join()
        sys.unraisablehook = report
        signal.signal(_SIGNAL, before or signal.SIG_DFL)


@contextmanager
def _traced() -> Iterator[None]:
    def on_call(frame: FrameType, *_: object) -> None:
        # Tracing ends at its first exception, and a generator that is being closed drops that.
        if not frame.f_code.co_flags & inspect.CO_GENERATOR:
            _stop_if_late()

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(before)


class Budget:
    """Seconds of processor time that several tasks share, so a busy machine finds no less."""

    def __init__(self, seconds: float) -> None:
        self.seconds = self.left = seconds

    def spend(self, work: Callable[[], T], share: float = 1.0) -> T:
        """Return `work()`, or raise TimeoutError once it has used that `share` of what is left."""
        if self.left <= 0:
            raise TimeoutError
        began, before = time.thread_time(), self.left
        try:
            return within(share * before, work, time.thread_time)
        finally:
            self.left = min(self.left, before - (time.thread_time() - began))
