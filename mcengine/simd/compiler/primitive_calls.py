"""The library's primitives, and the few of NumPy's functions that need the compiler's own means."""

import builtins
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcengine.simd import packs
from mcengine.simd.compiler.arrays import is_array_like, items_of
from mcengine.simd.compiler.emitter import FALSE, INDEX, REAL, TRUE, constant
from mcengine.simd.compiler.operators import DTYPES
from mcengine.simd.compiler.refusals import Invalid, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Record,
    Scalar,
    Static,
    Value,
    is_none,
    known,
    number,
    whole,
    widest,
)
from mcengine.simd.library import constants, primitives, vocabulary

Handler = Callable[..., Value]
Translator = Any  # which imports this module
PRIMITIVES: dict[Any, Handler] = {}
_handles = vocabulary.subject("new arrays", vocabulary.HANDLER)


def _translates(function: Any) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        PRIMITIVES[function] = handler
        return handler

    return register


def kind_of_dtype(dtype: Value, default: str) -> str:
    if is_none(dtype):
        return default
    if isinstance(dtype, Static) and dtype.item is int:  # which NumPy 1 on Windows takes for 32 bits
        return "int"
    kinds = {held: kind for kind, held in DTYPES.items()}
    try:
        return kinds[np.dtype(known(dtype, "dtype"))]
    except (KeyError, TypeError):
        raise Unsupported("dtype must be float, int or bool; the narrower types round and overflow otherwise") from None


def shape_of(t: Translator, shape: Value) -> list[Scalar]:
    if isinstance(shape, Scalar | Record):
        lengths = items_of(shape) if isinstance(shape, Record) else [shape]
        return [t.emit.cast(whole(length), "int") for length in lengths]
    raise Unsupported("a shape must be a whole number, or a tuple of them")


def _without_index(t: Translator, items: Value) -> Value:
    is_table = isinstance(items, Static) and constants.is_from_pandas(items.item)
    return t.call_library(primitives.when_compiling, Static(np.asarray), items) if is_table else items


@_handles("np.array", "np.copy", ".copy", ".astype")
def _array(t: Translator, items: Value, /, dtype: Value = NONE, *, copy: Value = TRUE) -> Value:
    items = _without_index(t, items)
    if copy is not TRUE and not known(copy, "copy"):
        return _asarray(t, items, dtype)
    if isinstance(items, Scalar):
        return t.arithmetic.convert(number(items), kind_of_dtype(dtype, items.kind)).with_numpy(True)
    return t.cases(lambda items: t.arrays.copy(items, kind_of_dtype(dtype, "") or None), items, deep=True)


@_handles("np.asarray", "np.asanyarray", "np.ascontiguousarray")
def _asarray(t: Translator, items: Value, /, dtype: Value = NONE) -> Value:
    if isinstance(items, Scalar):
        return _array(t, items, dtype)
    array = t.arrays.as_array(_without_index(t, items))
    return array if kind_of_dtype(dtype, array.kind) == array.kind else _array(t, array, dtype)


@_handles("np.ndim")
def _ndim(t: Translator, items: Value, /) -> Value:
    return constant(t.arrays.contents(items)[1])


@_translates(primitives.type_of)
def _type_of(t: Translator, *values: Value) -> Value:
    return Static(getattr(builtins, widest(kind for value in values for kind in t.arrays.contents(value)[0])))


@_translates(primitives.blank)
def _blank(t: Translator, shape: Value, dtype: Value = NONE) -> Value:
    return t.memory.allocate(kind_of_dtype(dtype, "float"), shape_of(t, shape))


@_translates(primitives.tabulate)
def _tabulate(t: Translator, shape: Value, function: Value) -> Value:
    return t.memory.tabulate(shape_of(t, shape), lambda index: number(t.call(function, list(index), {})))


@_translates(primitives.mapped)
def _mapped(t: Translator, function: Value, *values: Value, shape: Value = NONE) -> Value:
    lengths = None if is_none(shape) else shape_of(t, shape)
    if lengths is not None and any(t.arrays.contents(v)[1] > len(lengths) for v in values if is_array_like(v)):
        raise Invalid("the values have more dimensions than the shape that is asked for", "ValueError")
    return t.arrays.mapped(lambda *items: t.call(function, list(items), {}), *values, shape=lengths)


@_translates(primitives.unless_unread)
def _unless_unread(t: Translator, length: Value, compute: Value) -> Value:
    computed = t.knowledge.site("computed")
    facts = computed.facts(dict)
    if t.emit.for_real and facts["origins"] <= t.knowledge.unread:
        return t.memory.tabulate([whole(length)], lambda index: constant(0.0))
    with t.knowledge.inside(computed):
        values = t.call(compute, [], {})
    result: Array = t.memory.tabulate([whole(length)], lambda index: t.memory.element(values, index))
    facts["origins"] = result.origins
    return result


@_translates(primitives.view)
def _view(t: Translator, array: Array, shape: Value, strides: Value) -> Value:
    return replace(t.memory.stored(array), shape=tuple(shape_of(t, shape)), strides=tuple(shape_of(t, strides)))


@_translates(primitives.strides_of)
def _strides_of(t: Translator, array: Array) -> Value:
    return Record(tuple, dict(enumerate(array.strides)))


@_translates(primitives.same_start)
def _same_start(t: Translator, first: Array, second: Array) -> Value:
    if not first.origins & second.origins:
        return FALSE
    return t.emit.compare("==", t.memory.stored(first).address, t.memory.stored(second).address)


@_translates(primitives.select)
def _select(t: Translator, condition: Value, if_true: Value, if_false: Value) -> Value:
    return t.emit.select(t.arithmetic.truth(number(condition)), number(if_true), number(if_false))


@_translates(primitives.in_any_lane)
def _in_any_lane(t: Translator, flag: Scalar) -> Value:
    return t.emit.any(t.emit.both(t.emit.mask, flag)) if flag.varying else flag


@_translates(primitives.largest_of_lanes)
def _largest_of_lanes(t: Translator, count: Scalar) -> Value:
    return t.emit.largest(count)


@_translates(primitives.in_all_lanes)
def _in_all_lanes(t: Translator, function: Value) -> Value:
    mask, t.emit.mask = t.emit.mask, TRUE
    result = t.call(function, [], {})
    t.emit.mask = mask
    return result


@_translates(primitives.c_function)
def _c_function(t: Translator, name: Scalar, *values: Value) -> Value:
    emit, floats = t.emit, [t.emit.cast(number(value), "float") for value in values]
    symbol, extra = name.known, []
    if symbol.startswith("scipy_"):  # Cython's functions take a flag, and may search for long on rubbish
        symbol, extra = f"{symbol}_{len(values)}", [INDEX(0)]
        floats = [emit.select(emit.mask, value, constant(1.0)) if value.varying else value for value in floats]
    function = emit.declared(symbol, REAL, [REAL] * len(values) + [INDEX] * len(extra))
    function.attributes.add("readnone")
    return emit.by_lane("float", lambda *codes: emit.build.call(function, [*codes, *extra]), *floats)


def _calling_python(stacked: bool) -> Handler:
    def handler(t: Translator, function: Value, shapes: Record, /, *arguments: Value, **keywords: Value) -> Value:
        lengths = [shape_of(t, shape) for shape in items_of(shapes)]
        return t.callbacks.call(known(function, "the function"), lengths, list(arguments), keywords, stacked)

    return handler


@_translates(primitives.when_compiling)
def _when_compiling(t: Translator, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
    named = {name: known(value, name) for name, value in keywords.items()}
    given = [known(value, "this argument") for value in arguments]
    try:
        return t.outside.lift(known(function, "the function")(*given, **named))
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise Invalid(str(error), type(error).__name__) from error


@_translates(primitives.refuse)
def _refuse(t: Translator, message: Scalar) -> Value:
    raise Unsupported(message.known)


@_translates(primitives.invalid)
def _invalid(t: Translator, error: Static, message: Scalar) -> Value:
    raise Invalid(message.known, error.item.__name__)


def _intrinsic(name: str) -> Handler:
    return lambda t, *values: t.emit.intrinsic(name, *map(number, values))


PRIMITIVES |= {getattr(primitives, name): _intrinsic(name) for name in primitives.INTRINSICS}
PRIMITIVES |= {
    primitives.in_python: _calling_python(stacked=False),
    primitives.in_python_stacked: _calling_python(stacked=True),
    primitives.constant: lambda t, value, what: t.outside.lift(known(value, what.known)),
    primitives.is_constant: lambda t, value: constant(number(value).known is not None),
    primitives.is_numpy: lambda t, value: number(value).is_numpy,
    primitives.raises: lambda t: constant(not t.arithmetic.error_model),
    packs.sqrt: _intrinsic("sqrt"),
    packs.to_bits: lambda t, value: t.emit.reinterpret(t.emit.cast(value, "float"), "int"),
    packs.from_bits: lambda t, value: t.emit.reinterpret(value, "float"),
}
