"""Which arrays need not be stored.

An array that is made element by element keeps its formula. If it is then read just once, in order, and before
anything that the formula reads has changed, the reader computes each element itself. So `np.sum((y - x) ** 2)` is one
loop. The passes that learn types store every array, and note here what is done with it.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from mcengine.simd.compiler.emitter import Emitter
from mcengine.simd.compiler.values import Array, Origin, Scalar


@dataclass(eq=False)
class Formula:
    origin: Origin
    depth: int
    element: Callable[[list[Scalar]], Scalar] | None = None  # in the last pass, if it is fused
    sources: set[Origin] = field(default_factory=set)
    may_fail: bool = False
    read_in: list[object] | None = None  # the outermost loop around its reader that is not around itself


class Fusion:
    def __init__(self, emit: Emitter) -> None:
        self._emit = emit
        self._formulas: list[Formula] = []
        self._stored: set[Origin] = set()
        self._readers: dict[Origin, list[Formula]] = defaultdict(list)
        self._filling: list[Formula] = []

    def fused(self) -> set[Origin]:
        """After a pass."""
        self.note_branch()
        return {formula.origin for formula in self._formulas} - self._stored

    def unread(self) -> set[Origin]:
        return {formula.origin for formula in self._formulas if formula.read_in is None} - self._stored

    @contextlib.contextmanager
    def filling(self, origin: Origin) -> Iterator[Formula]:
        formula = Formula(origin, len(self._emit.loops))
        checks = self._emit.checks
        self._filling.append(formula)
        try:
            yield formula
        finally:
            self._filling.pop()
        formula.may_fail |= self._emit.checks > checks
        self._formulas.append(formula)
        for source in formula.sources:
            self._readers[source].append(formula)

    def store(self, formula: Formula | None) -> None:
        if formula is not None:
            assert formula.element is None, "a fused array has no address"
            self._stored.add(formula.origin)

    def note_effect(self) -> None:
        """A draw or a write, which must happen where it is written."""
        for formula in self._filling:
            self.store(formula)

    def note_branch(self) -> None:
        """The reader may never come, and a failure must not be lost."""
        for formula in self._formulas:
            if formula.may_fail and formula.read_in is None:
                self.store(formula)

    def note_read(self, array: Array, index: Sequence[Scalar]) -> None:
        formula = array.formula
        for reader in self._filling:
            reader.sources |= array.origins
            if formula is not None:
                reader.sources |= formula.sources
                reader.may_fail |= formula.may_fail
        if formula is None or formula.element is not None:
            return
        loops = self._emit.loops[formula.depth :]
        if formula.read_in is not None or len(loops) != len(index) or any(at.varying for at in index):
            self.store(formula)
        formula.read_in = loops[:1]

    def note_write(self, array: Array) -> None:
        self.note_effect()
        for origin in array.origins:
            for formula in self._readers[origin]:
                if formula.read_in is None or any(loop in self._emit.loops for loop in formula.read_in):
                    self.store(formula)
