"""Those of Python's own functions that need the compiler's means. The rest are in the library's `python`."""

import functools
import statistics
from dataclasses import replace

import numpy as np

from mcengine.simd.compiler.arrays import items_of
from mcengine.simd.compiler.emitter import FALSE, ONE, TRUE, ZERO, constant
from mcengine.simd.compiler.indexing import as_slice, one_element_is_a_number
from mcengine.simd.compiler.primitive_calls import Handler, Translator, shape_of
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unreachable, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    GrowingList,
    Record,
    Scalar,
    Static,
    Steps,
    Value,
    as_tuple,
    container_type,
    describe,
    form_of,
    is_dict,
    is_none,
    known,
    number,
    whole,
)
from mcengine.simd.library import maths, python, vocabulary

_built_in = vocabulary.subject("built in", vocabulary.HANDLER)
_of_lists = vocabulary.subject("lists and dicts", vocabulary.HANDLER)
_NOTHING, _LAST = as_tuple([]), constant(-1)

# Loops


@_built_in("range")
def _range(t: Translator, first: Value, second: Value | None = None, step: Value = ONE, /) -> Value:
    emit = t.emit
    start, stop, by = shape_of(t, as_tuple([ZERO, first, step] if second is None else [first, second, step]))
    count = t.indexing.range_length(start, stop, by)
    return Steps(
        count, lambda turn: emit.apply("add", start, emit.apply("mul", turn, by)).with_numpy(False), count.known
    )


@_built_in("enumerate")
def _enumerate(t: Translator, iterable: Value, start: Value = ZERO) -> Value:
    steps = t.arrays.steps_of(iterable)
    return replace(steps, item=lambda turn: as_tuple([t.emit.apply("add", turn, whole(start)), steps.item(turn)]))


@_built_in("zip")
def _zip(t: Translator, first: Value, *others: Value, strict: Value = FALSE) -> Value:
    emit, parts = t.emit, [t.arrays.steps_of(items) for items in (first, *others)]
    count = parts[0].count
    for part in parts[1:]:
        unequal = emit.both(t.arithmetic.truth(number(strict)), emit.compare("!=", part.count, count))
        emit.fail_if(unequal, "ValueError: zip() arguments have different lengths")
        count = emit.select(emit.compare("<", part.count, count), part.count, count)
    most = min((part.most for part in parts if part.most is not None), default=None)
    return Steps(count, lambda turn: as_tuple(part.item(turn) for part in parts), most, any(p.unroll for p in parts))


@_built_in("reversed")
def _reversed(t: Translator, items: Value, /) -> Value:
    steps = t.arrays.steps_of(items)
    last = t.emit.apply("sub", steps.count, ONE)
    return replace(steps, item=lambda turn: steps.item(t.emit.apply("sub", last, turn)))


@_built_in("len")
def _len(t: Translator, items: Value, /) -> Value:
    if isinstance(items, Static) and hasattr(items.item, "__len__"):
        return constant(len(items.item))
    return t.length(items)


@_built_in("slice")
def _slice(t: Translator, first: Value, /, *others: Value) -> Value:
    return as_slice(first, *others) if others else as_slice(NONE, first)


# Numbers


def _conversion(kind: str, numpy: bool) -> Handler:
    def handler(t: Translator, value: Value, /) -> Value:
        if numpy and not isinstance(value, Scalar):
            return t.arrays.copy(value, kind)
        if kind == "bool":
            return t.truth_of(value).with_numpy(numpy)
        if isinstance(value, Scalar) and value.kind == "text":
            return constant({"int": int, "float": float}[kind](known(value, "the text")), numpy)
        if isinstance(value, Array) and not one_element_is_a_number():
            raise Invalid(f"{kind}() takes no array; take its number with .item()")
        scalar = t.arrays.single(value) if isinstance(value, Array) else number(value)
        return t.arithmetic.convert(scalar, kind).with_numpy(numpy)

    return handler


for _kind, _names in {"float": ["np.float64"], "int": ["np.int64"], "bool": ["np.bool_"]}.items():
    _built_in(_kind)(_conversion(_kind, numpy=False))
    _built_in(*_names)(_conversion(_kind, numpy=True))


@_built_in("abs")
def _abs(t: Translator, value: Value, /) -> Value:
    if not isinstance(value, Scalar):
        return t.call(Static(np.abs), [value], {})
    if number(value).kind == "bool" and value.numpy is True:
        return value
    if value.known is not None:
        return constant(abs(value.known), value.numpy)
    if value.kind == "float":
        return t.emit.intrinsic("fabs", value)
    count = t.emit.cast(value, "int")
    return t.emit.select(t.emit.compare("<", count, ZERO), t.arithmetic.negative(count), count)


def _extreme(symbol: str) -> Handler:
    """Python's min and max keep the first of their arguments unless a later one beats it."""

    def handler(t: Translator, first: Value, /, *others: Value, **options: Value) -> Value:
        items = as_tuple([first, *others]) if others else first
        values = items_of(items) if isinstance(items, Record) else []
        if options or not values or any(form_of(value) != "number" for value in values):
            return t.call_library(python.extreme, items, constant(symbol == ">"), **options)
        best = number(values[0])
        for value in map(number, values[1:]):
            beats = t.emit.compare(symbol, value, best)
            best = (value if beats.known else best) if beats.known is not None else t.emit.select(beats, value, best)
        return best

    return handler


_built_in("min")(_extreme("<"))
_built_in("max")(_extreme(">"))


@_built_in("isinstance")
def _isinstance(t: Translator, value: Value, kinds: Value, /) -> Value:
    return constant(issubclass(_python_type(value), known(kinds, "the class")))


def _python_type(value: Value) -> type:
    if isinstance(value, Scalar):
        if isinstance(value.numpy, Scalar) and value.kind != "float":
            raise Unsupported("this number is Python's on some paths and NumPy's on others; use np.ndim(x) == 0")
        plain, from_numpy = {"float": (float, np.float64), "int": (int, np.int64), "bool": (bool, np.bool_)}.get(
            value.kind, (str, str)
        )
        return from_numpy if value.numpy is True else plain
    return type(value.item) if isinstance(value, Static) else container_type(value)


@vocabulary.subject("probability laws", vocabulary.HANDLER)("statistics.NormalDist")
def _normal_dist(t: Translator, mu: Value = ZERO, sigma: Value = ONE) -> Value:
    t.emit.fail_if(
        t.emit.compare("<", number(sigma), ZERO), f"{statistics.StatisticsError.__name__}: sigma is negative"
    )
    return Record(maths.NormalDist, {"mean": mu, "stdev": sigma})


# Lists and dicts


@_built_in("list")
def _list(t: Translator, items: Value = _NOTHING, /) -> Value:
    steps = t.arrays.steps_of(items)
    if steps.count.known is None or (steps.count.known > 16 and not steps.unroll):
        return t.call_library(python.listed, items)
    return t.lists.new([steps.item(constant(turn)) for turn in range(steps.count.known)])


@_built_in("tuple")
def _tuple(t: Translator, items: Value = _NOTHING, /) -> Value:
    listed = _list(t, items)
    if isinstance(listed, GrowingList):
        return replace(listed, kind=tuple)
    return as_tuple(items_of(listed)) if isinstance(listed, Record) else listed


@_built_in("dict")
def _dict(t: Translator, pairs: Value = _NOTHING, /, **items: Value) -> Value:
    if isinstance(pairs, Record) and pairs.kind is dict:
        return t.lists.new_dict(pairs.items | items)
    steps = t.arrays.steps_of(pairs)
    if steps.most is None:
        raise NeedsConstant("a dict's keys must be known when compiling; write them out, or return an array")

    def from_first(count: int) -> Value:
        entries = (t.arrays.steps_of(steps.item(constant(turn))) for turn in range(count))
        return t.lists.new_dict({known(pair.item(ZERO), "a dict's key"): pair.item(ONE) for pair in entries} | items)

    def at_most(count: int) -> Value:
        enough = t.emit.compare(">=", steps.count, constant(count)) if count else TRUE
        return t.choose(enough, functools.partial(from_first, count), functools.partial(at_most, count - 1), False)

    return at_most(steps.most)


@_of_lists("list.append")
def _append(t: Translator, items: Value, value: Value, /) -> Value:
    if isinstance(items, GrowingList):
        t.lists.append(items, value)
    elif isinstance(items, Record):
        t.lists.change(items, items.items | {len(items.items): value})
    else:
        raise Unsupported(f"{describe(items)} from outside the study cannot be changed; work on list(...) of it")
    return NONE


@_of_lists("list.extend")
def _extend(t: Translator, items: Value, more: Value, /) -> Value:
    if not isinstance(items, Record) or not isinstance(more, Record):
        return t.call_library(python.extend, items, more)
    t.lists.change(items, dict(enumerate(items_of(items) + items_of(more))))
    return NONE


@_of_lists("list.pop")
def _pop(t: Translator, items: Value, index: Value = _LAST, /) -> Value:
    if not isinstance(items, GrowingList):
        t.lists.must_grow(items)
        raise Unreachable
    position = t.lists.position(index, t.lists.length(items))
    found = t.lists.item(items, position)
    t.call_library(python.close_gap, items, position)
    t.lists.cut(items, t.emit.apply("sub", t.lists.length(items), ONE))
    return found


@_of_lists("dict.keys")
def _keys(t: Translator, entries: Record, /) -> Value:
    return as_tuple(items_of(entries))


@_of_lists("dict.values")
def _values(t: Translator, entries: Record, /) -> Value:
    return as_tuple(entries.items.values())


@_of_lists("dict.items")
def _items(t: Translator, entries: Record, /) -> Value:
    return as_tuple(map(as_tuple, zip(items_of(entries), entries.items.values(), strict=True)))


@_of_lists("dict.update")
def _update(t: Translator, entries: Record, more: Value = NONE, /, **items: Value) -> Value:
    def change(more: Value) -> Value:
        assert isinstance(more, Record)
        t.lists.change(entries, entries.items | more.items | items)
        return NONE

    return t.cases(change, Record(dict, {}) if is_none(more) else more if is_dict(more) else _dict(t, more))
