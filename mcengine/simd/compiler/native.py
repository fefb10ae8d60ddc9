"""A program as machine code for this processor: making it, and keeping it on disk."""

import contextlib
import ctypes
import functools
import hashlib
import re
from typing import Any

from llvmlite import binding as llvm

from mcengine.simd import c_library
from mcengine.simd.cache import cache_folder
from mcengine.simd.internals import global_compiler_lock, processor
from mcengine.simd.library import special

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_DECLARED = re.compile(r'^declare [^@\n]*@"(\w+)"', re.MULTILINE)  # not LLVM's own, whose names have points
_CHECKSUM = hashlib.sha256().digest_size  # bytes, before the code in its file


def _target_machine() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, codemodel="jitdefault", jit=True)


def _object_code(text: str) -> bytes:
    machine, module = _target_machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = llvm.get_process_triple(), str(machine.target_data)
    module.verify()
    _optimise(module, machine)
    return bytes(machine.emit_object(module))


def _optimise(module: Any, machine: Any) -> None:
    """The code is in vectors already, and says which loops to unroll. Older LLVMs have another pass manager."""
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


def _cached_object_code(text: str) -> bytes:
    """The key is the whole IR, which holds every helper and constant, so the cache cannot be stale."""
    target = llvm.get_process_triple(), *processor()  # one home folder may serve several systems
    key = hashlib.sha256(f"{text} {target} {llvm.llvm_version_info}".encode()).hexdigest()[:24]
    with cache_folder(f"study-{key}") as folder:
        if folder is None:
            return _object_code(text)
        with contextlib.suppress(OSError):
            stored = (folder / "code").read_bytes()
            checksum, code = stored[:_CHECKSUM], stored[_CHECKSUM:]
            if hashlib.sha256(code).digest() == checksum:
                return code
        code = _object_code(text)
        with contextlib.suppress(OSError):
            (folder / "code").write_bytes(hashlib.sha256(code).digest() + code)
        return code


def _address_of(symbol: str) -> int:
    if of_scipy := re.fullmatch(r"scipy_(\w+)_(\d+)", symbol):
        name, count = of_scipy.groups()
        return special.address_of(name, int(count))
    return llvm.address_of_symbol(symbol) or c_library.address_of(symbol)


def _bind_symbols(text: str) -> None:
    """LLVM would end the process at a function that it cannot find."""
    for symbol in {*_DECLARED.findall(text), *c_library.IMPLIED}:
        if address := _address_of(symbol):
            llvm.add_symbol(symbol, address)
        elif symbol not in c_library.IMPLIED:
            raise OSError(f"the compiled study calls {symbol}, which this system lacks; run it as a plain study")


@functools.lru_cache(maxsize=32)
def loaded(text: str) -> tuple[Any, Any]:
    """The entry point, and the engine that owns its memory."""
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        _bind_symbols(text)  # an engine has by now shown LLVM the process's own
        engine.add_object_file(llvm.ObjectFileRef.from_data(_cached_object_code(text)))
        engine.finalize_object()
        return _ENTRY(engine.get_function_address("study")), engine
