"""Calls into the compiled kernels.

Numba compiles a kernel once. Later processes link its machine code from the cache, which spares
them the half second that Numba takes to load.
"""

import ctypes
import logging
import os
import pickle
import subprocess
import sys
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fishwars.native import clock, machine
from fishwars.native.cache import kept, source_digest

CODE_FOLLOWS = b"<object file>"  # whatever else the compiler's process prints comes before it
_Call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)
_LINE = 64  # bytes
_MOST_WAITS = 300
_linked: dict[tuple, Any] = {}
_alive: list[Any] = []  # what Numba compiled in this process
_log = logging.getLogger(__name__)


class Packed(NamedTuple):
    """Arguments as a kernel receives them. Packing those that never change saves time."""

    kinds: tuple
    words: list[int]  # a number; or an array's address, and then its shape
    alive: Any  # what the addresses point into


def pack(value: tuple) -> Packed:
    """A tuple, perhaps a named one, of whole numbers, contiguous arrays, and such tuples."""
    kinds: list[Any] = [type(value)]
    words: list[int] = []
    for part in value:
        if type(part) is np.ndarray:
            kinds.append((part.dtype, part.ndim))
            words.append(address(part))
            words += part.shape
        elif isinstance(part, tuple):
            inner = part if type(part) is Packed else pack(part)
            kinds.append(inner.kinds)
            words += inner.words
        else:
            kinds.append(int)
            words.append(part.__index__())
    return Packed(tuple(kinds), words, value)


def address(numbers: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(numbers))  # the quickest way
    except (TypeError, ValueError):  # it is empty, read-only or scattered
        if not numbers.flags.c_contiguous:
            raise ValueError("A kernel needs contiguous arrays.") from None
        return numbers.ctypes.data


def aligned(*shape: int) -> np.ndarray:
    """Zeros. A vector that straddles two lines of the processor's cache is far slower to use."""
    numbers = np.zeros(prod(shape) + _LINE // 8)
    return numbers[-address(numbers) % _LINE // 8 :][: prod(shape)].reshape(shape)


def run(kernel: str, *arguments: Any) -> int:
    """Call `kernel`, named MODULE.FUNCTION within `fishwars.native.kernels`."""
    kinds, words, _ = pack(arguments)
    return routine(kernel, kinds)(array("q", words).tobytes())


def routine(kernel: str, kinds: tuple, meanwhile: Callable[[], object] = tuple) -> Any:
    """The C function of `kernel` for arguments of these `kinds`.

    If it has to be compiled, `meanwhile` keeps another core busy.
    """
    found = _linked.get((kernel, kinds))
    if found is None:
        with clock.paused():
            found = _linked[kernel, kinds] = _link(kernel, kinds, meanwhile)
    return found


def _link(kernel: str, kinds: tuple, meanwhile: Callable[[], object]) -> Any:
    key = (kernel, _described(kinds), source_digest("native"), version("numba"), *machine.host())
    make = partial(_compiled_apart, kernel, kinds, meanwhile)
    code = kept("kernel", key, bytes, worth_keeping=bool, with_package=True)
    if not code:
        with _turn(kernel):
            code = kept("kernel", key, make, worth_keeping=bool, with_package=True)
    if code:
        return _Call(machine.linked(code))
    from fishwars.native.compiler import compile_kernel

    function = compile_kernel(kernel, kinds)
    _alive.append(function)
    return _Call(function.address)


@contextmanager
def _turn(kernel: str) -> Iterator[None]:
    """Wait for another process that is compiling `kernel`, though not for one that hangs."""
    with (Path(__file__).parent / "kernels" / f"{kernel.partition('.')[0]}.py").open() as source:
        with suppress(ImportError, OSError):  # not every system has such locks
            import fcntl

            for _ in range(_MOST_WAITS):
                with suppress(BlockingIOError):
                    fcntl.flock(source, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def _described(kind: Any) -> Any:
    return tuple(map(_described, kind)) if type(kind) is tuple else getattr(kind, "_fields", kind)


def _compiled_apart(kernel: str, kinds: tuple, meanwhile: Callable[[], object]) -> bytes:
    """The object file, or nothing where that cannot be made.

    Only in a process of its own can Numba be told not to optimise each callee again with every
    caller, which takes three times as long as optimising the whole once.
    """
    _log.info("Compiling the %s kernel for this and later runs", kernel.partition(".")[0])
    others = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    command = [sys.executable, "-P", "-m", "fishwars.native.compiler"]
    try:
        compiler = subprocess.Popen(
            [*command, pickle.dumps((kernel, kinds)).hex()],
            env=others | {"PYTHONPATH": paths, "NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return b""
    with compiler:
        try:
            meanwhile()
            code = compiler.communicate()[0].partition(CODE_FOLLOWS)[2]
        finally:
            compiler.kill()
    return b"" if compiler.returncode else code
