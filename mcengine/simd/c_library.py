"""Where the C library's functions are, on each system."""

import ctypes
import ctypes.util
import functools
import sys
from collections.abc import Iterator

# LLVM calls these unasked: where the processor has no instruction, or in the place of `pow` or of a loop.
IMPLIED = ("ceil", "exp2", "floor", "fma", "ldexp", "memcpy", "memmove", "memset", "rint", "sqrt", "trunc")


def _libraries() -> Iterator[ctypes.CDLL]:
    if sys.platform == "win32":  # which has no libm, and whose older msvcrt lacks C99's functions
        yield ctypes.CDLL("ucrtbase")
        return
    yield ctypes.CDLL(None)  # all that the process has loaded
    if path := ctypes.util.find_library("m"):
        yield ctypes.CDLL(path)


@functools.cache
def address_of(name: str) -> int:
    """Or 0. Windows has some functions, such as `hypot`, under a name that begins with an underscore."""
    for library in _libraries():
        for spelling in (name, f"_{name}"):
            if hasattr(library, spelling):
                return ctypes.cast(getattr(library, spelling), ctypes.c_void_p).value or 0
    return 0
