"""Indexing arrays: positions and slices give views, and arrays of positions or of truth values give copies."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numba import config

from mcengine.simd.compiler.arrays import Arrays, is_array_like, items_of
from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import ONE, ZERO, constant
from mcengine.simd.compiler.layout import MOST_DIMENSIONS
from mcengine.simd.compiler.refusals import Invalid, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Record,
    Scalar,
    Static,
    Value,
    describe,
    is_none,
    number,
    whole,
)
from mcengine.simd.library import searching

Index: TypeAlias = list[Value]


def as_slice(start: Value = NONE, stop: Value = NONE, step: Value = NONE) -> Record:
    return Record(slice, {"start": start, "stop": stop, "step": step})


def is_slice(value: Value) -> bool:
    return isinstance(value, Record) and value.kind is slice


ALL = as_slice()


class _Chosen(NamedTuple):
    """What arrays of positions pick from a view: its shape, and for each index of that, the index in the view."""

    view: Array
    shape: list[Scalar]
    locate: Callable[[Sequence[Scalar]], list[Scalar]]


class Indexing:
    def __init__(self, control: Control, arrays: Arrays) -> None:
        self._control, self._arrays = control, arrays
        self._memory, self._emit, self._arithmetic = control.memory, control.emit, control.arithmetic

    def item(self, array: Array, key: Value) -> Value:
        index = self._spelled_out(array, key)
        if any(map(is_array_like, index)):
            view, shape, locate = self._chosen(array, index)
            return self._memory.tabulate(shape, lambda at: self._memory.element(view, locate(at)))
        if all(isinstance(part, Scalar) for part in index):
            array = array if self._emit.in_library else self._memory.stored(array)
            return self._memory.element(array, self._positions(array, index))
        return self._view(array, index)

    def assign(self, array: Array, key: Value, value: Value) -> None:
        if array.sequence:
            raise Unsupported(
                f"{describe(array)} from outside the study cannot be changed; work on np.array(...) of it"
            )
        memory, index = self._memory, self._spelled_out(array, key)
        if all(isinstance(part, Scalar) for part in index):
            item = self._arithmetic.convert(self._one_number(value), array.kind)
            memory.store(array, self._positions(array, index), item)
        elif isinstance(key, Array) and key.kind == "bool" and isinstance(value, Scalar):
            self._assign_where(array, key, self._arithmetic.convert(value, array.kind))
        elif any(map(is_array_like, index)):
            index = [self._arrays.copy(part) if isinstance(part, Array) else part for part in index]
            self._write(self._chosen(array, index), value, lambda old, new: new)
        else:
            self.update(self._view(array, index), value, lambda old, new: new)

    def update(self, array: Array, value: Value, combine: Callable[[Callable[[], Scalar], Scalar], Scalar]) -> None:
        """Each element becomes `combine(old, new)`, where `old()` reads it."""
        self._write(_Chosen(self._memory.stored(array), list(array.shape), list), value, combine)

    def _write(self, place: _Chosen, value: Value, combine: Callable[[Callable[[], Scalar], Scalar], Scalar]) -> None:
        memory = self._memory
        view, shape, locate = place
        if is_array_like(value):  # it may overlap the place
            value = self._arrays.copy(value)
        _, (read,) = self._arrays.broadcast([value], shape)

        def store(at: list[Scalar]) -> None:
            own = locate(at)
            item = combine(lambda: memory.element(view, own), number(read(at)))
            memory.store(view, own, self._arithmetic.convert(item, view.kind))

        memory.each(shape, store)

    def _assign_where(self, array: Array, flags: Array, value: Scalar) -> None:
        self._check_mask(flags, array.shape)
        if flags.origins & array.origins and flags is not array:
            raise Unsupported("what NumPy does with a mask that is part of the array is undefined; give it a .copy()")

        def store(at: list[Scalar]) -> None:
            flag = self._memory.element(flags, at[: len(flags.shape)])
            self._memory.store(array, at, self._emit.select(flag, value, self._memory.element(array, at)))

        array = self._memory.stored(array)
        self._memory.each(array.shape, store)

    def _one_number(self, value: Value) -> Scalar:
        if isinstance(value, Array) and one_element_is_a_number():
            return self._arrays.single(value)
        if is_array_like(value):
            raise Invalid(f"one element cannot hold {describe(value)}; take its number with .item()", "ValueError")
        return number(value)

    def _spelled_out(self, array: Array, key: Value) -> Index:
        """With a part for every axis."""
        index = items_of(key) if isinstance(key, Record) and key.kind is tuple else [key]
        dots = [at for at, part in enumerate(index) if isinstance(part, Static) and part.item is Ellipsis]
        spare = len(array.shape) - sum(map(_axes_taken, index))
        if spare < 0:
            raise Invalid(f"there are too many indices for {describe(array)}", "IndexError")
        at = dots[0] if dots else len(index)
        return [*index[:at], *[ALL] * spare, *index[at + 1 :]]

    def _positions(self, array: Array, index: Index) -> list[Scalar]:
        return [
            self._position(part, length, bool(array.sequence)) for part, length in zip(index, array.shape, strict=True)
        ]

    def _position(self, part: Value, length: Scalar, of_list: bool = False) -> Scalar:
        """The library checks shapes first, and counts from the end only by a constant."""
        emit = self._emit
        if whole(part).kind == "bool" and not of_list:
            raise Unsupported("NumPy does not take a truth value as a position; write int(...)")
        position = emit.cast(whole(part), "int")
        if position.known is not None and position.known < 0:
            position = emit.apply("add", position, length)
        elif not emit.in_library:
            position = self._from_either_end(position, length)
        if not emit.in_library or config.BOUNDSCHECK:
            self._check(position, length)
        return position

    def _from_either_end(self, position: Scalar, length: Scalar) -> Scalar:
        emit = self._emit
        return emit.select(emit.compare("<", position, ZERO), emit.apply("add", position, length), position)

    def _check(self, position: Scalar, length: Scalar) -> Scalar:
        self._emit.fail_if(self._emit.compare(">=", position, length, signed=False), "IndexError: index out of range")
        return position

    # Views

    def _view(self, array: Array, index: Index) -> Array:
        emit, array = self._emit, self._memory.stored(array)
        axes = list(zip(array.shape, array.strides, strict=True))
        first, shape, strides = [], [], []
        for part in index:
            if is_none(part):
                shape.append(ONE)
                strides.append(ZERO)
                continue
            length, stride = axes.pop(0)
            if isinstance(part, Record) and is_slice(part):
                position, count, step = self.slice(part, length)
                shape.append(count)
                strides.append(emit.apply("mul", stride, step))
            else:
                position = self._position(part, length)
            first.append(position)
        if len(shape) > MOST_DIMENSIONS:
            raise Unsupported("an array must have one or two dimensions; use a loop over the third")
        return replace(array, address=self._memory.address(array, first), shape=tuple(shape), strides=tuple(strides))

    def slice(self, part: Record, length: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """Its first position, its length and its step."""
        emit = self._emit
        start, stop, step = (
            None if is_none(bound) else emit.cast(whole(bound), "int") for bound in part.items.values()
        )
        step = step or ONE
        backwards = emit.compare("<", step, ZERO)
        last = emit.apply("sub", length, ONE)
        low = emit.select(backwards, constant(-1), ZERO)
        high = emit.select(backwards, last, length)

        def clipped(bound: Scalar) -> Scalar:
            negative = emit.compare("<", bound, ZERO)
            from_end = self._larger(emit.apply("add", bound, length), low)
            return emit.select(negative, from_end, emit.select(emit.compare("<", bound, high), bound, high))

        first = clipped(start) if start else emit.select(backwards, high, low)
        end = clipped(stop) if stop else emit.select(backwards, low, high)
        takes_all = start is None and stop is None and step.known in (1, -1)
        count = length if takes_all else self.range_length(first, end, step)
        return first, count, step

    def _larger(self, first: Scalar, second: Scalar) -> Scalar:
        return self._emit.select(self._emit.compare(">", first, second), first, second)

    def range_length(self, start: Scalar, stop: Scalar, step: Scalar) -> Scalar:
        emit = self._emit
        distance = emit.apply("sub", stop, start)
        if step.known != 1:
            emit.fail_if(emit.compare("==", step, ZERO), "ValueError: the step must not be zero")
            short = emit.apply("sub", step, emit.select(emit.compare("<", step, ZERO), constant(-1), ONE))
            distance = self._arithmetic.binary("//", emit.apply("add", distance, short), step)
        return self._larger(distance, ZERO).with_numpy(False)

    # Copies

    def _check_mask(self, flags: Array, lengths: Sequence[Scalar]) -> None:
        for own, length in zip(flags.shape, lengths, strict=False):
            self._emit.fail_if(
                self._emit.compare("!=", own, length), "IndexError: the truth values do not fit the array"
            )

    def _without_masks(self, array: Array, index: Index) -> Index:
        parts: Index = []
        for part in index:
            if isinstance(part, Record) and is_array_like(part) and not part.items:
                part = self._arrays.copy(part, "int")  # an empty list would otherwise hold floats
            if is_array_like(part):
                part = self._arrays.as_array(part)
            if isinstance(part, Array) and part.kind == "float":
                raise Invalid("an array that is an index must hold whole numbers; use .astype(int)", "IndexError")
            if isinstance(part, Array) and part.kind == "bool":
                first_axis = sum(map(_axes_taken, parts))
                self._check_mask(part, array.shape[first_axis:])
                positions = self._control.call_library(searching.nonzero, part)
                assert isinstance(positions, Record)
                parts += items_of(positions)
            else:
                parts.append(part)
        return parts

    def _chosen(self, array: Array, index: Index) -> _Chosen:
        index = self._without_masks(array, index)
        kept = [part for part in index if not isinstance(part, Scalar)]
        axes = [axis for axis, part in enumerate(kept) if isinstance(part, Array)]
        view = self._view(array, [ALL if isinstance(part, Array) else part for part in index])
        inner, readers = self._arrays.broadcast([kept[axis] for axis in axes])
        before, after = axes[0], axes[0] + len(inner)

        def locate(at: Sequence[Scalar]) -> list[Scalar]:
            chosen = []
            for axis, read in zip(axes, readers, strict=True):
                position = self._from_either_end(number(read(at[before:after])), view.shape[axis])
                chosen.append(self._check(position, view.shape[axis]))
            return [*at[:before], *chosen, *at[after:]]

        return _Chosen(view, [*view.shape[:before], *inner, *view.shape[axes[-1] + 1 :]], locate)


def _axes_taken(part: Value) -> int:
    """Of the array, by this part of an index."""
    if isinstance(part, Array) and part.kind == "bool":
        return len(part.shape)
    if isinstance(part, Static) and (part.item is None or part.item is Ellipsis):
        return 0
    return 1


@functools.cache
def one_element_is_a_number() -> bool:
    """Newer versions of NumPy refuse `float(x)` of such an array."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return float(np.ones(1)) == 1
    except TypeError:
        return False
