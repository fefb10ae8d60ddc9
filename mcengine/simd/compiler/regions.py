"""The memory of a running program: see `memory` for how the code uses it."""

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.layout import WIDTH

_CHUNK = 2**21  # bytes
Chunk = NDArray[np.uint8]


def _aligned(size: int) -> Chunk:
    spare = np.empty(size + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start + size]


def _new_chunk(needed: int, wanted: int) -> Chunk:
    """With room to grow, but not by gigabytes."""
    if wanted >= 2**31:
        wanted = needed + 2**30
    return _aligned(max(_CHUNK, wanted))


class Regions:
    def __init__(self, count: int, roots: int) -> None:
        self.words = np.zeros((count, 3), np.int64)
        self.roots = np.zeros((roots + 1, WIDTH), np.int64)
        self._chunks: list[list[Chunk]] = [[] for _ in range(count)]

    def reset(self) -> None:
        """Between calls nothing is in use, and each region keeps its largest chunk."""
        for region, chunks in enumerate(self._chunks):
            if chunks:
                chunks[:] = [max(chunks, key=len)]
                self._use(region, chunks[0])

    def _use(self, region: int, chunk: Chunk) -> None:
        start = chunk.ctypes.data
        self.words[region, [layout.BASE, layout.FREE, layout.END]] = start, start, start + len(chunk)

    def enlarge(self, region: int, size: int) -> bool:
        """Make room for so many bytes, if there is any."""
        chunks = self._chunks[region]
        if region == layout.POOL:
            unused = [chunk for chunk in chunks if not self._is_in_use(chunk)]
            chunks[:] = [chunk for chunk in chunks if self._is_in_use(chunk)]
            fitting = [chunk for chunk in unused if len(chunk) >= size]
            wanted = 4 * size
        else:
            fitting = []
            last_size = len(chunks[-1]) if chunks else 0
            wanted = 2 * (size + last_size)
        if fitting:
            chunks.extend(reversed(fitting))
        else:
            try:
                chunks.append(_new_chunk(size, wanted))
            except MemoryError:
                return False
        self._use(region, chunks[-1])
        return True

    def _is_in_use(self, chunk: Chunk) -> bool:
        start = chunk.ctypes.data
        return bool(((self.roots >= start) & (self.roots <= start + len(chunk))).any())
