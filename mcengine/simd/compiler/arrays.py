"""Arrays as NumPy means them: indexing, slices that are views, and operations element by element."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from mcengine.simd.compiler.arithmetic import Arithmetic, number, whole
from mcengine.simd.compiler.emitter import ONE, TRUE, ZERO, constant
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.values import NUMBERS, Array, Record, Scalar, Static, Unsupported, Value, describe
from mcengine.simd.library import arrays as library


class Slice(NamedTuple):
    start: Scalar | None = None
    stop: Scalar | None = None
    step: Scalar | None = None


Index: TypeAlias = Sequence[Value | Slice]


class Arrays:
    def __init__(self, memory: Memory, arithmetic: Arithmetic, call: Callable[..., Value]) -> None:
        self._memory, self._emit, self._arithmetic, self._call = memory, memory.emit, arithmetic, call

    def as_array(self, value: Value) -> Array:
        if isinstance(value, Array):
            return replace(value, sequence=False, from_numpy=True)
        if not isinstance(value, Record) or value.kind is dict:
            raise Unsupported(f"an array is needed here, not {describe(value)}")
        items = [item if isinstance(item, Scalar) else self.as_array(item) for item in value.items.values()]
        kind = max((item.kind for item in items), key=NUMBERS.index, default="float") if _are_numbers(items) else ""
        shapes = [item.shape if isinstance(item, Array) else () for item in items] or [()]
        if not kind or len(set(map(len, shapes))) > 1:
            raise Unsupported("the items must be all numbers, or all arrays of one length")
        array = self._memory.allocate(kind, [constant(len(items)), *shapes[0]])
        for position, item in enumerate(items):
            if isinstance(item, Array):
                unequal = self._emit.compare("!=", item.shape[0], shapes[0][0])
                self._emit.fail_if(unequal, "ValueError: the arrays must have one length")
            self.assign(array, [constant(position)], item, may_overlap=False)
        return array

    def mapped(self, function: Callable[..., Scalar], *values: Value, shape: Sequence[Scalar] | None = None) -> Value:
        """A function of scalars, over any arrays among its arguments."""
        arrays = {at: self.as_array(value) for at, value in enumerate(values) if isinstance(value, Array | Record)}
        if not arrays and shape is None:
            return function(*values)
        shape, views = self._memory.broadcast(list(arrays.values()), shape)
        by_position = dict(zip(arrays, views, strict=True))

        def element(index: list[Scalar]) -> Scalar:
            found = {at: self._memory.element(view, index) for at, view in by_position.items()}
            return number(function(*(found.get(at, value) for at, value in enumerate(values))))

        return self._memory.tabulate(shape, element)

    def copy(self, value: Value, kind: str | None = None) -> Array:
        array = self.as_array(value)
        return self.as_array(self.mapped(lambda item: self._arithmetic.convert(item, kind or array.kind), array))

    def item(self, array: Array, index: Index) -> Value:
        if any(isinstance(part, Array | Record) for part in index):
            return self._chosen(array, index)
        view, valid = self._view(array, index)
        return view if view.shape else self._memory.load(array, self._memory.address(view, [], valid))

    def assign(self, array: Array, index: Index, value: Value, may_overlap: bool = True) -> None:
        memory = self._memory
        if array.sequence:
            raise Unsupported("a list cannot be changed; make it an array with np.array(...)")
        if any(isinstance(part, Array | Record) for part in index):
            self._assign_chosen(array, index, value)
            return
        view, valid = self._view(array, index)
        if not view.shape:
            memory.store(array, memory.address(view, [], valid), self._arithmetic.convert(number(value), array.kind))
            return
        shape: Sequence[Scalar] = view.shape
        if not isinstance(value, Scalar):
            shape, (value,) = memory.broadcast([self.copy(value) if may_overlap else self.as_array(value)], view.shape)

        def store(at: list[Scalar]) -> None:
            item = memory.element(value, at) if isinstance(value, Array) else number(value)
            memory.store(view, memory.address(view, at), self._arithmetic.convert(item, array.kind))

        memory.each(shape, store)

    def _view(self, array: Array, index: Index) -> tuple[Array, Scalar]:
        """Without axes if it is one element. Where the index is not valid, the replication has failed."""
        emit, valid, address = self._emit, TRUE, array.address
        axes, shape, strides = list(zip(array.shape, array.strides, strict=True)), [], []
        for part in index:
            if isinstance(part, Static) and part.item is None:
                shape.append(ONE)
                strides.append(ZERO)
                continue
            if not axes:
                raise Unsupported(f"there are too many indices for {describe(array)}")
            length, stride = axes.pop(0)
            if isinstance(part, Slice):
                position, count, step = self._slice(part, length)
                shape.append(count)
                strides.append(emit.apply("mul", stride, step))
            else:
                position = self._position(part, length, array.sequence)
                valid = emit.both(valid, emit.compare("<", position, length, signed=False))
            address = emit.apply("add", address, emit.apply("mul", position, stride))
        emit.fail_if(emit.negated(valid), "IndexError: index out of range")
        shape = [emit.select(valid, length, ZERO) for length in (*shape, *(length for length, _ in axes))]
        return replace(array, address=address, shape=tuple(shape), strides=(*strides, *(s for _, s in axes))), valid

    def _position(self, part: Value, length: Scalar, of_sequence: bool) -> Scalar:
        emit = self._emit
        if whole(part).kind == "bool" and not of_sequence:
            raise Unsupported("NumPy does not take a truth value as a position; write int(...)")
        position = emit.cast(whole(part), "int")
        return emit.select(emit.compare("<", position, ZERO), emit.apply("add", position, length), position)

    def _slice(self, part: Slice, length: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """Its first position, its length and its step."""
        if part == Slice():
            return ZERO, length, ONE
        bounds = [Static(None) if bound is None else self._emit.cast(bound, "int") for bound in part[:2]]
        found = self._call(library.slice_of, length, *bounds, step := part.step or ONE)
        assert isinstance(found, Record)
        return number(found.items[0]), number(found.items[1]), step

    def _positions(self, array: Array, index: Index) -> Array:
        """What an array of whole numbers or of truth values picks along the first axis."""
        first, *rest = index
        if not isinstance(first, Array | Record) or any(isinstance(part, Array | Record) for part in rest):
            raise Unsupported("an array can be an index only of the first axis; use a loop, or .T")
        chosen = self.as_array(first)
        if chosen.kind == "float" or (chosen.kind == "bool" and len(chosen.shape) > 1):
            raise Unsupported("an array that is an index must hold whole numbers, or be one row of truth values")
        return (
            self.as_array(self._call(library.true_positions, chosen, array.shape[0]))
            if chosen.kind == "bool"
            else chosen
        )

    def _chosen(self, array: Array, index: Index) -> Array:
        positions, array = self._positions(array, index), self._view(array, [Slice(), *index[1:]])[0]

        def element(at: list[Scalar]) -> Scalar:
            own, rest = at[: len(positions.shape)], at[len(positions.shape) :]
            return number(self.item(array, [self._memory.element(positions, own), *rest]))

        return self._memory.tabulate([*positions.shape, *array.shape[1:]], element)

    def _assign_chosen(self, array: Array, index: Index, value: Value) -> None:
        positions, array = self._positions(array, index), self._view(array, [Slice(), *index[1:]])[0]
        values = self.as_array(self.mapped(lambda item: item, value, shape=[*positions.shape, *array.shape[1:]]))

        def store(at: list[Scalar]) -> None:
            own, rest = at[: len(positions.shape)], at[len(positions.shape) :]
            self.assign(array, [self._memory.element(positions, own), *rest], self._memory.element(values, at))

        self._memory.each(values.shape, store)


def _are_numbers(items: Sequence[Scalar | Array]) -> bool:
    return all(item.kind != "text" for item in items)
