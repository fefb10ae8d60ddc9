"""Finding stretches of draws that occur twice in a cell, as they do when shards share a generator.

Single values repeat by right in a discrete output. A stretch is taken long enough that chance would repeat none
in a billion cells.
"""

import math

import numpy as np

from mcengine.arrays import Floats
from mcengine.engine.planning.plan import Plan
from mcengine.engine.store.reader import DrawsOfCells

_MOST_CELLS, _MOST_OUTPUTS, _MOST_ROWS = 16, 8, 2**23
_KEPT_A_CELL = 2**16
_CHANCE = 1e-9
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Repeats:
    """Is given all of a run's draws in order, and looks at a sample of its cells and outputs."""

    def __init__(self, plan: Plan, outputs: list[str]) -> None:
        count = max(1, min(_MOST_CELLS, _MOST_ROWS // plan.replications))
        cells = np.unique(np.linspace(0, len(plan.cells) - 1, count).astype(int)).tolist()
        self._plan, self._outputs = plan, outputs[:_MOST_OUTPUTS]
        self._stretches = {(cell, name): _Stretches(plan.replications) for cell in cells for name in self._outputs}

    def add(self, part: DrawsOfCells) -> None:
        for (cell, name), stretches in self._stretches.items():
            if part.cells.start <= cell < part.cells.stop:
                row, values = cell - part.cells.start, part.values[self._outputs.index(name)]
                stretches.add(values[row, :, -1][~part.failed[row]])
                if part.replications.stop == self._plan.replications:
                    stretches.close()

    def found(self) -> str | None:
        for (cell, name), stretches in self._stretches.items():
            if stretches.repeat:
                return f"in {self._plan.describe(cell)}, whole stretches of output {name} repeat"
        common = [stretches.common for stretches in self._stretches.values()]
        constant = self._plan.replications > 3 and all(len(values) == 1 for values in common)
        if constant and any(math.isfinite(value) and not (1000 * value).is_integer() for (value,) in common):
            return "every replication of a cell gives the same result"
        return None


class _Stretches:
    def __init__(self, replications: int) -> None:
        self._replications, self._length = replications, 0
        self._hashes: list[np.ndarray] = []
        self.common: list[float] = []  # up to two of the values
        self.repeat = False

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

    def close(self) -> None:
        """At the end of its cell, so that only one cell's hashes are held at a time."""
        hashes = np.sort(np.concatenate(self._hashes)) if self._hashes else np.empty(0)
        self.repeat = bool((hashes[1:] == hashes[:-1]).any())
        self._hashes = []
