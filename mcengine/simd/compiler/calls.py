"""The functions that a study may call: Python's, math's, NumPy's and SciPy's, and how each is translated.

Most are written in the library, in the same Python as a study. Those here need the compiler's own means.
"""

import ast
import builtins
import dataclasses
import functools
import inspect
import math
import statistics
import sys
import types
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcengine.simd import packs
from mcengine.simd.compiler import layout
from mcengine.simd.compiler.arithmetic import number, whole
from mcengine.simd.compiler.emitter import INDEX, ONE, REAL, TRUE, WORD, ZERO, constant
from mcengine.simd.compiler.expressions import Expressions, items_of
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Method,
    Record,
    Scalar,
    Static,
    Steps,
    Type,
    Unsupported,
    Value,
    WrongArguments,
    as_tuple,
    describe,
)
from mcengine.simd.library import arrays, maths, primitives

Handler = Callable[..., Value]
_HANDLERS: dict[int, Handler] = {}  # by the id of the function
_KINDS = {float: "float", np.float64: "float", int: "int", np.int64: "int", bool: "bool", np.bool_: "bool"}


def _translates(*functions: Any) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        _HANDLERS.update(dict.fromkeys(map(id, functions), handler))
        return handler

    return register


def call(translator: Any, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    name = getattr(function, "__name__", type(function).__name__)
    if handler := _HANDLERS.get(id(function)) or _normal_law(function):
        try:
            inspect.signature(handler).bind(translator, *arguments, **keywords)
        except TypeError as error:
            raise WrongArguments(str(error)) from error
        return handler(translator, *arguments, **keywords)
    if hasattr(function, "one_draw"):
        return _draw(translator, function.one_draw, arguments, keywords)
    if isinstance(function, type) and issubclass(function, tuple) and hasattr(function, "_fields"):
        return _named_tuple(translator, function, arguments, keywords)
    if isinstance(function, functools.partial):
        fixed = {key: translator.lift(item) for key, item in function.keywords.items()}
        return call(translator, function.func, [*map(translator.lift, function.args), *arguments], fixed | keywords)
    if isinstance(function, types.MethodType) and not _is_foreign(function.__func__):
        return call(translator, function.__func__, [Static(function.__self__), *arguments], keywords)
    for stand_in in ("compiled_form", "py_func", "function"):  # ours, Numba's, and a study's
        if isinstance(inner := getattr(function, stand_in, None), types.FunctionType) or hasattr(inner, "py_func"):
            return call(translator, inner, arguments, keywords)
    if isinstance(function, types.FunctionType) and not _is_foreign(function):
        found: Value = translator.inline(function, arguments, keywords)
        return found
    if dataclasses.is_dataclass(function) and not isinstance(function, type) and callable(function):
        return call(translator, function.__call__, arguments, keywords)
    raise Unsupported(
        _advice(function, ast.unparse(translator.node.func) if isinstance(translator.node, ast.Call) else name)
    )


def _is_foreign(function: Any) -> bool:
    """A library's Python function would only fail further in, at a line that is not the user's."""
    module = getattr(function, "__module__", None) or ""
    package = module.partition(".")[0]
    if package == "mcengine":
        return not module.startswith(("mcengine.simd.", "mcengine.kernels.single", "mcengine.papers."))
    known = {"numpy", "scipy", "pandas", "statsmodels", "arch", "sklearn", "numba"}
    return package in known or (
        package in sys.stdlib_module_names and function.__code__.co_filename.startswith(sys.base_prefix)
    )


def _advice(function: Any, name: str) -> str:
    module = getattr(function, "__module__", None) or type(getattr(function, "__self__", function)).__module__
    if "random" in module or name.endswith("rvs"):
        return f"{name} does not draw from the study's generator; use a method of rng"
    if name == "print":
        return "print is not compiled; run without it, then add it and use `mcengine replay`, which runs plain Python"
    if "linalg" in module or name.endswith(("polyfit", "OLS")):
        return f"{name} is not compiled; for a regression use mcengine.kernels.least_squares(x, y)"
    return (
        f"{name} is not compiled; write it with loops and arithmetic, or compute it outside and pass it as a parameter"
    )


def _kind(dtype: Value, default: str) -> str:
    if isinstance(dtype, Static) and dtype.item is None:
        return default
    if not isinstance(dtype, Static) or dtype.item not in _KINDS:
        raise Unsupported("dtype must be float, int or bool")
    return _KINDS[dtype.item]


def _shape(t: Expressions, shape: Value) -> list[Scalar]:
    return [t.emit.cast(whole(length), "int") for length in (items_of(shape) if isinstance(shape, Record) else [shape])]


def _from_numpy(value: Value, numpy: bool = True) -> Value:
    return replace(value, numpy=numpy) if isinstance(value, Scalar) else value


# Draws and records


def _draw(t: Any, one_draw: types.FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> Value:
    """`size` follows the law's parameters, which may be arrays."""
    positional = one_draw.__code__.co_argcount
    size = keywords.pop("size", arguments.pop() if len(arguments) == positional + 1 else NONE)
    shape = None if isinstance(size, Static) and size.item is None else _shape(t, size)

    def one(*values: Value) -> Scalar:
        named = dict(zip(keywords, values[len(arguments) :], strict=True))
        return replace(
            number(t.inline(one_draw, list(values[: len(arguments)]), named)), numpy=one_draw.__name__ == "integers"
        )

    found: Value = t.arrays.mapped(one, *arguments, *keywords.values(), shape=shape)
    return found


def _named_tuple(t: Expressions, kind: type, arguments: list[Value], keywords: dict[str, Value]) -> Record:
    try:
        bound = inspect.signature(kind).bind(*arguments, **keywords)
    except TypeError as error:
        raise Unsupported(f"{kind.__name__}: {error}") from error
    given = set(bound.arguments)
    bound.apply_defaults()
    return Record(kind, {name: item if name in given else t.lift(item) for name, item in bound.arguments.items()})


@_translates(statistics.NormalDist)
def _normal_dist(t: Expressions, mu: Value = ZERO, sigma: Value = ONE) -> Value:
    mean, spread = number(mu).known, number(sigma).known
    if mean is None or spread is None or spread <= 0:
        raise Unsupported("NormalDist needs constants; standardise, or use scipy.stats.norm.cdf(x, loc, scale)")
    return Static(statistics.NormalDist(mean, spread))


@_translates(dict)
def _dict(t: Expressions, /, **items: Value) -> Value:
    return Record(dict, items)


# Loops


def steps_of(t: Expressions, value: Value) -> Steps:
    if isinstance(value, Steps):
        return value
    if isinstance(value, Record) and value.kind is not dict:
        return Steps(constant(len(items_of(value))), lambda turn: t.item(value, [turn]))
    if isinstance(value, Array):
        return Steps(value.shape[0], lambda turn: t.arrays.item(value, [turn]))
    raise Unsupported(f"a loop runs over a range, an array or a tuple of numbers, not {describe(value)}")


@_translates(range)
def _range(t: Expressions, first: Value, second: Value | None = None, step: Value = ONE, /) -> Value:
    emit = t.emit
    start, stop, by = _shape(t, as_tuple([ZERO, first, step] if second is None else [first, second, step]))
    count = (
        emit.apply("sub", stop, start)
        if by.known == 1
        else number(t.call_library(arrays.range_length, start, stop, by))
    )
    count = emit.select(emit.compare(">", count, ZERO), count, ZERO)
    return Steps(count, lambda turn: replace(emit.apply("add", start, emit.apply("mul", turn, by)), numpy=False))


@_translates(enumerate)
def _enumerate(t: Expressions, items: Value, start: Value = ZERO) -> Value:
    steps = steps_of(t, items)
    return Steps(steps.count, lambda turn: as_tuple([t.emit.apply("add", turn, whole(start)), steps.item(turn)]))


@_translates(zip)
def _zip(t: Expressions, first: Value, *others: Value, strict: Value = ZERO) -> Value:
    emit, parts = t.emit, [steps_of(t, items) for items in (first, *others)]
    count = parts[0].count
    for part in parts[1:]:
        unequal = emit.both(t.arithmetic.truth(number(strict)), emit.compare("!=", part.count, count))
        emit.fail_if(unequal, "ValueError: zip() arguments have different lengths")
        count = emit.select(emit.compare("<", part.count, count), part.count, count)
    return Steps(count, lambda turn: as_tuple(part.item(turn) for part in parts))


@_translates(reversed)
def _reversed(t: Expressions, items: Value, /) -> Value:
    steps = steps_of(t, items)
    last = t.emit.apply("sub", steps.count, ONE)
    return Steps(steps.count, lambda turn: steps.item(t.emit.apply("sub", last, turn)))


@_translates(np.ndim)
def _ndim(t: Expressions, value: Value, /) -> Value:
    return constant(0 if isinstance(value, Scalar) else len(t.arrays.as_array(value).shape))


@_translates(len)
def _len(t: Expressions, items: Value, /) -> Value:
    return (
        constant(len(items_of(items))) if isinstance(items, Record) else replace(steps_of(t, items).count, numpy=False)
    )


# Numbers


def _conversion(kind: str, numpy: bool) -> Handler:
    return lambda t, value, /: replace(t.arithmetic.convert(number(value), kind), numpy=numpy)


def _of_numbers(function: Callable[..., Any]) -> Handler:
    """As `math`'s functions: numbers only, and a Python number comes back."""
    return lambda t, *values: _from_numpy(t.call_library(function, *map(number, values)), False)


def _universal(function: Callable[..., Any]) -> Handler:
    """As NumPy's: element by element, and without raising."""

    def handler(t: Expressions, *values: Value) -> Value:
        def one(*scalars: Value) -> Scalar:
            return replace(number(t.call_library(function, *(_from_numpy(number(s)) for s in scalars))), numpy=True)

        return t.arrays.mapped(one, *values)

    return handler


def _intrinsic(name: str) -> Handler:
    return lambda t, *values: t.emit.intrinsic(name, *map(number, values))


@_translates(abs, np.abs)
def _abs(t: Expressions, value: Value, /) -> Value:
    def one(item: Value) -> Scalar:
        scalar = number(item)
        if scalar.kind == "float":
            return t.emit.intrinsic("fabs", scalar)
        return t.emit.select(
            t.emit.compare("<", scalar, ZERO), t.arithmetic.negative(t.emit.cast(scalar, "int")), scalar
        )

    return t.arrays.mapped(one, value)


def _extreme(symbol: str) -> Handler:
    """Python's min and max keep the first of their arguments unless a later one beats it."""

    def handler(t: Expressions, *values: Value) -> Value:
        items = items_of(values[0]) if len(values) == 1 and isinstance(values[0], Record) else values
        if len(values) == 1 and isinstance(values[0], Array):
            return _from_numpy(
                t.call_library(arrays.python_extreme, values[0], constant(symbol == ">")), values[0].from_numpy
            )
        best = number(items[0])
        for item in map(number, items[1:]):
            best = t.emit.select(t.emit.compare(symbol, item, best), item, best)
        return best

    return handler


@_translates(sum)
def _sum(t: Expressions, items: Value, /) -> Value:
    total = t.call_library(np.sum, t.arrays.as_array(items), axis=ZERO)
    listed = items_of(items) if isinstance(items, Record) else []
    from_numpy = (
        items.from_numpy if isinstance(items, Array) else any(getattr(x, "numpy", True) is not False for x in listed)
    )
    return _from_numpy(total, from_numpy)


@_translates(pow)
def _pow(t: Expressions, base: Value, exponent: Value, /) -> Value:
    return t.binary("**", base, exponent)


@_translates(np.power)
def _power(t: Expressions, base: Value, exponent: Value, /) -> Value:
    return t.binary("**", _from_numpy(base), exponent)


@_translates(np.where)
def _where(t: Expressions, condition: Value, if_true: Value, if_false: Value, /) -> Value:
    def one(flag: Value, *sides: Value) -> Scalar:
        return replace(t.emit.select(t.arithmetic.truth(number(flag)), *map(number, sides)), numpy=True)

    return t.arrays.mapped(one, condition, if_true, if_false)


@_translates(primitives.c_function)
def _c_function(t: Expressions, name: Scalar, *values: Value) -> Value:
    extra = [INDEX(0)] if name.known.startswith("scipy_") else []  # Cython's functions take a flag
    function = t.emit.declared(name.known, REAL, [REAL] * len(values) + [INDEX] * len(extra))
    function.attributes.add("readnone")
    floats = [t.emit.cast(number(value), "float") for value in values]
    return t.emit.by_lane("float", lambda *codes: t.emit.build.call(function, [*codes, *extra]), *floats)


def _normal_law(function: Any) -> Handler | None:
    """The standard library's functions, and SciPy's, which are looked for only if the user has imported it."""
    law = getattr(function, "__self__", None)
    if isinstance(law, statistics.NormalDist) and function.__name__ in maths.NORMAL_DIST:
        form = _of_numbers(maths.NORMAL_DIST[function.__name__])
        return lambda t, x, /: form(t, x, constant(law.mean), constant(law.stdev))
    special, stats = sys.modules.get("scipy.special"), sys.modules.get("scipy.stats")
    for name, form in maths.SCIPY.items() if special else ():
        if function is getattr(special, name):
            return _universal(form)
    if stats and getattr(function, "__self__", None) is stats.norm and function.__name__ in maths.NORMAL_LAW:
        return lambda t, x, loc=ZERO, scale=ONE: _universal(maths.NORMAL_LAW[function.__name__])(t, x, loc, scale)
    return None


# Arrays


def _filled(value: bool | float) -> Handler:
    def handler(t: Expressions, shape: Value, dtype: Value = NONE) -> Value:
        kind = _kind(dtype, "float")
        return _full(
            t, shape, constant(0 if math.isnan(value) and kind != "float" else value), Static(getattr(builtins, kind))
        )

    return handler


def _like(filled: Handler) -> Handler:
    def handler(t: Expressions, like: Value, *values: Value, dtype: Value = NONE) -> Value:
        array = t.arrays.as_array(like)
        return filled(t, as_tuple(array.shape), *values, dtype=Static(getattr(builtins, _kind(dtype, array.kind))))

    return handler


@_translates(np.full)
def _full(t: Expressions, shape: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    value = t.arithmetic.convert(number(fill_value), _kind(dtype, number(fill_value).kind))
    return t.memory.tabulate(_shape(t, shape), lambda index: value)


@_translates(np.array, np.copy)
def _array(t: Expressions, items: Value, dtype: Value = NONE) -> Value:
    return t.arrays.copy(items, _kind(dtype, "") or None)


@_translates(np.asarray)
def _asarray(t: Expressions, items: Value, dtype: Value = NONE) -> Value:
    array = t.arrays.as_array(items)
    return array if _kind(dtype, array.kind) == array.kind else _array(t, array, dtype)


@_translates(np.reshape)
def _reshape(t: Expressions, items: Value, first: Value, *others: Value) -> Value:
    """Always a view, as NumPy's is of an array whose rows follow each other."""
    emit, array = t.emit, t.arrays.as_array(items)
    shape, size = _shape(t, as_tuple([first, *others]) if others else first), number(array_attribute(t, array, "size"))
    if not 1 <= len(shape) <= layout.MOST_DIMENSIONS:
        raise Unsupported("an array must have one or two dimensions; use several arrays")
    found: Any = t.call_library(arrays.reshaped, size, *shape)
    shape, step = [number(length) for length in items_of(found)], array.strides[-1]
    if len(array.shape) == 2:
        rows, columns = (emit.compare(">", length, ONE) for length in array.shape)
        apart = emit.compare("!=", array.strides[0], emit.apply("mul", array.shape[1], step))
        emit.fail_if(
            emit.both(emit.both(rows, columns), apart), "ValueError: reshape a .copy() of a slice or a transpose"
        )
        step = emit.select(columns, step, array.strides[0])
    shape = [emit.select(emit.at_work(), length, ZERO) if length.varying else length for length in shape]
    return replace(
        array, shape=tuple(shape), strides=(*(emit.apply("mul", length, step) for length in shape[1:]), step)
    )


@_translates(primitives.tabulate)
def _tabulate(t: Expressions, shape: Value, function: Value) -> Value:
    return t.memory.tabulate(_shape(t, shape), lambda index: number(t.call(function, list(index), {})))


@_translates(primitives.in_all_lanes)
def _in_all_lanes(t: Expressions, function: Value) -> Value:
    mask, t.emit.mask = t.emit.mask, TRUE
    result = t.call(function, [], {})
    t.emit.mask = mask
    return result


@_translates(primitives.by_rows)
def _by_rows(t: Any, function: Static, series: Array, count: Value, *settings: Value) -> Value:
    emit = t.emit
    if any(value.varying for value in (series.shape[0], *map(number, (count, *settings)))):
        raise Unsupported("the series' length and the model's order must not depend on the draws")
    given, out = t.arrays.copy(series, "float"), t.memory.allocate("float", [whole(count)])
    lanes = Scalar(emit.build.zext(emit.lane_bits(emit.at_work()), WORD), "int")
    words = [lanes, given.address, *given.shape, out.address, *out.shape, constant(len(settings)), *settings]
    for offset, word in enumerate(words):
        emit.put(emit.field(layout.EXCHANGE + offset), Type("int"), whole(word))
    t.row_functions.append(function.item)
    emit.ask(layout.ROWS + len(t.row_functions) - 1)
    found: Value = out
    return found


def _on_arrays(function: Callable[..., Any], count: int = 1) -> Handler:
    """The first `count` arguments are arrays."""

    def handler(t: Expressions, *values: Value, **keywords: Value) -> Value:
        return _from_numpy(
            t.call_library(function, *map(t.arrays.as_array, values[:count]), *values[count:], **keywords)
        )

    return handler


def array_attribute(t: Expressions, array: Array, name: str) -> Value:
    if name == "shape":
        return as_tuple(replace(length, numpy=False) for length in array.shape)
    if name == "ndim":
        return constant(len(array.shape))
    if name == "size":
        return replace(functools.reduce(functools.partial(t.emit.apply, "mul"), array.shape), numpy=False)
    if name == "T":
        return replace(array, shape=array.shape[::-1], strides=array.strides[::-1])
    if name == "reshape":
        return Method(np.reshape, array)
    if name in ("copy", "astype"):
        return Method(np.array, array)
    if name in arrays.METHODS:
        return Method(arrays.METHODS[name], array)
    raise Unsupported(
        f"an array's .{name} is not compiled; it has .shape, .size, .T, .copy, .astype, .reshape, "
        f".{', .'.join(arrays.METHODS)}"
    )


def _register() -> None:
    handlers: list[tuple[Any, Handler]] = [(min, _extreme("<")), (max, _extreme(">")), (np.full_like, _like(_full))]
    handlers += [(function, _conversion(kind, function.__module__ == "numpy")) for function, kind in _KINDS.items()]
    handlers += [(getattr(primitives, name), _intrinsic(name)) for name in primitives.INTRINSICS]
    handlers += [(packs.sqrt, _intrinsic("sqrt"))]
    handlers += [(packs.to_bits, lambda t, value: t.emit.reinterpret(t.emit.cast(value, "float"), "int"))]
    handlers += [(packs.from_bits, lambda t, value: t.emit.reinterpret(value, "float"))]
    handlers += [(function, _of_numbers(form)) for function, form in maths.PYTHON.items()]
    handlers += [(function, _universal(form)) for function, form in maths.NUMPY.items()]
    handlers += [(function, _on_arrays(*form)) for function, form in arrays.NUMPY.items()]
    for name, value in (("zeros", 0.0), ("ones", 1.0), ("empty", math.nan)):
        handlers += [(getattr(np, name), _filled(value)), (getattr(np, f"{name}_like"), _like(_filled(value)))]
    _HANDLERS.update({id(function): handler for function, handler in handlers})


_register()
