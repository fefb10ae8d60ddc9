"""Making the user's Numba functions run the code that the fingerprint describes.

Numba's disk cache misses a change in a helper from another file, and a compiled function keeps the values that
its constants had when it was compiled.
"""

import weakref
from pathlib import Path
from typing import Any

from mcengine.engine.planning.reach import Reach
from mcengine.errors import StudyError

_compiled_for: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def refresh(reach: Reach, code: str) -> None:
    """Turn the disk caches off, and compile again whatever was not compiled for this digest of the code."""
    if not reach.compiled:
        return
    from numba.core.caching import NullCache
    from numba.core.dispatcher import Dispatcher

    signatures = {}
    for function in reach.compiled:
        if not isinstance(function, Dispatcher):
            _check_vectorised(function, reach, NullCache())
        elif _compiled_for.get(function) != code:
            function._cache = NullCache()
            _compiled_for[function] = code
            signatures[function] = [] if function._can_compile else list(function.overloads)
            if function.overloads:  # all are emptied first, or a caller would be linked to its stale helper
                function._make_finalizer()()
                function._reset_overloads()
                function._can_compile = True
    for function, declared in reversed(signatures.items()):
        for signature in declared:
            function.compile(signature)
        if declared:
            function.disable_compile()


def _check_vectorised(function: Any, reach: Reach, no_cache: Any) -> None:
    """A ufunc cannot forget its loops, so one that may have come from a stale cache is refused."""
    dispatcher = getattr(function, "_dispatcher", None) or getattr(
        getattr(function, "gufunc_builder", None), "nb_func", None
    )
    index = getattr(getattr(getattr(dispatcher, "cache", None), "_cache_file", None), "_index_path", None)
    if dispatcher is None or index is None:
        return
    cache, dispatcher.cache = dispatcher.cache, no_cache
    sources = [Path(module.__file__) for module in reach.own_modules.values() if module.__file__]
    if dispatcher.overloads and Path(index).exists():
        written = Path(index).stat().st_mtime
        if newer := [path.name for path in sources if path.exists() and path.stat().st_mtime > written]:
            cache.flush()
            raise StudyError(
                f"{function.__name__} was loaded from a Numba cache that is older than {newer[0]}. "
                "The cache is now cleared: start Python again, and repeat the command"
            )
