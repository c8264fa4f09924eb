"""Turns IR into machine code with LLVM, and keeps that between commands.

A file in the cache is named after the hash of the IR, LLVM's version and the processor, so it can
never be stale. The cache is under the user's cache folder, or else the temporary one.
"""

import contextlib
import fcntl
import hashlib
import io
import os
import tempfile
import threading
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import llvmlite.binding as llvm

_lock = threading.Lock()


def address_of(module: str, entry: str) -> int:
    """Return the address of the machine code of the function that `module` calls @`entry`."""
    with _lock:
        return _loaded(module, entry)


@cache
def _loaded(module: str, entry: str) -> int:
    identity = module, llvm.llvm_version_info, llvm.get_process_triple(), _processor()
    name = entry + "_" + hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    with _cache_file(name) as file:
        content = file.read()
        if hashlib.sha256(code := content[32:]).digest() != content[:32]:  # missing or damaged
            code = _compile(module.replace(f"@{entry}(", f"@{name}("))
            with contextlib.suppress(OSError):
                file.truncate(0)
                file.write(hashlib.sha256(code).digest() + code)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def _compile(text: str) -> bytes:
    module, machine = llvm.parse_assembly(text), _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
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


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=2, jit=True)


@cache
def _engine() -> Any:
    machine = _machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


def _cache_file(name: str) -> BinaryIO:
    """Open and lock it, so that a process which needs the same code waits and does not compile."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (Path(home, "lossyloop"), Path(tempfile.gettempdir(), f"lossyloop-{os.getuid()}")):
        with contextlib.suppress(OSError):
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache is code, so only a folder that nobody else can write to will do.
            if base.stat().st_uid == os.getuid() and not base.stat().st_mode & 0o022:
                file = (base / name).open("a+b", buffering=0)
                with contextlib.suppress(OSError):  # some file systems have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
                file.seek(0)
                return file
    return io.BytesIO()
