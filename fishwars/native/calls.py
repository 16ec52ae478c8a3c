"""Functions that a kernel can call: other kernels, Python functions, and tapes as machine code.

Each takes a list of words, of which the calling kernel may set the last two.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fishwars.native.callbacks import guarded, raise_pending
from fishwars.native.routines import Packed, pack, routine

_Signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_int64))


class Call(NamedTuple):
    """As `kernels.calling.perform` reads it."""

    address: int
    words: np.ndarray


def call_of(address: int, words: Any, alive: Any) -> Packed:
    """`alive` holds whatever the addresses point into."""
    call = Call(address, np.array(words, dtype=np.int64))
    return pack(call)._replace(alive=(call, alive))


NO_CALL = call_of(0, [], None)


def inner(kernel: str, *arguments: Any) -> Packed:
    """A kernel with all its arguments but the last two."""
    kinds, words, alive = pack((*arguments, 0, 0))
    return call_of(_address(routine(kernel, kinds)), words, alive)


@contextmanager
def calling_back(function: Callable[[int, int], None]) -> Iterator[Packed]:
    """An exception cannot unwind through machine code, so it is raised when the block ends."""
    pointer = _Signature(guarded(lambda words: function(words[0], words[1])))
    yield call_of(_address(pointer), [0, 0], pointer)
    raise_pending()


def _address(function: Any) -> int:
    return ctypes.c_void_p.from_buffer(function).value or 0
