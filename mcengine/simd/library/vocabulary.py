"""The functions that compiled studies may call, by the names that people write, and what stands for each."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

Form = TypeVar("Form", bound=Callable[..., Any])

# How a form is called, and what kind of numbers it gives.
NUMPY = "its numbers are NumPy's scalars"
PYTHON = "its numbers stay what they are"
MATH = "it takes numbers only, and gives Python's"
ELEMENTWISE = "it takes one element of each array"
HANDLER = "the compiler runs it, on what it knows of the arguments"

# How each name begins, and where to find the rest. An array's methods begin with the point.
_HOMES = {
    "np": "numpy",
    "": "numpy:ndarray",
    "list": "builtins:list",
    "dict": "builtins:dict",
    "tuple": "builtins:tuple",
    "str": "builtins:str",
    **{name: name for name in ("math", "statistics", "itertools")},
    **{name: f"scipy.{name}" for name in ("stats", "special", "linalg", "signal")},
}


class Entry(NamedTuple):
    form: Any
    subject: str
    manner: str


ENTRIES: dict[str, Entry] = {}
FINDERS: list[Callable[[Any], Entry | None]] = []  # for whole families, such as SciPy's laws


def subject(title: str, usual: str = NUMPY) -> Callable[..., Callable[[Form], Form]]:
    """A decorator that names what its function stands for. The manual lists the names under the title."""

    def stands_for(*names: str, manner: str = usual) -> Callable[[Form], Form]:
        def register(form: Form) -> Form:
            ENTRIES.update(dict.fromkeys(names, Entry(form, title, manner)))
            return form

        return register

    return stands_for


def find(name: str) -> Any:
    """None if its module has not been imported, or this version lacks it."""
    if "." in name:
        start, *attributes = name.split(".")
        module, _, owner = _HOMES[start].partition(":")
        if owner:
            attributes.insert(0, owner)
    else:
        module, attributes = "builtins", [name]
    with contextlib.suppress(KeyError, AttributeError):
        return functools.reduce(getattr, attributes, sys.modules[module])
    return None


@functools.cache
def imported(name: str) -> Any:
    """For a worker, which has only the name."""
    importlib.import_module(_HOMES[name.partition(".")[0]].partition(":")[0])
    return find(name)


@functools.lru_cache(maxsize=1)
def _by_function(imported: tuple[bool, ...], entries: int) -> dict[Any, Entry]:
    """The arguments only say when the table must be made again."""
    table = {}
    for name, entry in ENTRIES.items():
        function = find(name)
        if function is not None:
            table[function] = entry
    return table


def entry_for(function: Any) -> Entry | None:
    table = _by_function(tuple(home in sys.modules for home in _HOMES.values()), len(ENTRIES))
    with contextlib.suppress(TypeError):  # it has no hash
        if function in table:
            return table[function]
    for finder in FINDERS:
        if entry := finder(function):
            return entry
    return None
