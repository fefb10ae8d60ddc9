"""A program as machine code for this processor: making it, and keeping it on disk."""

import contextlib
import ctypes
import functools
import hashlib
import re
from typing import Any

from llvmlite import binding as llvm

from mcengine.simd.cache import cache_folder
from mcengine.simd.internals import global_compiler_lock, processor
from mcengine.simd.library.special import address_of

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


def _target_machine() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, codemodel="jitdefault", jit=True)


def _object_code(text: str) -> bytes:
    machine, module = _target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    if hasattr(llvm, "create_pass_builder") and llvm.llvm_version_info[0] > 15:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
    else:
        passes, builder = llvm.ModulePassManager(), llvm.PassManagerBuilder()
        builder.opt_level, builder.disable_unroll_loops = 2, True
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)
    return bytes(machine.emit_object(module))


def _cached_object_code(text: str) -> bytes:
    """The key is the whole IR, which holds every helper and constant, so the cache cannot be stale."""
    target = llvm.get_process_triple(), *processor()  # one home folder may serve several systems
    key = hashlib.sha256(f"{text} {target} {llvm.llvm_version_info}".encode()).hexdigest()[:24]
    with cache_folder(f"study-{key}") as folder:
        if folder is None:
            return _object_code(text)
        with contextlib.suppress(OSError):
            stored = (folder / "code").read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
        code = _object_code(text)
        with contextlib.suppress(OSError):
            (folder / "code").write_bytes(hashlib.sha256(code).digest() + code)
        return code


@functools.lru_cache(maxsize=32)
def loaded(text: str) -> tuple[Any, Any]:
    """The entry point, and the engine that owns its memory."""
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        for name, count in set(re.findall(r'@"scipy_(\w+)_(\d+)"', text)):
            llvm.add_symbol(f"scipy_{name}_{count}", address_of(name, int(count)))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(_cached_object_code(text)))
        engine.finalize_object()
        return _ENTRY(engine.get_function_address("study")), engine
