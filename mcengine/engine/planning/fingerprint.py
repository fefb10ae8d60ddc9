"""A fingerprint of the code that a study runs: its own, its helpers', and the constants that they read.

It is taken from the loaded bytecode, so it works in a notebook, describes what really runs, and ignores
comments, docstrings, layout and file names. Installed libraries count by name only.
"""

import contextlib
import dis
import functools
import hashlib
import importlib
import importlib.util
import itertools
import pickle
import random
import sys
import sysconfig
import types
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.engine.study import Study
from mcengine.errors import StudyError

_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PACKAGE = __name__.partition(".")[0]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))

# For each study function: (name, digest after a run) -> digest before it.
_changed_by_running: weakref.WeakKeyDictionary[Any, dict[tuple[str, str], str]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Fingerprint:
    parts: dict[str, str]  # a digest for each name, so that a refusal can say which one changed
    own_modules: list[types.ModuleType]  # the user's, which workers may not be able to import


def fingerprint(study: Study) -> Fingerprint:
    walk = _Walk(study)
    earlier = _changed_by_running.get(study.function, {})
    parts = {name: earlier.get((name, part), part) for name, part in walk.parts.items()}
    return Fingerprint(parts, list(walk.own_modules.values()))


@contextlib.contextmanager
def forgiving_side_effects(study: Study, before: Fingerprint) -> Iterator[None]:
    """A cache or counter that the study itself fills while it runs is no change of code."""
    try:
        yield
    finally:
        with contextlib.suppress(StudyError):
            after = _Walk(study).parts
            changes = {(name, after[name]): part for name, part in before.parts.items() if name in after}
            _changed_by_running.setdefault(study.function, {}).update(changes)


def _is_installed(file: str | None) -> bool:
    if file is None or not file.endswith(".py"):
        return True
    path = Path(file)
    return path.is_relative_to(_STANDARD_LIBRARY) or bool({"site-packages", "dist-packages"} & set(path.parts))


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> list[tuple[str, Any]]:
    """Operations with their operands' values; jumps count operations, which layout does not move."""
    listing = list(dis.get_instructions(code))
    position: dict[int, int] = {}
    kept: list[dis.Instruction] = []
    for instruction in listing:
        position[instruction.offset] = len(kept)
        if instruction.opname not in ("NOP", "EXTENDED_ARG", "RESUME"):
            kept.append(instruction)

    def operand(instruction: dis.Instruction) -> Any:
        if instruction.opcode in dis.hasjrel:
            return position.get(instruction.argval)
        if instruction.opcode in dis.hasconst:
            value = code.co_consts[instruction.arg or 0]
            if isinstance(value, frozenset):  # its order changes from process to process
                return sorted(map(repr, value))
            return "code" if isinstance(value, types.CodeType) else value
        return instruction.argval

    return [(instruction.opname, operand(instruction)) for instruction in kept]


class _Describer(pickle.Pickler):
    def __init__(self, write: Callable[[bytes], None], describe: Callable[[Any], str | None]) -> None:
        super().__init__(types.SimpleNamespace(write=write), protocol=4)
        self.fast = True  # no memo, so that equal values hash alike whatever objects they share
        self._describe = describe

    def persistent_id(self, value: Any) -> str | None:
        return self._describe(value)


class _Walk:
    def __init__(self, study: Study) -> None:
        self.parts = {"Python": "{}.{}".format(*sys.version_info)}
        self.own_modules: dict[str, types.ModuleType] = {}
        self._seen: dict[int, Any] = {}
        self._named: set[tuple[int, str]] = set()
        self._followed = {_PACKAGE, (getattr(study.function, "__module__", "") or "").partition(".")[0]}
        self._followed -= sys.stdlib_module_names
        self.parts["the study"] = self._digest(study.function)

    def _follows(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return True
        file, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
        folders = [str(Path(folder, "__init__.py")) for folder in getattr(module, "__path__", [])]
        own = package != _PACKAGE and not _is_installed(file or next(iter(folders), None))
        if own and file:
            self.own_modules[module.__name__] = module
        return own or package in self._followed

    def _digest(self, value: Any) -> str:
        """Hash a pickle in which code, sets and generators are replaced by stable descriptions."""
        hashed = hashlib.sha256()
        pickler = _Describer(hashed.update, self._describe)
        try:
            pickler.dump(value)
        except StudyError:
            raise
        except Exception:  # locks, open files, cycles
            return type(value).__qualname__
        return hashed.hexdigest()[:16]

    def _describe(self, value: Any) -> str | None:
        if type(value) in (int, float, str, bytes, tuple, list, dict):
            return None
        if isinstance(value, set | frozenset):
            return str(sorted(map(self._digest, value)))
        if isinstance(value, (*_GENERATORS, types.ModuleType)):
            return getattr(value, "__name__", "generator")
        if isinstance(value, types.FunctionType | type):
            return self._describe_definition(value)
        if isinstance(value, property):
            return self._digest(value.fget)
        if callable(value) or isinstance(value, classmethod):  # compiled, cached and decorated functions
            inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
            if inner is not None:
                return self._digest(inner)
        return None

    def _describe_definition(self, value: Any) -> str:
        if not self._follows(value.__module__):
            wrapped = getattr(value, "__wrapped__", None)
            return f"{value.__module__}.{value.__qualname__}" + (self._digest(wrapped) if wrapped else "")
        if id(value) in self._seen:
            return str(value.__name__)
        self._seen[id(value)] = value
        if isinstance(value, type):
            members = {
                name: self._digest(member)
                for name, member in vars(value).items()
                if isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc"))
            }
            return self._digest((value.__bases__, members))
        return self._describe_function(value)

    def _describe_function(self, function: types.FunctionType) -> str:
        listings = [_instructions(code) for code in _code_objects(function.__code__)]
        operations = [operation for listing in listings for operation in listing]
        names = [name for code in _code_objects(function.__code__) for name in code.co_names]
        for position, (operation, name) in enumerate(operations):
            if operation in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                chain = itertools.takewhile(
                    lambda step: step[0] in ("LOAD_ATTR", "LOAD_METHOD"), operations[position + 1 :]
                )
                # A module that is passed around whole may have any of the names taken from it.
                self._add(function.__globals__, name, function.__globals__[name], [step[1] for step in chain] or names)
            elif operation == "IMPORT_NAME":
                self._add_imported(name, names)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            self._add(cell, name, _contents(cell), names)
        return self._digest((repr(listings), function.__defaults__, function.__kwdefaults__))

    def _add_imported(self, name: str, attributes: list[str]) -> None:
        try:
            found = importlib.util.find_spec(name.partition(".")[0])
            if found is None or (_is_installed(found.origin) and found.name not in self._followed):
                return
            module = importlib.import_module(name)
        except Exception:  # the study will meet the same error, and report it
            return
        self._add(sys.modules, name, module, attributes)

    def _add(self, owner: Any, name: str, value: Any, attributes: list[str]) -> None:
        """Record a named value. Of a module, record those of its `attributes` that it has."""
        if isinstance(value, _GENERATORS):
            raise StudyError(
                f"the study uses the shared generator {name}, which would give every worker the same "
                "draws; draw from the study's first argument instead"
            )
        if isinstance(value, types.ModuleType) and self._follows(value.__name__):
            for attribute in attributes:
                if hasattr(value, attribute):
                    rest = [other for other in attributes if other != attribute]
                    self._add(vars(value), attribute, getattr(value, attribute), rest)
        elif (id(owner), name) not in self._named:
            self._named.add((id(owner), name))
            part = self._digest(value)
            self.parts[name] = self._digest((self.parts[name], part)) if name in self.parts else part


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
