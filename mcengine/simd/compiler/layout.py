"""What the machine code and the Python that runs it agree on.

They share one array of 64-bit words: these fields, and then the parameters, the data and the outputs.
"""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

WIDTH = 8  # replications side by side. No draw depends on it
ELEMENT = 8 * WIDTH  # bytes of one element of a local array
MOST_DIMENSIONS = 2

COUNT, LOW_KEY, HIGH_KEY, REPLICATIONS, FAILURES, POSITION, REGIONS, SCRATCH, ROOTS, SERVICE = range(10)
ANSWER, OUTPUTS, FIELDS = range(10, 13)

# The words of each region of memory. The pool's come first, and then those of each depth of loops.
BASE, FREE, END = range(3)
POOL = 0

# What the code may ask of Python, and how it may end.
POLL, ALLOCATE, CALL = range(3)
FINISHED, OTHER_SHAPE, OTHER_OUTPUTS, STOPPED = range(4)

CAUGHT = "inside a try"  # the text of a failure that the study may handle
HUGE, OBJECT = "huge", "object"  # the signatures of what cannot be given in words

_LONGEST_RECORD = 16  # a longer list of numbers becomes an array
KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}  # by NumPy's letters


class Output(NamedTuple):
    """Its words begin at `field`: the address of its values, whether the study returns it, and its shape."""

    name: str
    labels: tuple[str, ...]
    dimensions: int
    field: int


class Passed(NamedTuple):
    """A number or an array that goes to Python or comes back. Its words begin at `row` of the call's table.

    A number has one word. An array has its address, its shape and the shape of its room.
    """

    kind: str
    dimensions: int
    varying: bool
    row: int


class Call(NamedTuple):
    """Of a Python function. A `stacked` one takes several lanes at once, along a first axis."""

    function: Callable[..., Any]
    arguments: list[Any]
    keywords: dict[str, Any]
    results: list[Passed]
    rows: int
    stacked: bool
    place: str
    caught: bool


@dataclass(frozen=True)
class Program:
    """A compiled study, before the machine code. It holds all that a worker needs, and no code of the user's."""

    text: str  # LLVM IR
    fields: int
    data: dict[int, Any]  # the study's global arrays, by their first fields
    outputs: list[Output]
    failures: list[str]  # by their codes, from 1
    roots: int
    regions: int
    calls: list[Call]


def text_code(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:7])


def as_data(item: Any) -> tuple[Any, type | None] | None:
    """The array that stands for an array, or for a long list or tuple, with the type of those."""
    if type(item) in (list, tuple) and len(item) > _LONGEST_RECORD and all(isinstance(x, int | float) for x in item):
        return np.array(item), type(item)
    if type(item) is np.ndarray and item.ndim > 0 and item.dtype.kind in KINDS:
        return item, None
    return None


def signature(item: Any) -> Hashable:
    """What of a parameter a program is compiled for. The rest is given when it runs."""
    if data := as_data(item):
        array, sequence = data
        return "array", KINDS[array.dtype.kind], array.ndim, sequence
    if type(item) in (dict, list, tuple):
        items = item.items() if isinstance(item, dict) else enumerate(item)
        inner = tuple((key, signature(value)) for key, value in items)
        return OBJECT if any(kind == OBJECT for _, kind in inner) else (type(item), inner)
    if item is None:
        return None
    if isinstance(item, str):
        return "text"
    if isinstance(item, int) and abs(item) >= 2**63:
        return HUGE
    if isinstance(item, int | float | np.generic):
        return KINDS.get(np.asarray(item).dtype.kind, OBJECT)
    return OBJECT


def pack(item: Any, words: list[int], keep: list[Any]) -> None:
    """Append a parameter's words. `keep` gets the arrays whose addresses are among them."""
    if data := as_data(item):
        array, _ = data
        array = np.ascontiguousarray(array, np.float64 if array.dtype.kind == "f" else np.int64)
        keep.append(array)
        words += [array.ctypes.data, *array.shape]
    elif isinstance(item, dict | list | tuple):
        for inner in item.values() if isinstance(item, dict) else item:
            pack(inner, words, keep)
    elif isinstance(item, str):
        words.append(text_code(item))
    elif signature(item) == "float":
        words.append(int(np.float64(item).view(np.int64)))
    elif item is not None:
        words.append(int(item))
