"""LLVM for this processor: from its modules to object files, and those into this process."""

import threading
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

ENTRY = "fishwars_entry"  # the one function that an object file offers
_linking = threading.Lock()
_engines: list[Any] = []  # they own the code


@cache
def host() -> tuple[str, str, str, str]:
    """All that machine code depends on: the system, the processor, its features, and LLVM."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvmlite.__version__


def optimise(module: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = True
    options.loop_unrolling = False  # our loops are short
    builder = llvm.create_pass_builder(_target(), options)
    builder.getModulePassManager().run(module, builder)


def emitted(module: Any) -> bytes:
    return bytes(_target().emit_object(module))


def linked(code: bytes) -> int:
    """The address of its entry, once the object file `code` is part of this process."""
    with _linking:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        _engines.append(engine)
        return int(engine.get_function_address(ENTRY))


def _target() -> Any:
    triple, cpu, features, _ = host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=2, jit=True)
