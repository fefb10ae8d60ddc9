"""Calling a Python function from compiled code, as for LAPACK, or for a product that BLAS does faster.

Each lane's arrays are copied so that they lie in one piece. A table of words says where; `lanes` reads it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.arrays import Arrays, is_array_like
from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import ZERO, constant
from mcengine.simd.compiler.layout import WIDTH, Call, Passed
from mcengine.simd.compiler.values import Array, Scalar, Value, as_tuple, known


class Callbacks:
    def __init__(self, control: Control, arrays: Arrays) -> None:
        self._emit, self._memory, self._arrays = control.emit, control.memory, arrays
        self.calls: list[Call] = []

    def call(
        self,
        function: Callable[..., Any],
        shapes: list[list[Scalar]],
        arguments: list[Value],
        keywords: dict[str, Value],
        stacked: bool,
    ) -> Value:
        """Gives floats of these shapes. If no argument differs between lanes, it is called for one."""
        emit = self._emit
        words = [emit.cast(emit.mask, "int")]
        given = [self._passed(value, words) for value in (*arguments, *keywords.values())]
        varying = any(item.varying for item in given if isinstance(item, Passed))
        rooms = [self._room("float", shape or [constant(1)], varying) for shape in shapes]
        results = [self._describe(room, varying, words) for room in rooms]
        table = self._memory.allocate("int", [constant(len(words))])
        self._memory.note_write(table, True)
        for row, word in enumerate(words):
            self._memory.write(table, [constant(row)], word)
        call = Call(
            function=function,
            arguments=given[: len(arguments)],
            keywords=dict(zip(keywords, given[len(arguments) :], strict=True)),
            results=results,
            rows=len(words),
            stacked=stacked,
            place=emit.place,
            caught=emit.open_tries > 0,
        )
        self.calls.append(call)
        failure = emit.ask(layout.CALL, constant(len(self.calls) - 1), table.address)
        lanes = emit.lanes_of(failure.code)
        emit.fail_with(lanes, emit.apply("lshr", failure, constant(WIDTH)))
        return as_tuple(
            self._memory.stored(self._arrays.copy(room)) if shape else self._memory.element(room, [ZERO])
            for room, shape in zip(rooms, shapes, strict=True)
        )

    def _passed(self, value: Value, words: list[Scalar]) -> Any:
        if isinstance(value, Scalar) and value.known is None and value.kind != "text":
            words.append(value)
            return Passed(value.kind, 0, value.varying, len(words) - 1)
        if not is_array_like(value):
            return known(value, "this argument")
        array = self._arrays.as_array(value)
        varying = array.varying or any(part.varying for part in (array.address, *array.shape, *array.strides))
        room = self._room(array.kind, list(array.shape), varying)
        self._memory.each(array.shape, lambda at: self._memory.write(room, at, self._memory.element(array, at)))
        return self._describe(room, varying, words)

    def _room(self, kind: str, shape: list[Scalar], varying: bool) -> Array:
        """With a piece for each lane."""
        if not varying:
            return self._memory.allocate(kind, shape)
        emit, rows = self._emit, self._emit.largest(shape[0])
        whole = self._memory.allocate(kind, [emit.apply("mul", rows, constant(WIDTH)), *shape[1:]])
        first = [emit.apply("mul", emit.lane_numbers(), rows), *[ZERO] * len(shape[1:])]
        return replace(whole, address=self._memory.address(whole, first), shape=tuple(shape))

    def _describe(self, room: Array, varying: bool, words: list[Scalar]) -> Passed:
        passed = Passed(room.kind, len(room.shape), varying, len(words))
        words += [room.address, *room.shape, *map(self._emit.largest, room.shape)]
        return passed
