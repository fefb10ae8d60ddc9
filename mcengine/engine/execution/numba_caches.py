"""Making the user's Numba functions run the code that the fingerprint describes.

Numba's disk cache misses a change in a helper from another file, and a compiled function keeps the values that
its constants had when it was compiled.
"""

import weakref
from pathlib import Path
from typing import Any

from mcengine import internals
from mcengine.engine.planning.reach import Reach
from mcengine.errors import StudyError

_compiled_for: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def refresh(reach: Reach, code: str) -> None:
    """Turn the disk caches off, and compile again whatever was not compiled for this digest of the code."""
    signatures = {}
    for function in reach.compiled:  # all are emptied first, or a caller would be linked to its stale helper
        if not internals.is_jitted(function):
            _check_vectorised(function, reach)
        elif _compiled_for.get(function) != code:
            _compiled_for[function] = code
            signatures[function] = internals.forget_compiled_code(function)
    for function, declared in reversed(signatures.items()):
        for signature in declared:
            function.compile(signature)
        if declared:
            function.disable_compile()


def _check_vectorised(function: Any, reach: Reach) -> None:
    """A ufunc cannot forget its loops, so one that may have come from a stale cache is refused."""
    if (detached := internals.detach_cache(function)) is None:
        return
    cache, index = detached
    sources = [Path(module.__file__) for module in reach.own_modules.values() if module.__file__]
    for source in sources:
        if source.exists() and source.stat().st_mtime > index.stat().st_mtime:
            cache.flush()
            raise StudyError(
                f"{function.__name__} was loaded from a Numba cache that is older than {source.name}. "
                "The cache is now cleared: start Python again, and repeat the command"
            )
