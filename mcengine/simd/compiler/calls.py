"""Which translation a call gets: the user's own function, one of the library's, or the compiler's."""

import ast
import dataclasses
import functools
import inspect
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

import mcengine.simd.compiler.python_calls
import mcengine.simd.library.everything  # noqa: F401  (both add to the vocabulary)
from mcengine.simd.compiler.advice import advice_for
from mcengine.simd.compiler.arrays import is_array_like
from mcengine.simd.compiler.callbacks import Callbacks
from mcengine.simd.compiler.emitter import Emitter
from mcengine.simd.compiler.expressions import SPREAD, UNKNOWN_LENGTH
from mcengine.simd.compiler.functions import Definition, Functions
from mcengine.simd.compiler.knowledge import Knowledge
from mcengine.simd.compiler.layout import KINDS
from mcengine.simd.compiler.operators import DTYPES
from mcengine.simd.compiler.primitive_calls import PRIMITIVES, Handler
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unsupported, WrongArguments
from mcengine.simd.compiler.values import (
    REFUSED,
    Closure,
    Method,
    Record,
    Scalar,
    Static,
    Value,
    describe,
    number,
    own_method,
    walk,
    widest,
)
from mcengine.simd.internals import error_model_of
from mcengine.simd.library import elementwise, python, vocabulary
from mcengine.simd.library.vocabulary import Entry

_LIBRARIES = {"numpy", "scipy", "pandas", "statsmodels", "arch", "sklearn", "numba"}
_OURS = ("mcengine.simd.", "mcengine.kernels.single", "mcengine.kernels.minimizing", "mcengine.papers.")
_signature_of = functools.cache(inspect.signature)


class Translator(Functions):
    """One pass over a study."""

    def __init__(
        self, emit: Emitter, knowledge: Knowledge, source_of: Callable[[types.FunctionType], Definition]
    ) -> None:
        super().__init__(emit, knowledge, source_of)
        self.callbacks = Callbacks(self, self.arrays)

    def call(self, function: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, Method):
            return self.call(Static(function.function), [function.owner, *arguments], keywords)
        if isinstance(function, Closure):
            return self.inline_closure(function, arguments, keywords)
        if method := own_method(function, "__call__"):
            return self.call_library(method, function, *arguments, **keywords)
        if not isinstance(function, Static):
            raise Invalid(f"{describe(function)} cannot be called")
        return self._call_object(function.item, arguments, keywords)

    def _each_form(self, translate: Callable[..., Value], arguments: list[Value], keywords: dict[str, Value]) -> Value:
        """Our own functions get arguments of one form each."""

        def with_forms(*values: Value) -> Value:
            return translate(list(values[: len(arguments)]), dict(zip(keywords, values[len(arguments) :], strict=True)))

        values = [*arguments, *keywords.values()]
        if self.knowledge.refusals and any(part is REFUSED for value in values for part in walk(value)):
            return REFUSED
        return self.cases(with_forms, *values)

    def _call_object(self, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, types.FunctionType) and function in PRIMITIVES:
            return self._each_form(functools.partial(self._handle, PRIMITIVES[function]), arguments, keywords)
        if entry := vocabulary.entry_for(function):
            if function is list.append:  # its item may have several forms
                return self._handle(entry.form, arguments, keywords)
            return self._each_form(functools.partial(self._translate, entry, function), arguments, keywords)
        if isinstance(function, type) and _is_record(function):
            return self._record(function, arguments, keywords)
        if isinstance(function, type) and _is_plain_class(function):
            return self._python(function.__init__, [self.lists.new_dict({}, function), *arguments], keywords)  # type: ignore[misc]
        if isinstance(function, functools.partial):
            fixed = {key: self.outside.lift(item) for key, item in function.keywords.items()}
            return self._call_object(
                function.func, [*map(self.outside.lift, function.args), *arguments], fixed | keywords
            )
        if isinstance(function, types.MethodType) and not _is_foreign(function.__func__):
            return self._call_object(function.__func__, [Static(function.__self__), *arguments], keywords)
        stand_in = _stand_in_for(function)
        if stand_in is not None:
            return self._call_object(stand_in, arguments, keywords)
        under_njit = getattr(function, "py_func", None)
        if isinstance(under_njit, types.FunctionType):
            return self._python(under_njit, arguments, keywords, error_model_of(function))
        if isinstance(function, types.FunctionType) and not _is_foreign(function):
            return self._python(function, arguments, keywords)
        call_method = type(function).__call__
        if isinstance(call_method, types.FunctionType) and not _is_foreign(call_method):
            return self._python(call_method, [Static(function), *arguments], keywords)
        raise Unsupported(advice_for(function, self._name_of(function)))

    def _name_of(self, function: Any) -> str:
        """As the user wrote it, if the call is the user's."""
        node = self.knowledge.node
        if isinstance(node, ast.Call) and self.frame.file:
            return ast.unparse(node.func)
        return getattr(function, "__name__", type(function).__name__)

    def _python(
        self, function: types.FunctionType, arguments: list[Value], keywords: dict[str, Value], error_model: str = ""
    ) -> Value:
        if function.__module__.startswith("mcengine."):
            return self._each_form(functools.partial(self.inline, function), arguments, keywords)
        return self.inline(function, arguments, keywords, error_model or self.arithmetic.error_model)

    def _handle(self, handler: Handler, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        try:
            _signature_of(handler).bind(self, *arguments, **keywords)
        except TypeError as error:
            raise WrongArguments(str(error)) from error
        return handler(self, *arguments, **keywords)

    def _translate(self, entry: Entry, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if function is zip and SPREAD in keywords and not arguments:
            return self.call_library(python.unzipped, keywords[SPREAD])
        if SPREAD in keywords and entry.manner not in (vocabulary.NUMPY, vocabulary.PYTHON):
            raise NeedsConstant(UNKNOWN_LENGTH)
        if entry.manner == vocabulary.HANDLER:
            return self._handle(entry.form, arguments, keywords)
        if entry.manner == vocabulary.ELEMENTWISE:
            return self._elementwise(entry.form, function, arguments, keywords)
        if entry.manner == vocabulary.MATH:
            return _flagged(self._call_object(entry.form, list(map(number, arguments)), keywords), False)
        result = self._call_object(entry.form, arguments, keywords)
        return _flagged(result, True) if entry.manner == vocabulary.NUMPY else result

    def _elementwise(self, form: Any, function: Any, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        """As a NumPy ufunc, which also says what kind the result has."""
        if arguments and isinstance(arguments[0], Record):
            method = getattr(arguments[0].kind, function.__name__, None)  # such as `Complex.absolute`
            if method:
                return self.call_library(method, *arguments)
        if keywords:
            return self.call_library(elementwise.with_options, Static(function), *arguments, **keywords)
        if len(arguments) != function.nin:
            raise WrongArguments(f"it takes {function.nin}")
        kinds = [
            widest(self.arrays.contents(value)[0]) if is_array_like(value) else number(value).kind
            for value in arguments
        ]
        kind = _result_kind(function, tuple(kinds))

        def one(*values: Value) -> Scalar:
            result = self._call_object(form, [number(value).with_numpy(True) for value in values], {})
            return self.arithmetic.convert(number(result), kind).with_numpy(True)

        return self.arrays.mapped(one, *arguments)

    def _record(self, kind: type, arguments: list[Value], keywords: dict[str, Value]) -> Record:
        try:
            bound = _signature_of(kind).bind(*arguments, **keywords)
        except TypeError as error:
            raise Invalid(f"{kind.__name__}: {error}") from error
        given = set(bound.arguments)
        bound.apply_defaults()
        items = bound.arguments.items()
        return Record(kind, {name: item if name in given else self.outside.lift(item) for name, item in items})


def _stand_in_for(function: Any) -> Any:
    """The form that `compiled_as` gave it, or the function inside a study; or None."""
    for attribute in ("compiled_form", "function"):
        inner = getattr(function, attribute, None)
        if isinstance(inner, types.FunctionType) or hasattr(inner, "py_func"):
            return inner
    return None


def _is_record(kind: type) -> bool:
    if dataclasses.is_dataclass(kind):
        plain = all(field.init and field.default_factory is dataclasses.MISSING for field in dataclasses.fields(kind))
        return plain and not hasattr(kind, "__post_init__")
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _is_plain_class(kind: type) -> bool:
    """One of the user's, whose `__init__` sets its attributes."""
    start = vars(kind).get("__init__")
    ordinary = kind.__bases__ == (object,) and not {"__new__", "__setattr__", "__getattribute__"} & vars(kind).keys()
    return (
        ordinary
        and isinstance(start, types.FunctionType)
        and not _is_foreign(start)
        and not dataclasses.is_dataclass(kind)
    )


def _is_foreign(function: Any) -> bool:
    """A library's Python function would only fail further in, at a line that is not the user's."""
    module = getattr(function, "__module__", None) or ""
    package = module.partition(".")[0]
    if package == "mcengine":
        return not module.startswith(_OURS)
    if package in sys.stdlib_module_names:
        return bool(function.__code__.co_filename.startswith((sys.base_prefix, "<frozen")))
    return package in _LIBRARIES


def _flagged(value: Value, numpy: bool) -> Value:
    """With its numbers as NumPy's scalars, or as Python's."""
    if isinstance(value, Scalar):
        return value.with_numpy(numpy)
    if isinstance(value, Record) and not value.origins:
        return dataclasses.replace(value, items={key: _flagged(item, numpy) for key, item in value.items.items()})
    return value


@functools.cache
def _result_kind(function: np.ufunc, kinds: tuple[str, ...]) -> str:
    try:
        result = function.resolve_dtypes((*(DTYPES[kind] for kind in kinds), None))[-1]
    except TypeError as error:
        raise Invalid(f"{function.__name__} does not take {' and '.join(kinds)}; use .astype(...)") from error
    if result.kind not in "bi" and result != np.float64:
        raise Unsupported(f"{function.__name__} of {' and '.join(kinds)} is {result.name}; use .astype(float) first")
    return KINDS[result.kind]
