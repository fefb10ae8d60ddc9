"""Every private part of NumPy, Numba and Python that the engine relies on.

tests/test_internals.py names each, and pyproject.toml bounds the versions. Those that compile kernels are in `simd`.
"""

import gc
import random
import sys
import types
from pathlib import Path
from typing import Any

import numpy as np


def numpy_generator() -> Any:
    """The one behind `np.random.normal` and the like."""
    return np.random.mtrand._rand


def python_generator() -> Any:
    """The one behind `random.random` and the like."""
    return vars(random)["_inst"]


def bits_of(generator: np.random.RandomState) -> Any:
    return generator._bit_generator


def numpy_entropy() -> Any:
    """The function that seeds a generator which is made without a seed."""
    return vars(np.random.bit_generator)["randbits"]


def set_numpy_entropy(function: Any) -> None:
    vars(np.random.bit_generator)["randbits"] = function


def cached_calls(function: Any) -> list[tuple[tuple[Any, ...], dict[str, Any]]]:
    """The arguments and keywords for which a function under `functools.lru_cache` holds an answer."""
    caches = [item for item in gc.get_referents(function) if type(item) is dict and item is not vars(function)]
    calls = []
    for key in [key for cache in caches for key in cache]:
        items = key if isinstance(key, tuple) else (key,)
        mark = next((place for place, item in enumerate(items) if type(item) is object), len(items))
        calls.append((items[:mark], dict(zip(items[mark + 1 :: 2], items[mark + 2 :: 2], strict=False))))
    return calls


def vector_instructions() -> list[str]:
    """The sets that NumPy uses on this processor, with the widest last."""
    core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules["numpy.core._multiarray_umath"]
    return [name for name in core.__cpu_dispatch__ if core.__cpu_features__[name]]


class NumbaGenerator:
    """One of the two that compiled code draws from."""

    def __init__(self, helpers: types.ModuleType, address: int) -> None:
        self._helpers, self._address = helpers, address

    def state(self) -> Any:
        found = self._helpers.rnd_get_state(self._address)
        self.restore(found)  # drops a spare normal draw, whose use would not show in the state
        return found

    def restore(self, state: Any) -> None:
        self._helpers.rnd_set_state(self._address, state)

    def seed(self, key: bytes) -> None:
        self._helpers.rnd_seed(self._address, key)


def numba_generators() -> dict[str, NumbaGenerator]:
    """By the module that each stands for. There are none until Numba is imported."""
    helpers = sys.modules.get("numba._helperlib")
    if helpers is None:
        return {}
    return {
        "np.random": NumbaGenerator(helpers, helpers.rnd_get_np_state_ptr()),
        "random": NumbaGenerator(helpers, helpers.rnd_get_py_state_ptr()),
    }


def numba_has_threads() -> bool:
    return bool(getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False))


def prepare_numba() -> None:
    """If it is imported, load what its first compilation would."""
    if registry := sys.modules.get("numba.core.registry"):
        registry.cpu_target.target_context.refresh()


def python_function(compiled: Any) -> types.FunctionType | None:
    """What `njit`, `vectorize` or `guvectorize` was given."""
    dispatcher = getattr(compiled, "_dispatcher", compiled)
    inner = getattr(dispatcher, "py_func", None) or getattr(compiled, "__wrapped__", None)
    return inner if isinstance(inner, types.FunctionType) else None


def is_jitted(compiled: Any) -> bool:
    """By `njit`, and so no ufunc."""
    from numba.core.dispatcher import Dispatcher

    return isinstance(compiled, Dispatcher)


def forget_compiled_code(function: Any) -> list[Any]:
    """Of a jitted function, on disk and in memory. Returns the signatures that it was declared with."""
    from numba.core.caching import NullCache

    function._cache = NullCache()
    declared = [] if function._can_compile else list(function.overloads)
    if function.overloads:
        function._make_finalizer()()
        function._reset_overloads()
        function._can_compile = True
    return declared


def detach_cache(ufunc: Any) -> tuple[Any, Path] | None:
    """Turn a ufunc's disk cache off. If its loops may have come from there, return the cache and its index file."""
    from numba.core.caching import NullCache

    builder = getattr(ufunc, "gufunc_builder", None)
    dispatcher: Any = getattr(ufunc, "_dispatcher", None) or getattr(builder, "nb_func", None)
    cache = getattr(dispatcher, "cache", None)
    index = getattr(getattr(cache, "_cache_file", None), "_index_path", None)
    if index is None:
        return None
    dispatcher.cache = NullCache()
    return (cache, Path(index)) if dispatcher.overloads and Path(index).exists() else None
