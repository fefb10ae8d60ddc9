"""A program as machine code for this processor: making it, keeping it on disk, and running it."""

import contextlib
import ctypes
import functools
import hashlib
import re
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm
from numba.core import config
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import NDArray

from mcengine.simd.cache import cache_folder
from mcengine.simd.compiler import layout
from mcengine.simd.compiler.layout import WIDTH, Program
from mcengine.simd.layout import Floats

_SERVICE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_CHUNK = 2**22  # bytes
_UNKNOWN = -1


class ShapesDiffer(Exception):
    """An output's shape is not the same in every replication."""


class Computed(NamedTuple):
    """`values` has an array for each of the program's outputs, and `failures` each row's code, or 0."""

    values: list[Floats]
    failures: NDArray[np.int64]


def _target() -> tuple[str, str]:
    """Numba's settings for the processor hold here too."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return config.CPU_NAME or llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    name, features = _target()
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
    key = hashlib.sha256(f"{text} {_target()} {llvm.llvm_version_info}".encode()).hexdigest()[:24]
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
def _loaded(text: str) -> tuple[Any, Any]:
    """The entry point, and the engine that owns its memory."""
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        for name in set(re.findall(r'@"scipy_(\w+)"', text)):
            from numba.extending import get_cython_function_address

            llvm.add_symbol(f"scipy_{name}", get_cython_function_address("scipy.special.cython_special", name))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(_cached_object_code(text)))
        engine.finalize_object()
        return _ENTRY(engine.get_function_address("study")), engine


def _aligned(size: int) -> NDArray[np.uint8]:
    spare = np.empty(size + 64, np.uint8)
    return spare[-spare.ctypes.data % 64 :][:size]


def _elements(address: int, count: int) -> Floats:
    return np.ctypeslib.as_array((ctypes.c_double * (count * WIDTH)).from_address(address)).reshape(count, WIDTH)


class Machine:
    """Runs a program for one cell's parameters, in one thread."""

    def __init__(self, program: Program, parameters: dict[str, Any], position: int | None = None) -> None:
        """`position` is the address of a word that shows the first replication of the pack under way."""
        self._program, (self._entry, self._engine) = program, _loaded(program.text)
        self._words = words = np.zeros(program.fields, np.int64)
        self._kept: list[Any] = []
        for field, item in {layout.FIELDS: parameters, **program.data}.items():
            packed: list[int] = []
            layout.pack(item, packed, self._kept)
            words[field : field + len(packed)] = packed
        for output in program.outputs:
            words[output.field + 1 : output.field + 1 + output.dimensions] = _UNKNOWN
        self._chunks = [_aligned(_CHUNK)]
        self._roots, self._scratch = np.zeros((program.roots + 1, WIDTH), np.int64), np.zeros(WIDTH + 1)
        self._stopped_by: BaseException | None = None
        words[layout.ROOTS], words[layout.SCRATCH] = self._roots.ctypes.data, self._scratch.ctypes.data
        words[layout.POSITION] = position or self._scratch[WIDTH:].ctypes.data

    def _shapes(self) -> list[list[int]]:
        return [self._words[o.field + 1 : o.field + 1 + o.dimensions].tolist() for o in self._program.outputs]

    def run(self, key: int, replications: NDArray[np.int64]) -> Computed:
        """`key` has 128 bits. Spare lanes repeat the last replication, so they add no time and no failure."""
        count, words = len(replications), self._words
        numbers = np.concatenate([replications, np.full(-count % WIDTH, replications[-1])], dtype=np.int64)
        failures = np.empty_like(numbers)
        service = _SERVICE(self._serve)
        words[layout.SERVICE] = ctypes.cast(service, ctypes.c_void_p).value or 0
        words.view(np.uint64)[layout.LOW_KEY], words.view(np.uint64)[layout.HIGH_KEY] = key % 2**64, key >> 64
        words[[layout.COUNT, layout.REPLICATIONS, layout.FAILURES]] = (
            len(numbers),
            numbers.ctypes.data,
            failures.ctypes.data,
        )
        while True:
            shapes = self._shapes()
            values = [np.empty((*(max(length, 0) for length in shape), len(numbers))) for shape in shapes]
            for output, array in zip(self._program.outputs, values, strict=True):
                words[output.field] = array.ctypes.data
            self._chunks.sort(key=len, reverse=True)
            self._use(self._chunks[0])
            status = self._entry(words.ctypes.data)
            if status == layout.STOPPED:  # a signal's exception may come before `_serve` can catch it
                raise self._stopped_by or InterruptedError("a signal stopped the compiled study")
            if status == layout.FINISHED:
                return Computed([np.moveaxis(array, -1, 0)[:count] for array in values], failures[:count])
            for output, before, now in zip(self._program.outputs, shapes, self._shapes(), strict=True):
                if any(old not in (_UNKNOWN, new) for old, new in zip(before, now, strict=True)):
                    raise ShapesDiffer(f"got {output.name}{now} after {output.name}{before}")

    def _use(self, chunk: NDArray[np.uint8]) -> None:
        self._words[layout.FREE], self._words[layout.END] = chunk.ctypes.data, chunk.ctypes.data + len(chunk)

    def _serve(self, service: int, argument: int) -> None:
        try:
            if service >= layout.ROWS:
                self._by_rows(self._program.row_functions[service - layout.ROWS])
            self._words[layout.ANSWER] = self._allocate(argument) if service == layout.ALLOCATE else 0
        except BaseException as error:  # it cannot pass through the machine code
            self._stopped_by = error

    def _allocate(self, size: int) -> int:
        """The first chunk begins every pack, so it is never given up."""
        in_use = [
            ((self._roots >= c.ctypes.data) & (self._roots <= c.ctypes.data + len(c))).any() for c in self._chunks
        ]
        chunk = next((c for c, used in zip(self._chunks, in_use, strict=True) if not used and len(c) >= size), None)
        if chunk is None:
            self._chunks[1:] = [c for c, used in zip(self._chunks[1:], in_use[1:], strict=True) if used]
            try:
                chunk = _aligned(max(_CHUNK, 4 * size if size < 2**28 else size))
            except MemoryError:
                return 0
            self._chunks.append(chunk)
        self._use(chunk)
        return 1

    def _by_rows(self, function: Any) -> None:
        bits, given, length, out, count, extra, *settings = self._words[layout.EXCHANGE : layout.FIELDS].tolist()
        if lanes := [lane for lane in range(WIDTH) if bits >> lane & 1]:
            with np.errstate(all="ignore"):
                _elements(out, count)[:, lanes] = function(_elements(given, length)[:, lanes].T, *settings[:extra]).T
