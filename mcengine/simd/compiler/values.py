"""What the compiler knows of a value. Every value is a structure of scalars, which have code behind them."""

import ast
import types
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir

from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unsupported

NUMBERS = ("bool", "int", "float")  # each holds the ones before it
_KIND_IN_WORDS = {"bool": "a truth value", "int": "a whole number", "float": "a float", "text": "text"}


def widest(kinds: Iterable[str]) -> str:
    return max(kinds, key=NUMBERS.index, default="float")


class Type(NamedTuple):
    """`varying` if it may differ between lanes."""

    kind: str
    varying: bool = False
    known: Any = None  # the value, if it is a constant

    def joined(self, other: "Type") -> "Type":
        """Itself, if that holds the other."""
        kind = self.kind if self.kind == other.kind else widest((self.kind, other.kind))
        same = self.known is None or repr(self.known) == repr(other.known)
        if same and kind == self.kind and self.varying >= other.varying:
            return self
        return Type(kind, self.varying or other.varying)


@dataclass(eq=False, slots=True)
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
        return _FLAGS[self.numpy]

    def with_numpy(self, flag: "bool | Scalar") -> "Scalar":
        if isinstance(flag, Scalar) and flag.known is not None:
            flag = flag.known
        return Scalar(self.code, self.kind, self.varying, self.known, flag)


_FLAGS = {flag: Scalar(ir.IntType(1)(flag), "bool", known=flag) for flag in (False, True)}


@dataclass(eq=False)
class Origin:
    """One place that makes an array, a list or a dict, and what the passes have learnt of all that it makes."""

    depth: int = 0  # how many loops lie around it
    lasts: int = 0  # the depth of the outermost loop for whose whole turn it is needed
    varying: bool = False  # do its elements differ between lanes?
    outside: bool = False  # is it data, which the study was given?
    written: bool = False
    listed: bool = False  # is it a growing list, or held by one?
    growing: bool = False  # must this list be kept in memory?
    items: Any = None  # what was learnt of those of a growing list
    kind: str = "float"  # of the elements that its formula gives


Origins: TypeAlias = frozenset[Origin]


@dataclass(frozen=True, eq=False)
class Array:
    """An element lies index * stride elements after the address. A long list or tuple from outside is a `sequence`.

    An array that has a `formula` may never be stored: see `fusion`.
    """

    kind: str
    address: Scalar
    shape: tuple[Scalar, ...]
    strides: tuple[Scalar, ...]
    origins: Origins
    sequence: type | None = None
    formula: Any = None

    @property
    def varying(self) -> bool:
        """Whether an element is one number a lane, or one for all."""
        return any(origin.varying for origin in self.origins)

    @property
    def outside(self) -> bool:
        return any(origin.outside for origin in self.origins)


@dataclass(frozen=True, eq=False)
class Record:
    """A tuple, list, dict or plain object, whose keys are known when compiling."""

    kind: type
    items: dict[Any, "Value"]
    origins: Origins = frozenset()  # of a list, dict or object that the study may change


@dataclass(frozen=True, eq=False)
class GrowingList:
    """A list, or a tuple, whose length is known only when the program runs."""

    header: Array
    kind: type = list


@dataclass(frozen=True, eq=False)
class Either:
    """A value that has other forms on other paths, such as None or an array. It is the option numbered `which`."""

    which: Scalar
    options: dict[int, "Value"]


@dataclass(frozen=True, eq=False)
class Static:
    """A Python object that exists only while compiling: a module, a function, None."""

    item: Any


@dataclass(frozen=True, eq=False)
class Steps:
    """What a `for` can run over. With `unroll`, each of the `most` turns is translated apart."""

    count: Scalar
    item: Callable[[Scalar], "Value"]
    most: int | None = None
    unroll: bool = False


@dataclass(frozen=True, eq=False)
class Closure:
    """A function that is defined inside the study, and reads the variables of `frame`."""

    node: ast.FunctionDef | ast.Lambda
    frame: Any
    defaults: Record
    joined: bool = False  # has it passed a junction? Its frame's variables then hold only while that is open


@dataclass(frozen=True, eq=False)
class Method:
    function: Any
    owner: "Value"


@dataclass(frozen=True, eq=False)
class Generator:
    """The study's `rng`."""


@dataclass(frozen=True, eq=False)
class Unusable:
    """Any use of it is refused for this reason. With none, it stands for what has already been refused."""

    reason: str = ""


Value: TypeAlias = (
    Scalar | Array | Record | GrowingList | Either | Static | Steps | Closure | Method | Generator | Unusable
)
NONE, REFUSED = Static(None), Unusable()


def as_tuple(items: Iterable[Value]) -> Record:
    return Record(tuple, dict(enumerate(items)))


def is_none(value: object) -> bool:
    return isinstance(value, Static) and value.item is None


def is_dict(value: object) -> bool:
    return isinstance(value, Record) and value.kind is dict


def container_type(value: object) -> type:
    """What Python would hold."""
    if isinstance(value, Array):
        return value.sequence or np.ndarray
    return value.kind if isinstance(value, Record | GrowingList) else object


def is_sequence(value: object) -> bool:
    return issubclass(container_type(value), list | tuple)


def own_method(value: Value, name: str) -> Any:
    """One that a record's class defines in Python, or None."""
    method = getattr(value.kind, name, None) if isinstance(value, Record) else None
    if not isinstance(method, types.FunctionType):
        return None
    is_generated = method.__code__.co_filename == "<string>"  # as a dataclass's are
    return None if is_generated else method


def options_of(value: Value) -> list[Value]:
    return list(value.options.values()) if isinstance(value, Either) else [value]


def describe(value: Value) -> str:
    if isinstance(value, Scalar):
        return _KIND_IN_WORDS[value.kind]
    if isinstance(value, Array) and not value.sequence:
        return f"a {len(value.shape)}-dimensional array of {value.kind}"
    if isinstance(value, Array | Record | GrowingList):
        return f"a {container_type(value).__name__}"
    if isinstance(value, Static):
        return "None" if value.item is None else f"a {type(value.item).__name__}"
    if isinstance(value, Either):
        return " or ".join(map(describe, value.options.values()))
    if isinstance(value, Steps):
        return "a range or iterator"
    if isinstance(value, Generator):
        return "the generator"
    return "a function"


def number(value: Value) -> Scalar:
    if not isinstance(value, Scalar) or value.kind == "text":
        raise Invalid(f"a number is needed here, not {describe(value)}")
    return value


def whole(value: Value) -> Scalar:
    if number(value).kind == "float":
        raise Unsupported("a whole number is needed here, and this is, or may be, a float; write int(...)")
    return number(value)


def known(value: Value, what: str) -> Any:
    """The Python object that a constant stands for."""
    if isinstance(value, Static):
        return value.item
    if isinstance(value, Scalar) and value.known is not None:
        return value.known
    if isinstance(value, Record) and value.kind is dict:
        return {key: known(item, what) for key, item in value.items.items()}
    if isinstance(value, Record) and value.kind in (list, tuple):
        return value.kind(known(item, what) for item in value.items.values())
    if isinstance(value, Record) and value.kind is slice:
        return slice(*(known(value.items[part], what) for part in ("start", "stop", "step")))
    raise NeedsConstant(f"{what} must not depend on the draws or on a long loop; write it out")


# Taking a value apart, and putting it together again

Leaf: TypeAlias = Scalar | Origins


def _in_order(record: Record) -> list[tuple[Any, Value]]:
    """Two dicts are alike whatever the order of their keys."""
    entries = list(record.items.items())
    return entries if issubclass(record.kind, list | tuple) else sorted(entries, key=lambda entry: repr(entry[0]))


def inner_values(value: Value) -> list[Value]:
    if isinstance(value, Record):
        return [item for _, item in _in_order(value)]
    if isinstance(value, Either):
        return list(value.options.values())
    if isinstance(value, GrowingList):
        return [value.header]
    if isinstance(value, Closure):
        return [value.defaults]
    return [value.owner] if isinstance(value, Method) else []


def walk(value: Value) -> Iterator[Value]:
    yield value
    for inner in inner_values(value):
        yield from walk(inner)


def form_of(value: Value) -> Hashable:
    """Values of one form differ only in their leaves, so one variable can hold either."""
    if isinstance(value, Scalar):
        return value.kind if value.kind in ("text", "bool") else "number"
    if isinstance(value, Array):
        return "array", value.kind, len(value.shape), value.outside, value.sequence
    if isinstance(value, Record):
        return value.kind, bool(value.origins), *((key, form_of(item)) for key, item in _in_order(value))
    if isinstance(value, Either):
        return "either", *((which, form_of(option)) for which, option in value.options.items())
    if isinstance(value, Static):
        return "static", _identity(value.item)
    if isinstance(value, GrowingList):
        return "growing", value.kind
    if isinstance(value, Closure):
        return "closure", value.node, value.frame.site, form_of(value.defaults)
    if isinstance(value, Method):
        return "method", _identity(value.function), form_of(value.owner)
    return type(value), getattr(value, "reason", "")


def _identity(item: Any) -> Hashable:
    """A bound method is a new object each time that it is taken."""
    try:
        return type(item), hash(item), item
    except TypeError:
        return id(item)


def leaves_of(value: Value) -> list[Leaf]:
    if isinstance(value, Scalar):
        return [value, value.is_numpy]
    if isinstance(value, Array):
        return [value.origins, value.address, *value.shape, *value.strides]
    leaves = [leaf for inner in inner_values(value) for leaf in leaves_of(inner)]
    if isinstance(value, Record):
        return [value.origins, *leaves]
    return [value.which, *leaves] if isinstance(value, Either) else leaves


def rebuilt(like: Any, leaves: Iterator[Any]) -> Any:
    """A value of the same form, from other leaves."""
    if isinstance(like, Scalar):
        return next(leaves).with_numpy(next(leaves))
    if isinstance(like, Array):
        origins, address = next(leaves), next(leaves)
        shape = tuple(next(leaves) for _ in like.shape)
        strides = tuple(next(leaves) for _ in like.shape)
        return Array(like.kind, address, shape, strides, origins, like.sequence)
    if isinstance(like, Record):
        origins = next(leaves)
        return Record(like.kind, like.items | {key: rebuilt(item, leaves) for key, item in _in_order(like)}, origins)
    if isinstance(like, Either):
        which = next(leaves)
        return Either(which, {key: rebuilt(option, leaves) for key, option in like.options.items()})
    if isinstance(like, GrowingList):
        return replace(like, header=rebuilt(like.header, leaves))
    if isinstance(like, Closure):
        return replace(like, defaults=rebuilt(like.defaults, leaves), joined=True)
    if isinstance(like, Method):
        return replace(like, owner=rebuilt(like.owner, leaves))
    if isinstance(like, Steps):
        return Unusable("is a range or iterator that differs between paths; make it a list")
    return like
