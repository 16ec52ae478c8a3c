"""The loop that iterates a closed form over many cells, compiled by Numba where that pays.

Numba is optional. It runs the same lines of arithmetic as NumPy does (see `ScalarCode`), and
only moves the cells: their fates are judged in `iteration.py` on either route.
"""

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType

from fishwars.numerics import clock
from fishwars.symbolic.cache import content_digest, source_file
from fishwars.symbolic.scalar_code import ScalarCode

# Work is counted in steps of one cell. NumPy does this much in the half second or so that it
# takes to import Numba and load a loop, so waiting for it at most doubles the time.
_WORTH_COMPILING = 50_000_000

_LOOP = """import numpy
from numba.extending import register_jitable

@register_jitable
def where(condition, chosen, otherwise):
    return chosen if condition else otherwise

def advance(cells, steps, constants, lowest, highest):
    {before}
    for _ in range(steps):
        for i in range(cells.shape[1]):
            {step}
"""
_SIGNATURE = "void(f8[:, ::1], i8, f8[::1], f8[::1], f8[::1])"
_work: Counter[str] = Counter()


def loop_source(code: ScalarCode) -> str:
    """The text of `advance`. It has no branches, so that it compiles to vector instructions."""
    states, reads = range(len(code.arguments)), len(code.constants)
    before = [f"low{s}, high{s} = lowest[{s}], highest[{s}]" for s in states] + code.lines[:reads]
    step = [
        *(f"x{s} = cells[{s}, i]" for s in states),
        "inside = " + " & ".join(f"(low{s} <= x{s}) & (x{s} <= high{s})" for s in states),
        *code.lines[reads:],
        *(f"cells[{s}, i] = where(inside, {code.results[s]}, x{s})" for s in states),
    ]
    return _LOOP.format(before="\n    ".join(before), step="\n            ".join(step))


def loop_if_worthwhile(source: str, work: int) -> Callable[..., None] | None:
    """The compiled loop, once this process has asked enough `work` of it; until then None."""
    _work[source] += work
    return _compiled(source) if _work[source] >= _WORTH_COMPILING else None


@cache
@clock.paused()
def _compiled(source: str) -> Callable[..., None] | None:
    """None where Numba is not installed, or lacks a function that the formulas use."""
    try:
        import numba
    except ImportError:
        return None
    # Numba keeps machine code beside the source's file, and finds its module again by name.
    name = f"fishwars_map_{content_digest(source).hex()}"
    module = sys.modules[name] = ModuleType(name)
    file = source_file(name, source)
    exec(compile(source, str(file or name), "exec"), vars(module))
    # Without fast-math, so that a cell gets the same digits as from NumPy's arithmetic.
    options = {"nogil": True, "error_model": "numpy"}
    if file is not None:
        with suppress(Exception):  # whatever is wrong with the cache costs only time
            return numba.njit(_SIGNATURE, cache=True, **options)(module.advance)
    with suppress(numba.NumbaError):
        return numba.njit(_SIGNATURE, **options)(module.advance)
    return None
