"""What the compiler knows of a value. Every value is a structure of scalars, which have code behind them."""

import ast
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir

NUMBERS = ("bool", "int", "float")  # each holds the ones before it


class Unsupported(Exception):
    """What cannot be compiled with Python's meaning. The message says what to write in its place."""

    place = ""  # the user's file and line, once they are known


class WrongArguments(Unsupported):
    """Of a library function, whose own name would mean nothing to the user."""


class Type(NamedTuple):
    """`varying` if it may differ between lanes."""

    kind: str
    varying: bool = False
    known: Any = None  # the value, if it is a constant

    def joined(self, other: "Type") -> "Type":
        kind = self.kind if self.kind == other.kind else max(self.kind, other.kind, key=NUMBERS.index)
        same = repr(self.known) == repr(other.known)
        return Type(kind, self.varying or other.varying, self.known if same else None)


@dataclass(frozen=True, eq=False)
class Scalar:
    """A number, a truth value, or text, which is held as its hash. `code` is an LLVM value.

    `numpy` says whether Python would hold a NumPy scalar, which does not raise. If that depends on the path, it is
    itself a scalar, which costs nothing unless it is asked for.
    """

    code: Any
    kind: str
    varying: bool = False
    known: Any = None
    numpy: "bool | Scalar" = False

    @property
    def type(self) -> Type:
        return Type(self.kind, self.varying, self.known)

    @property
    def is_numpy(self) -> "Scalar":
        if isinstance(self.numpy, Scalar):
            return self.numpy
        return Scalar(ir.IntType(1)(self.numpy), "bool", known=self.numpy)

    def with_numpy(self, flag: "Scalar") -> "Scalar":
        return replace(self, numpy=flag if flag.known is None else flag.known)


@dataclass(frozen=True, eq=False)
class Array:
    """An element lies at address + index * stride, in bytes.

    A local array has one number a lane there, and `shared` data one for all. A `sequence` was a list or tuple.
    """

    kind: str
    address: Scalar
    shape: tuple[Scalar, ...]
    strides: tuple[Scalar, ...]
    shared: bool = False
    sequence: bool = False
    from_numpy: bool = True  # are its items NumPy's scalars?


@dataclass(frozen=True, eq=False)
class Record:
    """A tuple, list, dict or named tuple, whose keys are known when compiling."""

    kind: type
    items: dict[Any, "Value"]


@dataclass(frozen=True, eq=False)
class Static:
    """A Python object that exists only while compiling: a module, a function, None."""

    item: Any


@dataclass(frozen=True, eq=False)
class Steps:
    """What a `for` can run over."""

    count: Scalar
    item: Callable[[Scalar], "Value"]


@dataclass(frozen=True, eq=False)
class Closure:
    """A function that is defined inside the study, and reads the variables of `frame`."""

    node: ast.FunctionDef | ast.Lambda
    frame: Any
    defaults: dict[str, "Value"]


@dataclass(frozen=True, eq=False)
class Method:
    function: Callable[..., Any]
    owner: "Value"


@dataclass(frozen=True, eq=False)
class Mutable:
    """An object of the library whose fields are kept in memory: the random stream."""

    kind: type
    fields: dict[str, tuple[Any, Type]]
    arrays: dict[str, Array]


Value: TypeAlias = Scalar | Array | Record | Static | Steps | Closure | Method | Mutable
NONE = Static(None)


def as_tuple(items: Any) -> Record:
    return Record(tuple, dict(enumerate(items)))


def describe(value: Value) -> str:
    if isinstance(value, Scalar):
        return {"bool": "a truth value", "int": "a whole number", "float": "a float", "text": "text"}[value.kind]
    if isinstance(value, Array):
        return "a list or tuple" if value.sequence else f"a {len(value.shape)}-dimensional array of {value.kind}"
    if isinstance(value, Record):
        return f"a {value.kind.__name__}"
    if isinstance(value, Static):
        return "None" if value.item is None else f"a {type(value.item).__name__}"
    return {Steps: "a range or iterator", Mutable: "the generator"}.get(type(value), "a function")


def _in_order(record: Record) -> list[tuple[Any, Value]]:
    """Two dicts are alike whatever the order of their keys."""
    return sorted(record.items.items(), key=lambda entry: repr(entry[0]))


def form_of(value: Value) -> Hashable:
    """Values of one form differ only in their scalars, so one variable can hold either."""
    if isinstance(value, Scalar):
        return "text" if value.kind == "text" else "number"
    if isinstance(value, Array):
        return "array", value.kind, len(value.shape), value.shared, value.sequence
    if isinstance(value, Record):
        return value.kind, tuple((key, form_of(item)) for key, item in _in_order(value))
    if isinstance(value, Static):
        return "static", id(value.item)
    return "stream" if isinstance(value, Mutable) else object()


def scalars_of(value: Value) -> list[Scalar]:
    if isinstance(value, Scalar):
        return [value, value.is_numpy]
    if isinstance(value, Array):
        return [value.address, *value.shape, *value.strides]
    return [scalar for _, item in _in_order(value) for scalar in scalars_of(item)] if isinstance(value, Record) else []


def addresses_in(value: Value) -> list[Scalar]:
    """Of its local arrays."""
    if isinstance(value, Array):
        return [] if value.shared else [value.address]
    return [found for item in value.items.values() for found in addresses_in(item)] if isinstance(value, Record) else []


def rebuilt(like: Value, scalars: Iterator[Scalar]) -> Value:
    """A value of the same form, from other scalars."""
    if isinstance(like, Scalar):
        return next(scalars).with_numpy(next(scalars))
    if isinstance(like, Array):
        address = next(scalars)
        shape, strides = (tuple(next(scalars) for _ in like.shape) for _ in range(2))
        return Array(like.kind, address, shape, strides, like.shared, like.sequence, like.from_numpy)
    if isinstance(like, Record):
        return Record(like.kind, like.items | {key: rebuilt(item, scalars) for key, item in _in_order(like)})
    return like
