"""Running a program: its words, its memory, and what it asks of Python."""

import ctypes
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.lanes import Exchange, LaneFailed
from mcengine.simd.compiler.layout import WIDTH, Output, Program
from mcengine.simd.compiler.native import loaded
from mcengine.simd.compiler.regions import Regions
from mcengine.simd.layout import Floats

_SERVICE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_UNKNOWN = -1
_MOST_REMEMBERED = 10_000


class ShapesDiffer(Exception):
    """The outputs, or their shapes, are not the same in every replication."""


class Computed(NamedTuple):
    """`values` has a row for each replication, and `failures` each row's code, or 0."""

    values: dict[Output, Floats]
    failures: NDArray[np.int64]


class Machine:
    """Runs a program for one cell's parameters, in one thread. `failures` has the text of each code, from 1."""

    def __init__(self, program: Program, parameters: dict[str, Any], position: int | None = None) -> None:
        """`position` is the address of a word that shows the first replication of the pack under way."""
        self._program = program
        self._entry, self._engine = loaded(program.text)  # the code lasts only as long as its engine
        self.failures = list(program.failures)
        self._words = words = np.zeros(program.fields, np.int64)
        self._kept: list[Any] = []
        for field, item in {layout.FIELDS: parameters, **program.data}.items():
            packed: list[int] = []
            layout.pack(item, packed, self._kept)
            words[field : field + len(packed)] = packed
        for output in program.outputs:
            words[output.field + 1 : output.field + 2 + output.dimensions] = _UNKNOWN
        self._regions = Regions(program.regions, program.roots)
        self._scratch = np.zeros(WIDTH + 1)  # a word for each lane, and one for a position that nobody watches
        self._memo: dict[Any, Any] = {}
        self._stopped_by: BaseException | None = None
        words[layout.REGIONS] = self._regions.words.ctypes.data
        words[layout.ROOTS] = self._regions.roots.ctypes.data
        words[layout.SCRATCH] = self._scratch.ctypes.data
        words[layout.POSITION] = position or self._scratch[WIDTH:].ctypes.data

    def _shapes(self) -> dict[Output, list[int]]:
        """Of the outputs that the study has been seen to return."""
        returned = [output for output in self._program.outputs if self._words[output.field + 1] != _UNKNOWN]
        return {one: self._words[one.field + 2 : one.field + 2 + one.dimensions].tolist() for one in returned}

    def run(self, key: int, replications: NDArray[np.int64]) -> Computed:
        """`key` has 128 bits. Spare lanes repeat the last replication, so they add no time and no failure."""
        count, words = len(replications), self._words
        numbers = np.concatenate([replications, np.full(-count % WIDTH, replications[-1])], dtype=np.int64)
        failures = np.empty_like(numbers)
        service = _SERVICE(self._serve)
        words[layout.SERVICE] = ctypes.cast(service, ctypes.c_void_p).value or 0
        unsigned = words.view(np.uint64)
        unsigned[layout.LOW_KEY] = key % 2**64
        unsigned[layout.HIGH_KEY] = key >> 64
        words[layout.COUNT] = len(numbers)
        words[layout.REPLICATIONS] = numbers.ctypes.data
        words[layout.FAILURES] = failures.ctypes.data
        while True:
            shapes = self._shapes()
            values = {}
            for output, shape in shapes.items():
                lengths = [0 if length == _UNKNOWN else length for length in shape]
                values[output] = np.empty((*lengths, len(numbers)))
                words[output.field] = values[output].ctypes.data
            words[layout.OUTPUTS] = len(values)
            self._regions.reset()
            with warnings.catch_warnings(action="ignore"):  # one made an error could not pass through the machine code
                status = self._entry(words.ctypes.data)
            if status == layout.STOPPED:  # a signal's exception may come before `_serve` can catch it
                raise self._stopped_by or InterruptedError("a signal stopped the compiled study")
            if status == layout.FINISHED:
                rows = {output: np.moveaxis(array, -1, 0)[:count] for output, array in values.items()}
                return Computed(rows, failures[:count])
            self._check_shapes(shapes, status)

    def _check_shapes(self, before: dict[Output, list[int]], status: int) -> None:
        if status == layout.OTHER_OUTPUTS:
            raise ShapesDiffer(f"only some have all of {', '.join(map(_title, before))}")
        for output, now in self._shapes().items():
            if any(old not in (_UNKNOWN, new) for old, new in zip(before.get(output, now), now, strict=True)):
                raise ShapesDiffer(f"got {output.name}{now} after {output.name}{before[output]}")

    def _serve(self, service: int, first: int, second: int) -> None:
        try:
            answer = 0
            if service == layout.ALLOCATE:
                answer = self._regions.enlarge(second, first)
            elif service == layout.CALL:
                answer = self._call(self._program.calls[first], second)
            self._words[layout.ANSWER] = answer
        except BaseException as error:  # it cannot pass through the machine code
            self._stopped_by = error

    def _call(self, call: layout.Call, table: int) -> int:
        """The bits of the lanes that fail, and above them the failure's code."""
        if len(self._memo) > _MOST_REMEMBERED:
            self._memo.clear()
        try:
            Exchange(call, table).perform(self._memo)
        except LaneFailed as failed:
            text = f"{type(failed.error).__name__}: {failed.error} ({call.place})"
            text = layout.CAUGHT if call.caught else text
            if text not in self.failures:
                self.failures.append(text)
            code = self.failures.index(text) + 1
            lane_bits = sum(1 << lane for lane in failed.lanes)
            return (code << WIDTH) | lane_bits
        return 0


def _title(output: Output) -> str:
    return output.name + "".join(f"[{label}]" for label in output.labels) + "[...]" * output.dimensions
