"""Looking inside functions, classes and objects, in ways that give the same answer in every Python."""

import collections
import dataclasses
import itertools
import re
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.engine.planning.functions import code_objects, operations
from mcengine.engine.planning.libraries import is_installed

SCALARS = {type(None), bool, int, float, complex, str, bytes, range, slice, type(...)}


def outside_names(code: types.CodeType) -> list[tuple[str, str, tuple[str, ...]]]:
    """The outside names that code reads: how, which, and the attributes that it takes at once."""
    kinds = {"LOAD_GLOBAL": "global", "LOAD_NAME": "global", "LOAD_DEREF": "free"}
    found = set()
    for inner in code_objects(code):
        steps = operations(inner)
        for position, (operation, name) in enumerate(steps):
            if operation in kinds:
                chain = itertools.takewhile(lambda step: step[0] == "LOAD_ATTR", steps[position + 1 :])
                found.add((kinds[operation], name, tuple(step[1] for step in chain)))
            elif operation == "IMPORT_NAME":
                found.add(("import", "." * steps[position - 2][1] + name, ()))
    return sorted(found)


def names_in_texts(texts: Iterable[str], evaluates: bool, variables_too: bool = False) -> set[str]:
    """The names that a formula, a query or `eval` would look up. A formula's variables are mostly columns."""
    names = set()
    for text in texts:
        names.update(re.findall(r"@([^\W\d]\w*)", text))
        if evaluates or ("~" in text and variables_too):
            names.update(re.findall(r"(?<![\w.])[^\W\d]\w*", text))
        elif "~" in text:
            names.update(re.findall(r"(?<![\w.])([^\W\d]\w*)[(.]", text))
    return {name for name in names if not name.startswith("__")}


def home_of(function: Any) -> Path:
    """The folder of a study's file; for a notebook, the current one."""
    file = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
    return Path(file).absolute().parent if file else Path.cwd()


def is_table(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series | pandas.Index)


def is_data(value: Any) -> bool:
    if type(value) in (tuple, list, dict):
        return all(map(is_data, value.values() if isinstance(value, dict) else value))
    return type(value) in SCALARS or isinstance(value, np.ndarray | np.generic) or is_table(value)


def is_generated(kind: type, name: str, member: Any) -> bool:
    """What Python itself adds to a class, which differs between its versions."""
    code = getattr(getattr(member, "__func__", member), "__code__", None)
    if code is None:
        return name.startswith(("__", "_abc")) or (name.startswith("_") and name.endswith("_"))
    module = getattr(member, "__globals__", {}).get("__name__", "")
    by_python = is_installed(code.co_filename) and module.partition(".")[0] in {*sys.stdlib_module_names, ""}
    by_template = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    return by_python or (by_template and name.startswith("__") and code.co_filename == "<string>")


def attributes_of(value: Any) -> dict[str, Any]:
    try:
        state: Any = object.__getstate__(value)
    except TypeError:  # a compiled type
        state = getattr(value, "__dict__", None)
    found: dict[str, Any] = {}
    for part in state if isinstance(state, tuple) else [state]:
        found.update(part or {})
    return {name: found[name] for name in sorted(found) if name[:2] != "__" or name == "__wrapped__"}


def contents_of(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(dict.items(value))
    return list(value) if isinstance(value, tuple | list | collections.deque | str) else []


def reduced(value: Any) -> Any:
    """The state of a compiled type, as it would be pickled."""
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # locks, open files
        return None
    return recipe if isinstance(recipe, str) else recipe[1:3]


def held_by(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
