"""Arrays as NumPy means them: made from lists, and combined element by element with broadcasting."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import FALSE, ONE, TRUE, ZERO, constant
from mcengine.simd.compiler.lists import Lists
from mcengine.simd.compiler.refusals import Invalid, Unreachable, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Either,
    GrowingList,
    Record,
    Scalar,
    Steps,
    Value,
    describe,
    form_of,
    is_sequence,
    number,
    own_method,
    widest,
)


def items_of(record: Record) -> list[Value]:
    """What iterating over it gives."""
    if record.kind is dict:
        return [_as_value(key) for key in record.items]
    return [record.items[key] for key in getattr(record.kind, "_fields", record.items)]


def _as_value(key: object) -> Value:
    if isinstance(key, tuple):
        return Record(tuple, dict(enumerate(map(_as_value, key))))
    return constant(key) if isinstance(key, int | float | str) else NONE


def is_array_like(value: Value) -> bool:
    return isinstance(value, Array | Steps) or is_sequence(value)


def _last_axes(axes: Sequence[Scalar], count: int, missing: Scalar) -> list[Scalar]:
    """Broadcasting lines axes up at the end."""
    padded = [missing] * count + list(axes)
    return padded[-count:]


class Arrays:
    def __init__(self, control: Control, lists: Lists) -> None:
        self._control, self._lists = control, lists
        self._memory, self._emit, self._arithmetic = control.memory, control.emit, control.arithmetic

    # Views

    def row(self, array: Array, position: Scalar) -> Value:
        """At a position that lies inside."""
        if len(array.shape) == 1:
            return self._memory.element(array, [position])
        array = self._memory.stored(array)
        address = self._memory.address(array, [position, ZERO])
        return replace(array, address=address, shape=array.shape[1:], strides=array.strides[1:])

    def transposed(self, array: Array) -> Array:
        if len(array.shape) == 1:
            return array
        return replace(self._memory.stored(array), shape=array.shape[::-1], strides=array.strides[::-1])

    # From lists

    def steps_of(self, value: Value) -> Steps:
        if isinstance(value, Steps):
            return value
        if isinstance(value, Array):
            return Steps(value.shape[0], functools.partial(self.row, value), value.shape[0].known)
        if isinstance(value, GrowingList):
            return Steps(self._lists.length(value), functools.partial(self._lists.item, value))
        if method := own_method(value, "__iter__"):
            return self.steps_of(self._control.call_library(method, value))
        if isinstance(value, Scalar) and isinstance(value.known, str):
            value = Record(tuple, dict(enumerate(map(constant, value.known))))
        if not isinstance(value, Record) or not issubclass(value.kind, list | tuple | dict):
            if advice := getattr(getattr(value, "kind", None), "advice", None):
                raise Unsupported(advice)
            raise Invalid(f"a loop runs over a range, an array, a list or a dict, not {describe(value)}")
        items = items_of(value)
        kinds = {item.kind if isinstance(item, Scalar) else None for item in items}
        alike = kinds <= {"int", "float"} or kinds == {"bool"}
        unroll = not items or not alike
        return Steps(constant(len(items)), lambda turn: self.pick(items, turn), len(items), unroll)

    def pick(self, items: Sequence[Value], position: Scalar) -> Value:
        """At a position that lies inside."""
        if not items:
            self._emit.fail_if(TRUE, "IndexError: the list is empty")
            raise Unreachable
        if position.known is not None:
            return items[position.known]
        scalars = [item for item in items if isinstance(item, Scalar)]
        if len(scalars) < len(items) or len(set(map(form_of, scalars))) != 1:
            return self._control.cases(lambda item: item, Either(position, dict(enumerate(items))))
        found = scalars[0]
        for place, item in enumerate(scalars[1:], 1):
            found = self._emit.select_equal(position, place, item, found)
        return found

    def contents(self, value: Value) -> tuple[list[str], int]:
        """The kinds of the numbers in it, and the dimensions of the array that it would make."""
        if isinstance(value, Scalar):
            return [number(value).kind], 0
        if isinstance(value, Array):
            return [value.kind], len(value.shape)
        if isinstance(value, Steps):
            return ["int"], 1
        parts = [self.contents(item) for item in self.examples(value)]
        kinds = [kind for found, _ in parts for kind in found]
        deepest = max((dimensions for _, dimensions in parts), default=0)
        if isinstance(value, Either):  # it is one of its parts, and not a list of them
            return kinds, deepest
        return kinds, deepest + 1

    def examples(self, value: Value) -> list[Value]:
        if isinstance(value, Either):
            return [option for option in value.options.values() if isinstance(option, Scalar) or is_array_like(option)]
        if isinstance(value, GrowingList):
            return self._lists.examples(value)
        if not isinstance(value, Record) or not is_sequence(value):
            raise Invalid(f"an array or a list of numbers is needed here, not {describe(value)}")
        return items_of(value)

    def as_array(self, value: Value) -> Array:
        if isinstance(value, Array):
            return replace(value, sequence=None) if value.sequence else value
        kinds, dimensions = self.contents(value)
        if not dimensions:
            raise Invalid(f"an array is needed here, not {describe(value)}")
        if dimensions > 2:
            raise Unsupported("an array must have one or two dimensions; use np.vstack, or a dict of matrices")
        steps = self.steps_of(value)
        if isinstance(value, Steps):
            return self._memory.tabulate([steps.count], lambda index: number(steps.item(index[0])))
        shape = [steps.count] if dimensions == 1 else [steps.count, self._row_length(steps)]
        array = self._memory.allocate(widest(kinds), shape)

        def put(position: Scalar) -> None:
            self._control.cases(lambda item: self._put_row(array, position, item), steps.item(position))

        if isinstance(value, Record):
            for position in range(len(items_of(value))):
                put(constant(position))
        else:
            self._memory.each([steps.count], lambda index: put(index[0]))
        return array

    def _row_length(self, rows: Steps) -> Scalar:
        def first() -> Value:
            return self._control.cases(lambda row: self.steps_of(row).count, rows.item(ZERO))

        has_rows = self._emit.compare(">", rows.count, ZERO)
        return number(self._control.choose(has_rows, first, lambda: ZERO, cheap=False))

    def _put_row(self, array: Array, position: Scalar, item: Value) -> Value:
        row = item if isinstance(item, Scalar) else self.as_array(item)
        if len(getattr(row, "shape", ())) != len(array.shape) - 1:
            raise Invalid("the items must be all numbers, or all arrays of one length", "ValueError")
        if isinstance(row, Scalar):
            self._memory.store(array, [position], self._emit.cast(row, array.kind))
            return NONE
        unequal = self._emit.compare("!=", row.shape[0], array.shape[1])
        self._emit.fail_if(unequal, "ValueError: the arrays must have one length")

        def put(index: list[Scalar]) -> None:
            self._memory.store(array, [position, *index], self._emit.cast(self._memory.element(row, index), array.kind))

        self._memory.each(array.shape[1:], put)
        return NONE

    # Element by element

    def broadcast(
        self, values: Sequence[Value], shape: Sequence[Scalar] | None = None
    ) -> tuple[Sequence[Scalar], list[Callable[[Sequence[Scalar]], Value]]]:
        """By NumPy's rules, to a common shape or to the given one. Gives a function of the index for each value."""
        values = [self.as_array(value) if is_array_like(value) else value for value in values]
        if shape is None:
            shape = self._common_shape([value.shape for value in values if isinstance(value, Array)])
        return shape, [self._reader(value, shape) for value in values]

    def _common_shape(self, shapes: list[tuple[Scalar, ...]]) -> list[Scalar]:
        emit = self._emit
        common = [ONE] * max(map(len, shapes), default=0)
        for shape in shapes:
            for axis, length in enumerate(shape, len(common) - len(shape)):
                if length.known != 1 and length.code is not common[axis].code:
                    common[axis] = emit.select(emit.compare("==", common[axis], ONE), length, common[axis])
        return common

    def _reader(self, value: Value, shape: Sequence[Scalar]) -> Callable[[Sequence[Scalar]], Value]:
        if not isinstance(value, Array):
            return lambda index: value
        emit, array = self._emit, value
        steps = []  # 0 along an axis that is stretched, and otherwise 1
        fits = TRUE
        wanted = _last_axes(shape, len(array.shape), missing=ONE)
        for length, other in zip(array.shape, wanted, strict=True):
            equal = emit.compare("==", length, other)
            single = FALSE if equal.known else emit.compare("==", length, ONE)
            fits = emit.both(fits, emit.either(equal, single))
            steps.append(emit.select(single, ZERO, ONE))
            if single.known:
                array = self._memory.stored(array)
        emit.fail_if(emit.negated(fits), "ValueError: operands could not be broadcast together")

        def read(index: Sequence[Scalar]) -> Scalar:
            own = _last_axes(index, len(steps), missing=ZERO)
            return self._memory.element(array, [emit.apply("mul", *pair) for pair in zip(own, steps, strict=True)])

        return read

    def mapped(self, function: Callable[..., Value], *values: Value, shape: Sequence[Scalar] | None = None) -> Value:
        """A function of scalars, over any arrays among its arguments."""
        if not any(map(is_array_like, values)) and not shape:
            return function(*values)
        shape, readers = self.broadcast(values, shape)
        return self._memory.tabulate(shape, lambda index: number(function(*(read(index) for read in readers))))

    def copy(self, value: Value, kind: str | None = None) -> Array:
        """It is stored only if it must be, as when the original is then changed."""
        array = self.as_array(value)

        def element(index: list[Scalar]) -> Scalar:
            return self._arithmetic.convert(self._memory.element(array, index), kind or array.kind)

        return self._memory.tabulate(array.shape, element)

    def single(self, array: Array) -> Scalar:
        """Its only element."""
        for length in array.shape:
            self._emit.fail_if(self._emit.compare("!=", length, ONE), "ValueError: the array must have one element")
        return self._memory.element(array, [ZERO] * len(array.shape))
