"""A kernel as a C function of one list of words, and that function as an object file."""

import gc
import pickle
import sys
from functools import cache
from importlib import import_module
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from fishwars.native import machine
from fishwars.native.routines import CODE_FOLLOWS

_C_LIBRARY = {"exp", "log", "pow", "sqrt", "fabs", "memcpy", "memmove", "memset"}


def compile_kernel(kernel: str, kinds: tuple) -> Any:
    """`kinds` describes the arguments, as `routines.pack` lays them out."""
    module, _, name = kernel.partition(".")
    namespace = {
        "kernel": getattr(import_module(f"fishwars.native.kernels.{module}"), name),
    }
    words = (f"words[{place}]" for place in count())

    def unpacked(kind: Any) -> str:
        if kind is int:
            return next(words)
        if isinstance(kind[0], np.dtype):
            address, shape = next(words), "".join(f"{next(words)}, " for _ in range(kind[1]))
            namespace[maker := f"array{len(namespace)}"] = _array_maker(*kind)
            return f"{maker}({address}, ({shape}))"
        namespace[kind[0].__name__] = kind[0]
        parts = "".join(f"{unpacked(part)}, " for part in kind[1:])
        return f"({parts})" if kind[0] is tuple else f"{kind[0].__name__}({parts})"

    exec(f"def entry(words): return kernel{unpacked(kinds)}", namespace)
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
    return numba.cfunc("int64(CPointer(int64))", **options)(namespace["entry"])


def _standalone(function: Any) -> bytes:
    """The object file of a Numba `cfunc`; nothing if it would need more than the C library."""
    module = llvm.parse_assembly(function.inspect_llvm())
    for part in (*module.functions, *module.global_variables):
        if part.name == function.native_name:
            part.name = machine.ENTRY
        elif not part.is_declaration:
            part.linkage = "internal"  # then the paths that would raise an exception are seen dead
    machine.optimise(module)
    needed = (p.name for p in (*module.functions, *module.global_variables) if p.is_declaration)
    alone = all(name.startswith("llvm.") or name in _C_LIBRARY for name in needed)
    # On Windows LLVM also calls helpers of its own, which only Numba supplies.
    return machine.emitted(module) if alone and sys.platform != "win32" else b""


@cache
def _array_maker(dtype: np.dtype, dimensions: int) -> Any:
    """A function of an address and a shape. Numba's own `carray` needs its runtime."""
    kind = numba.types.Array(numba.from_dtype(dtype), dimensions, "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, shape = (
            context.make_array(kind)(context, builder),
            unpack_tuple(builder, arguments[1]),
        )
        strides = [context.get_constant(numba.intp, dtype.itemsize)]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data, shape, strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return intrinsic(lambda _, address, shape: (kind(address, shape), emit))


if __name__ == "__main__":
    gc.disable()  # the process is short, and collecting takes a tenth of it
    code = _standalone(compile_kernel(*pickle.loads(bytes.fromhex(sys.argv[1]))))
    sys.stdout.flush()
    sys.stdout.buffer.write(CODE_FOLLOWS + code)
