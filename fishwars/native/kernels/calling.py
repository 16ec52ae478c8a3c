"""How a kernel makes a call that `fishwars.native.calls` has prepared."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fishwars.native.calls import Call
from fishwars.native.kernels import kernel


@kernel
def perform(call: Call, last_but_one: int, last: int) -> None:
    call.words[-2], call.words[-1] = last_but_one, last
    _jump(call.address, call.words.ctypes.data)  # type: ignore[call-arg]


@intrinsic
def _jump(_: Any, address: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(64).as_pointer()
        kind = ir.FunctionType(ir.IntType(64), [pointer]).as_pointer()
        return builder.call(
            builder.inttoptr(arguments[0], kind), [builder.inttoptr(arguments[1], pointer)]
        )

    return types.int64(address, words), emit
