"""The parts of Numba and llvmlite that are private, or that differ between the versions that we support.

The rest of `simd` and `kernels` reaches them through this module. `tests/simd/test_internals.py` names each one, so
that an upgrade which moves or changes it fails there.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba import config
from numba.core.cgutils import alloca_once, get_or_insert_function, memset, unpack_tuple
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.np.arrayobj import populate_array

__all__ = [
    "OPAQUE_POINTERS",
    "PROMOTION",
    "AbstractTemplate",
    "alloca_once",
    "array_parts",
    "cache_in",
    "call_address",
    "element_pointer",
    "error_model_of",
    "get_or_insert_function",
    "global_compiler_lock",
    "infer_global",
    "keep_alive",
    "load",
    "memset",
    "new_array",
    "pointer_to",
    "processor",
    "processor_key",
    "unroll_fully",
    "wrap_compilation",
]

PROMOTION = Conversion.promote

# Numba's dispatchers


def wrap_compilation(dispatcher: Any, wrapper: Callable[[Any, Callable[[Any], Any]], Any]) -> None:
    """Have each new signature compiled by `wrapper(signature, compile_signature)`."""
    compile_signature = dispatcher.compile

    def compile_if_new(signature: Any) -> Any:
        if signature in dispatcher.overloads:  # Numba asks again each time that it types a call
            return compile_signature(signature)
        return wrapper(signature, compile_signature)

    dispatcher.compile = compile_if_new


def cache_in(folder: Path, dispatcher: Any) -> None:
    """Numba has no argument for the folder, but reads its setting when caching is switched on."""
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_DIR = previous


def error_model_of(dispatcher: Any) -> str:
    """Either "python", under which a division by zero raises, or "numpy"."""
    return str(dispatcher.targetoptions.get("error_model") or "python")


# The processor


def processor_key(dispatcher: Any) -> tuple[str, ...]:
    """What Numba tells its cached machine code apart by."""
    return tuple(dispatcher.targetctx.codegen().magic_tuple())


def processor() -> tuple[str, str]:
    """The name and the features that Numba compiles for, which its settings may change."""
    name = config.CPU_NAME or binding.get_host_cpu_name()
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return name, features


# Numba's arrays, while it writes IR


def array_parts(context: Any, builder: Any, array_type: Any, array: Any) -> tuple[Any, list[Any], Any]:
    """The pointer to its data, its shape, and the owner of its memory."""
    parts = context.make_array(array_type)(context, builder, array)
    return parts.data, unpack_tuple(builder, parts.shape), parts.meminfo


def new_array(
    context: Any, builder: Any, array_type: Any, data: Any, shape: list[Any], strides: list[Any], owner: Any
) -> Any:
    """A C-contiguous array over `data`. With no `owner`, nothing frees its memory."""
    array = context.make_array(array_type)(context, builder)
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=owner)
    return array._getvalue()


def keep_alive(context: Any, builder: Any, array_type: Any, array: Any) -> None:
    """Count one more reference to its memory."""
    context.nrt.incref(builder, array_type, array)


# llvmlite's pointers and loops

# LLVM reads only opaque pointers from version 17 on, and llvmlite's builds on earlier ones expect typed pointers.
OPAQUE_POINTERS = binding.llvm_version_info[0] >= 17


def pointer_to(pointee: Any) -> Any:
    return ir.PointerType() if OPAQUE_POINTERS else pointee.as_pointer()


def load(builder: Any, pointer: Any, pointee: Any, align: int | None = None) -> Any:
    if OPAQUE_POINTERS:
        return builder.load(pointer, align=align, typ=pointee)
    return builder.load(pointer, align=align)


def element_pointer(builder: Any, first: Any, element: Any, index: Any) -> Any:
    """Into an array of the type `element`, which begins at the pointer `first`."""
    if OPAQUE_POINTERS:
        return builder.gep(first, [index], source_etype=element)
    return builder.gep(first, [index])


class _Callee:
    """llvmlite asks what it calls for its `function_type`, which an opaque pointer does not know."""

    def __init__(self, pointer: Any, function_type: Any) -> None:
        self.type = pointer.type
        self.get_reference = pointer.get_reference
        self.function_type = function_type


def call_address(builder: Any, address: Any, function_type: Any, arguments: list[Any]) -> Any:
    """Call the function whose address is this integer."""
    pointer = builder.inttoptr(address, pointer_to(function_type))
    return builder.call(_Callee(pointer, function_type), arguments)


def unroll_fully(module: Any, branch_back: Any) -> None:
    """A loop's metadata must begin with itself, which `add_metadata` cannot write."""
    unroll = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.full")])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, unroll)
    branch_back.set_metadata("llvm.loop", loop)
