"""Finding stretches of draws that occur twice in a cell, as they do when shards share a generator.

Single values repeat by right in a discrete output. A stretch is taken long enough that chance would repeat none
in a billion cells.
"""

import math

import numpy as np

from mcengine.arrays import Floats
from mcengine.engine.planning import streams
from mcengine.engine.store.reader import Reader

_MOST_CELLS, _MOST_OUTPUTS, _MOST_ROWS = 16, 8, 2**23
_KEPT_A_CELL = 2**16
_CHANCE = 1e-9
_MIX = np.uint64(0x9E3779B97F4A7C15)


def repeated_draws(reader: Reader) -> str | None:
    """Says where, if a sample of the cells has any."""
    if reader.manifest.streams == streams.COMPILED:  # it has no way to share a generator
        return None
    plan, outputs = reader.plan, list(reader.shapes)[:_MOST_OUTPUTS]
    count = max(1, min(_MOST_CELLS, _MOST_ROWS // plan.replications))
    constant, fractional = set(outputs if plan.replications > 3 else ()), set()
    for cell in np.unique(np.linspace(0, len(plan.cells) - 1, count).astype(int)).tolist():
        stretches = {name: _Stretches(plan.replications) for name in outputs}
        for part in reader.parts(outputs, range(cell, cell + 1)):
            for name, values in zip(outputs, part.values, strict=True):
                stretches[name].add(values[0, :, -1][~part.failed[0]])
        for name, found in stretches.items():
            if found.repeat():
                return f"in {plan.describe(cell)}, whole stretches of output {name} repeat"
            if len(found.common) != 1:
                constant.discard(name)
            elif math.isfinite(found.common[0]) and not (1000 * found.common[0]).is_integer():
                fractional.add(name)
    if fractional and constant == set(outputs):
        return "every replication of a cell gives the same result"
    return None


class _Stretches:
    def __init__(self, replications: int) -> None:
        self._replications, self._length = replications, 0
        self._hashes: list[np.ndarray] = []
        self.common: list[float] = []  # up to two of the values

    def add(self, values: Floats) -> None:
        if not self.common and len(values) > 1:
            distinct, counts = np.unique(values[:_KEPT_A_CELL], return_counts=True)
            self.common = distinct[:2].tolist()
            # The share of the commonest value, on the high side.
            share = (counts.max() + 3 * math.sqrt(counts.max() - counts.max() ** 2 / counts.sum()) + 3) / counts.sum()
            if share < 1:
                self._length = math.ceil(math.log(_CHANCE / self._replications**2) / math.log(share))
        if not 0 < 4 * self._length < len(values):
            return
        hashes, covered = np.ascontiguousarray(values).view(np.uint64), 1
        while covered < self._length:
            hashes = (hashes ^ (hashes >> np.uint64(32))) * _MIX
            hashes = hashes[:-covered] * _MIX + (hashes[covered:] ^ (hashes[covered:] >> np.uint64(29)))
            covered *= 2
        # Equal stretches have equal hashes, so thinning by hash keeps both of a pair or neither.
        self._hashes.append(hashes[hashes <= np.uint64((2**64 - 1) // max(1, self._replications // _KEPT_A_CELL))])

    def repeat(self) -> bool:
        hashes = np.sort(np.concatenate(self._hashes)) if self._hashes else np.empty(0)
        return bool((hashes[1:] == hashes[:-1]).any())
