"""Turns IR into machine code with LLVM, or takes that code from the cache."""

import hashlib
import threading
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from lossyloop.base.cache import kept

_lock = threading.Lock()


def address_of(module: str, entry: str, brief: bool) -> int:
    """Return the address of the machine code of the function that `module` calls @`entry`.

    Code for a `brief` run is not optimised. It takes a tenth of the time to compile, and five times
    as long to run, with the same results.
    """
    with _lock:
        return _loaded(module, entry, brief)


@cache
def _loaded(module: str, entry: str, brief: bool) -> int:
    identity = module, brief, llvm.llvm_version_info, llvm.get_process_triple(), _processor()
    name = entry + "_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    code = kept("code", name, lambda: _compile(module.replace(f"@{entry}(", f"@{name}("), brief))
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def _compile(text: str, brief: bool) -> bytes:
    module, machine = llvm.parse_assembly(text), _machine(0 if brief else 2)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if not brief:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_interleaving = options.slp_vectorization = False
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


@cache
def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        return llvm.get_host_cpu_name(), ""


def _machine(effort: int) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=effort, jit=True)


@cache
def _engine() -> Any:
    machine = _machine(0)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
