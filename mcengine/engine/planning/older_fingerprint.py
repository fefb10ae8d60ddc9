"""The digests of the user's code in a run that has no `Fingerprint`, to tell whether that code has changed.

They also covered the parts of mcengine that a study calls. Those are left to a replay.
"""

import dis
import hashlib
import pickle
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.engine.planning.functions import code_objects, operand
from mcengine.engine.planning.libraries import PACKAGE
from mcengine.engine.planning.reach import Reach


class _NotComparable(Exception):
    """The digest rested on a library's objects, or on the order of the walk."""


def changed_names(stored: dict[str, str], reach: Reach) -> tuple[list[str], list[str]]:
    """Those that have changed, and those that cannot be compared."""
    ours = [vars(module) for name, module in list(sys.modules.items()) if name.startswith(f"{PACKAGE}.")]
    changed, unsure = [], []
    for name, values in reach.values.items():
        # Values of one name shared one digest.
        shared = len(values) > 1 or (PACKAGE in reach.libraries and any(name in names for names in ours))
        if name not in stored or shared or reach.digests[name].has_opaque:
            if not _is_a_librarys(values[0], reach):
                unsure.append(name)
            continue
        try:
            # A definition that had been met before counted by its name alone.
            digests = [_Digester(reach, met_before).digest(values[0]) for met_before in (False, True)]
        except Exception:
            if not _is_a_librarys(values[0], reach):
                unsure.append(name)
            continue
        if stored[name] not in digests:
            changed.append(name)
    return changed, unsure


def _is_a_librarys(value: Any, reach: Reach) -> bool:
    """A module, function or class, which holds nothing of the user's."""
    if isinstance(value, types.ModuleType | np.ufunc):
        return True
    named = isinstance(value, type | types.FunctionType | types.BuiltinFunctionType)
    return named and (value.__module__ or "").partition(".")[0] in reach.libraries


class _Describer(pickle.Pickler):
    def __init__(self, write: Callable[[bytes], None], describe: Callable[[Any], str | None]) -> None:
        super().__init__(types.SimpleNamespace(write=write), protocol=4)
        self.fast = True
        self._describe = describe

    def persistent_id(self, value: Any) -> str | None:
        return self._describe(value)


class _Digester:
    def __init__(self, reach: Reach, met_before: bool) -> None:
        self._libraries, self._met_before = reach.libraries, met_before
        self._seen: set[int] = set()

    def digest(self, value: Any) -> str:
        hashed = hashlib.sha256()
        _Describer(hashed.update, self._describe).dump(value)
        return hashed.hexdigest()[:16]

    def _describe(self, value: Any) -> str | None:
        if type(value) in (int, float, str, bytes, tuple, list, dict):
            return None
        if isinstance(value, set | frozenset):
            return str(sorted(map(self.digest, value)))
        if isinstance(value, types.ModuleType):
            return value.__name__
        if isinstance(value, types.FunctionType | type):
            return self._describe_definition(value)
        if isinstance(value, property):
            return self.digest(value.fget)
        if type(value).__module__.startswith(("pandas", "random", "numpy.random")):
            raise _NotComparable
        inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
        is_wrapper = inner is not None and (callable(value) or isinstance(value, classmethod))
        return self.digest(inner) if is_wrapper else None

    def _describe_definition(self, value: Any) -> str:
        package = (value.__module__ or "").partition(".")[0]
        if package in ("builtins", "numpy") and not hasattr(value, "__wrapped__"):
            return f"{value.__module__}.{value.__qualname__}"
        if package in self._libraries or package in sys.stdlib_module_names:
            raise _NotComparable
        if self._met_before or id(value) in self._seen:
            return str(value.__name__)
        self._seen.add(id(value))
        if not isinstance(value, type):
            listings = [_listing(code) for code in code_objects(value.__code__)]
            return self.digest((repr(listings), value.__defaults__, value.__kwdefaults__))
        members = {
            name: self.digest(member)
            for name, member in vars(value).items()
            if isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc"))
        }
        return self.digest((value.__bases__, members))


def _listing(code: types.CodeType) -> list[tuple[str, Any]]:
    positions: dict[int, int] = {}
    kept: list[dis.Instruction] = []
    for instruction in dis.get_instructions(code):
        positions[instruction.offset] = len(kept)
        if instruction.opname not in ("NOP", "EXTENDED_ARG", "RESUME"):
            kept.append(instruction)
    return [(instruction.opname, operand(code, instruction, positions)) for instruction in kept]
