"""Operators, indices and attributes on values of any form."""

import abc
import functools
import inspect
import operator
import types
from typing import Any

import numpy as np

from mcengine.simd.compiler.arithmetic import COMPARISONS
from mcengine.simd.compiler.arrays import Arrays, is_array_like, items_of
from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import FALSE, ONE, ZERO, Emitter, constant
from mcengine.simd.compiler.indexing import Indexing, is_slice
from mcengine.simd.compiler.knowledge import Knowledge
from mcengine.simd.compiler.lists import Lists
from mcengine.simd.compiler.outside import Outside
from mcengine.simd.compiler.refusals import Invalid, Unreachable, Unsupported
from mcengine.simd.compiler.stream_fields import StreamFields
from mcengine.simd.compiler.values import (
    NONE,
    NUMBERS,
    Array,
    Generator,
    GrowingList,
    Method,
    Record,
    Scalar,
    Static,
    Steps,
    Value,
    as_tuple,
    container_type,
    describe,
    is_dict,
    is_none,
    is_sequence,
    known,
    number,
    own_method,
)
from mcengine.simd.library import constants, products, python, vocabulary
from mcengine.simd.library.primitives import when_compiling
from mcengine.simd.library.stream import Stream

DTYPES = {"float": np.dtype(np.float64), "int": np.dtype(np.int64), "bool": np.dtype(bool)}
_SPECIAL_METHODS = {"==": "__eq__", "!=": "__eq__", "<=": "__le__", ">=": "__ge__"}
_SPECIAL_METHODS |= {"&": "__and__", "|": "__or__", "+": "__add__", "-": "__sub__", "*": "__mul__"}
_MOST_REPEATS = 16  # of a list's items, beyond which it is kept in memory


class Operators(Control, abc.ABC):
    """Its methods take values of one form each: `cases` gives them those."""

    def __init__(self, emit: Emitter, knowledge: Knowledge) -> None:
        super().__init__(emit, knowledge)
        self.lists = Lists(self)
        self.arrays = Arrays(self, self.lists)
        self.indexing = Indexing(self, self.arrays)
        self.outside = Outside(self, self.arrays, self.lists)
        self.stream = StreamFields(self.memory)

    def length(self, items: Value) -> Scalar:
        if method := own_method(items, "__len__"):
            count = number(self.call_library(method, items))
        else:
            count = self.arrays.steps_of(items).count
        return count.with_numpy(False)

    def truth_of(self, value: Value) -> Scalar:
        if isinstance(value, Scalar):
            return self.arithmetic.truth(value)
        if is_sequence(value) or is_dict(value) or isinstance(value, Steps) or _has_length(value):
            return self.emit.compare(">", self.length(value), ZERO)
        if isinstance(value, Array):
            if any(length.known != 1 for length in value.shape):
                raise Unsupported(f"{describe(value)} is neither true nor false; use .any(), .all(), .item() or len")
            return self.arithmetic.truth(self.arrays.single(value))
        return constant(bool(value.item) if isinstance(value, Static) else True)

    # Operators

    def binary(self, symbol: str, first: Value, second: Value) -> Value:
        if isinstance(first, Scalar) and isinstance(second, Scalar):
            return self.arithmetic.binary(symbol, first, second)
        if method := own_method(first, _SPECIAL_METHODS.get(symbol, "")):
            result = self.call_library(method, first, second)
            return self.emit.negated(number(result)) if symbol == "!=" else result
        if symbol == "@":
            return self.call_library(products.matmul, first, second)
        operands = (first, second)
        if any(_is_from_numpy(value, symbol) for value in operands) and not any(map(is_none, operands)):
            return self.arrays.mapped(lambda *pair: self.arithmetic.binary(symbol, *map(number, pair)), first, second)
        if symbol in ("==", "!="):
            equal = self._equal(first, second)
            return equal if symbol == "==" else self.cases(lambda flag: self.emit.negated(number(flag)), equal)
        if symbol == "+" and is_sequence(first) and is_sequence(second):
            return self._joined(first, second)
        if symbol == "*" and is_sequence(first) != is_sequence(second):
            items, times = (first, second) if is_sequence(first) else (second, first)
            return self._repeated(items, times)
        if symbol == "|" and isinstance(first, Record) and isinstance(second, Record) and is_dict(first):
            return self.lists.new_dict(first.items | second.items)
        if symbol in COMPARISONS and is_sequence(first) and is_sequence(second):
            return self.call_library(python.ordered, first, second, constant(symbol))
        other = second if isinstance(first, Scalar | Array) else first
        raise Invalid(f"{symbol} does not take {describe(other)}; {_instead(other)}")

    def _equal(self, first: Value, second: Value) -> Value:
        if is_sequence(first) and is_sequence(second):
            return self.call_library(python.equal, first, second)
        if isinstance(first, Static) and isinstance(second, Static):
            return constant(bool(first.item == second.item))
        simple = any(isinstance(value, Scalar) or is_none(value) for value in (first, second))
        if simple and not any(isinstance(value, Array) for value in (first, second)):
            return FALSE
        raise Unsupported(
            f"== does not take {describe(first)} and {describe(second)}; compare numbers, or use `is None`"
        )

    def _like(self, like: Value, items: list[Value] | Value) -> Value:
        """A list or a tuple, as `like` is."""
        if container_type(like) is list:
            return self.lists.new(items) if isinstance(items, list) else items
        return as_tuple(items) if isinstance(items, list) else self.call(Static(tuple), [items], {})

    def _joined(self, first: Value, second: Value) -> Value:
        if isinstance(first, Record) and isinstance(second, Record):
            return self._like(first, items_of(first) + items_of(second))
        return self._like(first, self.call_library(python.joined, first, second))

    def _repeated(self, items: Value, times: Value) -> Value:
        if number(times).kind == "float":
            raise Invalid("a list is repeated a whole number of times; to multiply its items, use np.array(...)")
        count = number(times).known
        if isinstance(items, Record) and count is not None and count <= _MOST_REPEATS:
            return self._like(items, items_of(items) * count)
        return self._like(items, self.call_library(python.repeated, items, times))

    def in_place(self, symbol: str, old: Value, value: Value) -> Value:
        if symbol == "+" and container_type(old) is list and not isinstance(old, Array):
            return self._extended(old, value)
        if not isinstance(old, Array) or old.sequence:
            return self.binary(symbol, old, value)
        if symbol == "@":  # which is not element by element, so the whole product is copied in
            value = self.binary("@", old, value)

        def combine(read: Any, new: Scalar) -> Scalar:
            result = new if symbol == "@" else self.arithmetic.binary(symbol, read(), new)
            if NUMBERS.index(result.kind) > NUMBERS.index(old.kind):
                raise Invalid(f"NumPy cannot put {result.kind} into an array of {old.kind} in place; begin with floats")
            return result

        self.indexing.update(old, value, combine)
        return old

    def _extended(self, items: Value, more: Value) -> Value:
        if isinstance(items, Record):  # the variable that holds it gets it again, so it must be in memory
            self.lists.must_grow(items)
        self.call_library(python.extend, items, more)
        return items

    def contains(self, items: Value, wanted: Value) -> Value:
        if method := own_method(items, "__contains__"):
            return self.call_library(method, items, wanted)
        if isinstance(items, Scalar) and items.kind == "text":
            return constant(known(wanted, "the text") in known(items, "the text"))
        if isinstance(items, Array):
            return self.call(Static(np.any), [self.binary("==", self.arrays.as_array(items), wanted)], {})
        if isinstance(items, Record) and all(isinstance(item, Scalar | Static) for item in (*items_of(items), wanted)):
            matches = (number(self.binary("==", wanted, item)) for item in items_of(items))
            return functools.reduce(self.emit.either, matches, FALSE)
        return self.call_library(python.contains, items, wanted)

    # Indices

    def item(self, owner: Value, key: Value) -> Value:
        if isinstance(owner, Array):
            return self.cases(lambda key: self.indexing.item(owner, key), key, deep=True)
        if isinstance(owner, Static) and vocabulary.entry_for(owner.item):
            return self.call(owner, [key], {})
        if isinstance(owner, Record) and owner.kind is dict:
            return self._entry(owner, key)
        if method := own_method(owner, "__getitem__"):
            return self.call_library(method, owner, key)
        if isinstance(owner, Static) and constants.is_from_pandas(owner.item):
            return self.call_library(when_compiling, Static(operator.getitem), owner, key)
        if isinstance(owner, Scalar) and owner.kind == "text":
            return constant(known(owner, "the text")[known(key, "the index")])
        if not is_sequence(owner) and not isinstance(owner, Steps):
            refusal = Unsupported if isinstance(owner, Static) and not is_none(owner) else Invalid
            raise refusal(f"{describe(owner)} cannot be indexed; {_instead(owner)}")
        steps = self.arrays.steps_of(owner)
        if not isinstance(key, Record) or not is_slice(key):
            if is_array_like(key):
                raise Invalid("a list takes no array as its index; make it an array with np.array(...)")
            position = self.lists.position(key, steps.count)
            is_known = isinstance(owner, Record) and position.known is not None
            if is_known and not 0 <= position.known < steps.count.known:  # every lane has just failed
                raise Unreachable
            return steps.item(position)
        first, count, step = self.indexing.slice(key, steps.count)
        if isinstance(owner, Record) and None not in (first.known, count.known, step.known):
            return self._like(owner, items_of(owner)[known(key, "the slice")])
        return self._like(owner, self.call_library(python.sliced, owner, first, count, step))

    def _entry(self, owner: Record, key: Value) -> Value:
        """A key that is a parameter picks among the entries when the program runs."""
        emit, position = self.emit, constant(-1)
        for place, name in enumerate(items_of(owner)):
            position = emit.select(number(self.binary("==", key, name)), constant(place), position)
        emit.fail_if(emit.compare("<", position, ZERO), "KeyError: the dict has no such key")
        if position.known == -1:
            raise Unreachable
        return self.arrays.pick(list(owner.items.values()), position)

    def assign_item(self, owner: Value, key: Value, value: Value) -> None:
        if isinstance(owner, Array):

            def assign(key: Value, value: Value) -> Value:
                self.indexing.assign(owner, key, value)
                return NONE

            self.cases(assign, key, value, deep=True)
        elif method := own_method(owner, "__setitem__"):
            self.call_library(method, owner, key, value)
        elif isinstance(owner, Record) and owner.kind is dict:
            numbered = isinstance(key, Scalar) and key.kind != "text" and key.known is None
            if numbered and not self.countable_loops:
                for origin in owner.origins:
                    self.knowledge.learn(origin, "growing")
            self.lists.change(owner, owner.items | {known(key, "a dict's key"): value})
        elif is_slice(key):
            raise Unsupported("a slice of a list cannot be assigned to; make the list an array, or use a loop")
        elif isinstance(owner, GrowingList) and owner.kind is list:
            self.lists.put(owner, self.lists.position(key, self.lists.length(owner)), value)
        elif isinstance(owner, Record) and owner.kind is list:
            position = self.lists.position(key, constant(len(owner.items))).known
            if position in owner.items:
                self.lists.change(owner, owner.items | {position: value})
            else:
                self.lists.must_grow(owner)
        else:
            raise Invalid(f"{describe(owner)} cannot be changed; make it a list or an array")

    # Attributes

    def attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, Static):
            if not hasattr(owner.item, name):
                raise Invalid(f"{getattr(owner.item, '__name__', describe(owner))} has no .{name}", "AttributeError")
            return self.outside.lift(getattr(owner.item, name))
        if isinstance(owner, Generator):
            return self.stream.read(name) or _method_of_stream(owner, name)
        if isinstance(owner, Scalar) and owner.kind == "text" and hasattr(str, name):
            return Method(getattr(str, name), owner)
        if isinstance(owner, Scalar | Array) and not is_sequence(owner):
            return self._of_array(owner, name)
        if isinstance(owner, Record) and owner.kind is not dict and name in owner.items:
            return owner.items[name]
        kind = container_type(owner)
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, property) and member.fget:
            return self.call_library(member.fget, owner)
        if isinstance(member, int | float | str | staticmethod):
            return self.outside.lift(getattr(kind, name))
        if isinstance(member, types.FunctionType) or vocabulary.entry_for(member):
            return Method(member, owner)
        refusal = Invalid if member is None and kind in (list, tuple, dict) else Unsupported
        raise refusal(f".{name} of {describe(owner)} is not compiled; {_instead(owner)}")

    def _of_array(self, owner: Scalar | Array, name: str) -> Value:
        shape = owner.shape if isinstance(owner, Array) else ()
        if name == "shape":
            return as_tuple(length.with_numpy(False) for length in shape)
        if name == "ndim":
            return constant(len(shape))
        if name == "size":
            return functools.reduce(functools.partial(self.emit.apply, "mul"), shape, ONE).with_numpy(False)
        if name == "dtype":
            return Static(DTYPES[owner.kind])
        if name == "T":
            return self.arrays.transposed(owner) if isinstance(owner, Array) else owner
        if name in ("real", "imag"):
            return self.call(Static(getattr(np, name)), [owner], {})
        member = getattr(np.ndarray, name, None)
        if vocabulary.entry_for(member):
            return Method(member, owner)
        if member is None:
            raise Invalid(f"{describe(owner)} has no .{name}", "AttributeError")
        raise Unsupported(f"an array's .{name} is not compiled; use a NumPy function, or a loop")


def _has_length(value: Value) -> bool:
    return bool(own_method(value, "__len__") or own_method(value, "__iter__"))


def _is_from_numpy(value: Value, symbol: str) -> bool:
    """Such a value makes an array of a list beside it, unless it is a count of repeats."""
    if isinstance(value, Scalar):
        return value.numpy is True and not (symbol == "*" and value.kind == "int")
    return isinstance(value, Array) and not value.sequence


def _instead(value: Value) -> str:
    if isinstance(value, Record) and hasattr(value.kind, "advice"):
        return str(value.kind.advice)
    if is_sequence(value):
        return "make it an array with np.array(...)"
    if isinstance(value, Static) and not is_none(value):
        return "make it an array outside the study, as with .to_numpy()"
    return "use numbers and arrays"


def _method_of_stream(generator: Generator, name: str) -> Method:
    method = getattr(Stream, name, None)
    if not inspect.isfunction(method):
        raise Unsupported(f"rng.{name} is not compiled; build it from other draws, such as rng.random or rng.normal")
    return Method(method, generator)
