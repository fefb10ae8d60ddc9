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


def shape_of(translator: Translator, shape: Value) -> list[Scalar]:
    if isinstance(shape, Scalar | Record):
        lengths = items_of(shape) if isinstance(shape, Record) else [shape]
        return [translator.emit.cast(whole(length), "int") for length in lengths]
    raise Unsupported("a shape must be a whole number, or a tuple of them")


def _without_index(translator: Translator, items: Value) -> Value:
    is_table = isinstance(items, Static) and constants.is_from_pandas(items.item)
    return translator.call_library(primitives.when_compiling, Static(np.asarray), items) if is_table else items


@_handles("np.array", "np.copy", ".copy", ".astype")
def _array(translator: Translator, items: Value, /, dtype: Value = NONE, *, copy: Value = TRUE) -> Value:
    items = _without_index(translator, items)
    if copy is not TRUE and not known(copy, "copy"):
        return _asarray(translator, items, dtype)
    if isinstance(items, Scalar):
        return translator.arithmetic.convert(number(items), kind_of_dtype(dtype, items.kind)).with_numpy(True)

    def copied(items: Value) -> Value:
        kind = None if is_none(dtype) else kind_of_dtype(dtype, "float")
        return translator.arrays.copy(items, kind)

    return translator.cases(copied, items, deep=True)


@_handles("np.asarray", "np.asanyarray", "np.ascontiguousarray")
def _asarray(translator: Translator, items: Value, /, dtype: Value = NONE) -> Value:
    if isinstance(items, Scalar):
        return _array(translator, items, dtype)
    array = translator.arrays.as_array(_without_index(translator, items))
    return array if kind_of_dtype(dtype, array.kind) == array.kind else _array(translator, array, dtype)


@_handles("np.ndim")
def _ndim(translator: Translator, items: Value, /) -> Value:
    return constant(translator.arrays.contents(items)[1])


@_translates(primitives.type_of)
def _type_of(translator: Translator, *values: Value) -> Value:
    kinds = [kind for value in values for kind in translator.arrays.contents(value)[0]]
    return Static(getattr(builtins, widest(kinds)))


@_translates(primitives.blank)
def _blank(translator: Translator, shape: Value, dtype: Value = NONE) -> Value:
    return translator.memory.allocate(kind_of_dtype(dtype, "float"), shape_of(translator, shape))


@_translates(primitives.tabulate)
def _tabulate(translator: Translator, shape: Value, function: Value) -> Value:
    lengths = shape_of(translator, shape)
    return translator.memory.tabulate(lengths, lambda index: number(translator.call(function, list(index), {})))


@_translates(primitives.mapped)
def _mapped(translator: Translator, function: Value, *values: Value, shape: Value = NONE) -> Value:
    lengths = None if is_none(shape) else shape_of(translator, shape)
    if lengths is not None:
        for value in filter(is_array_like, values):
            _, dimensions = translator.arrays.contents(value)
            if dimensions > len(lengths):
                raise Invalid("the values have more dimensions than the shape that is asked for", "ValueError")
    return translator.arrays.mapped(lambda *items: translator.call(function, list(items), {}), *values, shape=lengths)


@_translates(primitives.unless_unread)
def _unless_unread(translator: Translator, length: Value, compute: Value) -> Value:
    computed = translator.knowledge.site("computed")
    facts = computed.facts(dict)
    if translator.emit.for_real and facts["origins"] <= translator.knowledge.unread:
        return translator.memory.tabulate([whole(length)], lambda index: constant(0.0))
    with translator.knowledge.inside(computed):
        values = translator.call(compute, [], {})
    result: Array = translator.memory.tabulate([whole(length)], lambda index: translator.memory.element(values, index))
    facts["origins"] = result.origins
    return result


@_translates(primitives.view)
def _view(translator: Translator, array: Array, shape: Value, strides: Value) -> Value:
    return replace(
        translator.memory.stored(array),
        shape=tuple(shape_of(translator, shape)),
        strides=tuple(shape_of(translator, strides)),
    )


@_translates(primitives.strides_of)
def _strides_of(translator: Translator, array: Array) -> Value:
    return Record(tuple, dict(enumerate(array.strides)))


@_translates(primitives.same_start)
def _same_start(translator: Translator, first: Array, second: Array) -> Value:
    if not first.origins & second.origins:
        return FALSE
    memory = translator.memory
    return translator.emit.compare("==", memory.stored(first).address, memory.stored(second).address)


@_translates(primitives.select)
def _select(translator: Translator, condition: Value, if_true: Value, if_false: Value) -> Value:
    return translator.emit.select(translator.arithmetic.truth(number(condition)), number(if_true), number(if_false))


@_translates(primitives.in_any_lane)
def _in_any_lane(translator: Translator, flag: Scalar) -> Value:
    return translator.emit.any(translator.emit.both(translator.emit.mask, flag)) if flag.varying else flag


@_translates(primitives.largest_of_lanes)
def _largest_of_lanes(translator: Translator, count: Scalar) -> Value:
    return translator.emit.largest(count)


@_translates(primitives.in_all_lanes)
def _in_all_lanes(translator: Translator, function: Value) -> Value:
    mask = translator.emit.mask
    translator.emit.mask = TRUE
    result = translator.call(function, [], {})
    translator.emit.mask = mask
    return result


@_translates(primitives.c_function)
def _c_function(translator: Translator, name: Scalar, *values: Value) -> Value:
    emit = translator.emit
    floats = [emit.cast(number(value), "float") for value in values]
    symbol, extra = name.known, []
    if symbol.startswith("scipy_"):  # Cython's functions take a flag, and may search for long on rubbish
        symbol, extra = f"{symbol}_{len(values)}", [INDEX(0)]
        floats = [emit.select(emit.mask, value, constant(1.0)) if value.varying else value for value in floats]
    function = emit.declared(symbol, REAL, [REAL] * len(values) + [INDEX] * len(extra))
    function.attributes.add("readnone")
    return emit.by_lane("float", lambda *codes: emit.build.call(function, [*codes, *extra]), *floats)


def _calling_python(stacked: bool) -> Handler:
    def handler(
        translator: Translator, function: Value, shapes: Record, /, *arguments: Value, **keywords: Value
    ) -> Value:
        lengths = [shape_of(translator, shape) for shape in items_of(shapes)]
        return translator.callbacks.call(known(function, "the function"), lengths, list(arguments), keywords, stacked)

    return handler


@_translates(primitives.when_compiling)
def _when_compiling(translator: Translator, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
    named = {name: known(value, name) for name, value in keywords.items()}
    given = [known(value, "this argument") for value in arguments]
    try:
        return translator.outside.lift(known(function, "the function")(*given, **named))
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise Invalid(str(error), type(error).__name__) from error


@_translates(primitives.refuse)
def _refuse(translator: Translator, message: Scalar) -> Value:
    raise Unsupported(message.known)


@_translates(primitives.invalid)
def _invalid(translator: Translator, error: Static, message: Scalar) -> Value:
    raise Invalid(message.known, error.item.__name__)


def _intrinsic(name: str) -> Handler:
    return lambda translator, *values: translator.emit.intrinsic(name, *map(number, values))


PRIMITIVES |= {getattr(primitives, name): _intrinsic(name) for name in primitives.INTRINSICS}
PRIMITIVES |= {
    primitives.in_python: _calling_python(stacked=False),
    primitives.in_python_stacked: _calling_python(stacked=True),
    primitives.constant: lambda translator, value, what: translator.outside.lift(known(value, what.known)),
    primitives.is_constant: lambda translator, value: constant(number(value).known is not None),
    primitives.is_numpy: lambda translator, value: number(value).is_numpy,
    primitives.raises: lambda translator: constant(not translator.arithmetic.error_model),
    packs.sqrt: _intrinsic("sqrt"),
    packs.to_bits: lambda translator, value: translator.emit.reinterpret(translator.emit.cast(value, "float"), "int"),
    packs.from_bits: lambda translator, value: translator.emit.reinterpret(value, "float"),
}
