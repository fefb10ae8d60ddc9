"""Those of Python's own functions that need the compiler's means. The rest are in the library's `python`."""

from dataclasses import replace

import numpy as np

from mcengine.simd.compiler.arrays import items_of
from mcengine.simd.compiler.emitter import FALSE, ONE, TRUE, ZERO, constant
from mcengine.simd.compiler.indexing import as_slice, one_element_is_a_number
from mcengine.simd.compiler.operators import DTYPES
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
_PYTHON_TYPES = {"float": float, "int": int, "bool": bool}
_LONGEST_WRITTEN_OUT = 16  # items, beyond which a list is kept in memory

# Loops


@_built_in("range")
def _range(translator: Translator, first: Value, second: Value | None = None, step: Value = ONE, /) -> Value:
    emit = translator.emit
    limits = [ZERO, first] if second is None else [first, second]
    start, stop, by = shape_of(translator, as_tuple([*limits, step]))
    count = translator.indexing.range_length(start, stop, by)
    return Steps(
        count, lambda turn: emit.apply("add", start, emit.apply("mul", turn, by)).with_numpy(False), count.known
    )


@_built_in("enumerate")
def _enumerate(translator: Translator, iterable: Value, start: Value = ZERO) -> Value:
    steps = translator.arrays.steps_of(iterable)

    def numbered(turn: Scalar) -> Value:
        return as_tuple([translator.emit.apply("add", turn, whole(start)), steps.item(turn)])

    return replace(steps, item=numbered)


@_built_in("zip")
def _zip(translator: Translator, first: Value, *others: Value, strict: Value = FALSE) -> Value:
    emit = translator.emit
    parts = [translator.arrays.steps_of(items) for items in (first, *others)]
    count = parts[0].count
    for part in parts[1:]:
        unequal = emit.both(translator.arithmetic.truth(number(strict)), emit.compare("!=", part.count, count))
        emit.fail_if(unequal, "ValueError: zip() arguments have different lengths")
        count = emit.select(emit.compare("<", part.count, count), part.count, count)
    most = min((part.most for part in parts if part.most is not None), default=None)
    unroll = any(part.unroll for part in parts)
    return Steps(count, lambda turn: as_tuple(part.item(turn) for part in parts), most, unroll)


@_built_in("reversed")
def _reversed(translator: Translator, items: Value, /) -> Value:
    steps = translator.arrays.steps_of(items)
    last = translator.emit.apply("sub", steps.count, ONE)
    return replace(steps, item=lambda turn: steps.item(translator.emit.apply("sub", last, turn)))


@_built_in("len")
def _len(translator: Translator, items: Value, /) -> Value:
    if isinstance(items, Static) and hasattr(items.item, "__len__"):
        return constant(len(items.item))
    return translator.length(items)


@_built_in("slice")
def _slice(translator: Translator, first: Value, /, *others: Value) -> Value:
    return as_slice(first, *others) if others else as_slice(NONE, first)


# Numbers


def _conversion(kind: str, numpy: bool) -> Handler:
    def handler(translator: Translator, value: Value, /) -> Value:
        if numpy and not isinstance(value, Scalar):
            return translator.arrays.copy(value, kind)
        if kind == "bool":
            return translator.truth_of(value).with_numpy(numpy)
        if isinstance(value, Scalar) and value.kind == "text":
            parse = int if kind == "int" else float
            return constant(parse(known(value, "the text")), numpy)
        if isinstance(value, Array) and not one_element_is_a_number():
            raise Invalid(f"{kind}() takes no array; take its number with .item()")
        scalar = translator.arrays.single(value) if isinstance(value, Array) else number(value)
        return translator.arithmetic.convert(scalar, kind).with_numpy(numpy)

    return handler


for _kind, _numpy_name in (("float", "np.float64"), ("int", "np.int64"), ("bool", "np.bool_")):
    _built_in(_kind)(_conversion(_kind, numpy=False))
    _built_in(_numpy_name)(_conversion(_kind, numpy=True))


@_built_in("abs")
def _abs(translator: Translator, value: Value, /) -> Value:
    if not isinstance(value, Scalar):
        return translator.call(Static(np.abs), [value], {})
    if number(value).kind == "bool" and value.numpy is True:
        return value
    if value.known is not None:
        return constant(abs(value.known), value.numpy)
    if value.kind == "float":
        return translator.emit.intrinsic("fabs", value)
    count = translator.emit.cast(value, "int")
    is_negative = translator.emit.compare("<", count, ZERO)
    return translator.emit.select(is_negative, translator.arithmetic.negative(count), count)


def _extreme(symbol: str) -> Handler:
    """Python's min and max keep the first of their arguments unless a later one beats it."""

    def handler(translator: Translator, first: Value, /, *others: Value, **options: Value) -> Value:
        items = as_tuple([first, *others]) if others else first
        values = items_of(items) if isinstance(items, Record) else []
        if options or not values or any(form_of(value) != "number" for value in values):
            return translator.call_library(python.extreme, items, constant(symbol == ">"), **options)
        best = number(values[0])
        for value in map(number, values[1:]):
            beats = translator.emit.compare(symbol, value, best)
            if beats.known is None:
                best = translator.emit.select(beats, value, best)
            elif beats.known:
                best = value
        return best

    return handler


_built_in("min")(_extreme("<"))
_built_in("max")(_extreme(">"))


@_built_in("isinstance")
def _isinstance(translator: Translator, value: Value, kinds: Value, /) -> Value:
    return constant(issubclass(_python_type(value), known(kinds, "the class")))


def _python_type(value: Value) -> type:
    if isinstance(value, Scalar):
        if isinstance(value.numpy, Scalar) and value.kind != "float":
            raise Unsupported("this number is Python's on some paths and NumPy's on others; use np.ndim(x) == 0")
        if value.kind == "text":
            return str
        return DTYPES[value.kind].type if value.numpy is True else _PYTHON_TYPES[value.kind]
    return type(value.item) if isinstance(value, Static) else container_type(value)


@vocabulary.subject("probability laws", vocabulary.HANDLER)("statistics.NormalDist")
def _normal_dist(translator: Translator, mu: Value = ZERO, sigma: Value = ONE) -> Value:
    is_negative = translator.emit.compare("<", number(sigma), ZERO)
    translator.emit.fail_if(is_negative, "StatisticsError: sigma is negative")
    return Record(maths.NormalDist, {"mean": mu, "stdev": sigma})


# Lists and dicts


@_built_in("list")
def _list(translator: Translator, items: Value = _NOTHING, /) -> Value:
    steps = translator.arrays.steps_of(items)
    if steps.count.known is None or (steps.count.known > _LONGEST_WRITTEN_OUT and not steps.unroll):
        return translator.call_library(python.listed, items)
    return translator.lists.new([steps.item(constant(turn)) for turn in range(steps.count.known)])


@_built_in("tuple")
def _tuple(translator: Translator, items: Value = _NOTHING, /) -> Value:
    listed = _list(translator, items)
    if isinstance(listed, GrowingList):
        return replace(listed, kind=tuple)
    return as_tuple(items_of(listed)) if isinstance(listed, Record) else listed


@_built_in("dict")
def _dict(translator: Translator, pairs: Value = _NOTHING, /, **items: Value) -> Value:
    if isinstance(pairs, Record) and pairs.kind is dict:
        return translator.lists.new_dict(pairs.items | items)
    steps = translator.arrays.steps_of(pairs)
    if steps.most is None:
        raise NeedsConstant("a dict's keys must be known when compiling; write them out, or return an array")

    def from_first(count: int) -> Value:
        entries = {}
        for turn in range(count):
            pair = translator.arrays.steps_of(steps.item(constant(turn)))
            key = known(pair.item(ZERO), "a dict's key")
            entries[key] = pair.item(ONE)
        return translator.lists.new_dict(entries | items)

    def at_most(count: int) -> Value:
        enough = translator.emit.compare(">=", steps.count, constant(count)) if count else TRUE
        return translator.choose(enough, lambda: from_first(count), lambda: at_most(count - 1), cheap=False)

    return at_most(steps.most)


@_of_lists("list.append")
def _append(translator: Translator, items: Value, value: Value, /) -> Value:
    if isinstance(items, GrowingList):
        translator.lists.append(items, value)
    elif isinstance(items, Record):
        translator.lists.change(items, items.items | {len(items.items): value})
    else:
        raise Unsupported(f"{describe(items)} from outside the study cannot be changed; work on list(...) of it")
    return NONE


@_of_lists("list.extend")
def _extend(translator: Translator, items: Value, more: Value, /) -> Value:
    if not isinstance(items, Record) or not isinstance(more, Record):
        return translator.call_library(python.extend, items, more)
    translator.lists.change(items, dict(enumerate(items_of(items) + items_of(more))))
    return NONE


@_of_lists("list.pop")
def _pop(translator: Translator, items: Value, index: Value = _LAST, /) -> Value:
    if not isinstance(items, GrowingList):
        translator.lists.must_grow(items)
        raise Unreachable
    position = translator.lists.position(index, translator.lists.length(items))
    found = translator.lists.item(items, position)
    translator.call_library(python.close_gap, items, position)
    translator.lists.cut(items, translator.emit.apply("sub", translator.lists.length(items), ONE))
    return found


@_of_lists("dict.keys")
def _keys(translator: Translator, entries: Record, /) -> Value:
    return as_tuple(items_of(entries))


@_of_lists("dict.values")
def _values(translator: Translator, entries: Record, /) -> Value:
    return as_tuple(entries.items.values())


@_of_lists("dict.items")
def _items(translator: Translator, entries: Record, /) -> Value:
    return as_tuple(map(as_tuple, zip(items_of(entries), entries.items.values(), strict=True)))


@_of_lists("dict.update")
def _update(translator: Translator, entries: Record, more: Value = NONE, /, **items: Value) -> Value:
    def change(more: Value) -> Value:
        assert isinstance(more, Record)
        translator.lists.change(entries, entries.items | more.items | items)
        return NONE

    if is_none(more):
        more = Record(dict, {})
    elif not is_dict(more):
        more = _dict(translator, more)
    return translator.cases(change, more)
