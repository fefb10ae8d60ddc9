"""Everything that a study can reach: its code, its helpers', and the values and generators that they read.

The walk follows the user's own code, and stops at libraries' code. Its order depends on names alone, so it is
the same in every process and version of Python.
"""

import collections
import contextlib
import dataclasses
import datetime
import enum
import functools
import hashlib
import importlib
import importlib.util
import logging
import numbers
import os
import pathlib
import random
import sys
import types
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mcengine import internals
from mcengine.engine.planning.functions import code_objects, describe_bytecode, describe_source, operations
from mcengine.engine.planning.grid import Objects
from mcengine.engine.planning.introspection import (
    SCALARS,
    attributes_of,
    contents_of,
    held_by,
    home_of,
    is_data,
    is_generated,
    is_table,
    names_in_texts,
    outside_names,
    reduced,
)
from mcengine.engine.planning.libraries import PACKAGE, is_library
from mcengine.engine.study import Study

THE_STUDY = "the study"

_TEXT_LIKE = (numbers.Number, pathlib.PurePath, datetime.date, datetime.timedelta, np.dtype)
_GENERATORS = (np.random.RandomState, np.random.BitGenerator, random.Random)
_SURROUNDINGS = (logging.Logger, type(os.environ), types.MemberDescriptorType, types.GetSetDescriptorType)
_DEEPEST = 12  # libraries' objects inside each other


def by_part(objects: Objects) -> dict[str, Any]:
    """The grid's named objects, under names that no variable can have."""
    return {f"{name}={key}": value for name, by_name in objects.items() for key, value in by_name.items()}


def is_named_object(part: str) -> bool:
    return "=" in part


class Digests:
    """Of one named value. `opaque` covers the insides of libraries' objects, which may differ for no reason."""

    def __init__(self) -> None:
        self.source, self.bytecode, self.opaque = hashlib.sha256(), hashlib.sha256(), hashlib.sha256()
        self.has_source, self.has_opaque, self.has_code = True, False, False


class Reach:
    """With `hashing` off, data are passed over, and only the lists of what was found mean anything."""

    def __init__(self, function: Any, hashing: bool = True, objects: Objects | None = None) -> None:
        self.digests: dict[str, Digests] = collections.defaultdict(Digests)
        self.values: dict[str, list[Any]] = collections.defaultdict(list)
        self.generators: list[Any] = []
        self.compiled: list[Any] = []  # the user's Numba functions
        self.cached: list[Any] = []  # the user's functions under `functools.cache`
        self.namespaces: dict[int, types.FunctionType] = {}  # a function for each of the user's modules
        self.own_modules: dict[str, types.ModuleType] = {}
        self.libraries: set[str] = set()
        self._evaluates = False  # may it look up any global by a text?
        self.texts: set[str] = set()
        self.imported: dict[str, types.ModuleType] = {}  # the user's modules that a function imports when it is called
        self.late_imports: list[tuple[str, list[str]]] = []  # likewise libraries, with the names that it may take
        self._hashing = hashing
        self._seen: dict[int, Any] = {}
        self._named: set[tuple[int, str]] = set()
        self._current, self._depth = Digests(), 0
        self._package = (getattr(function, "__module__", None) or "").partition(".")[0]
        self._home = str(home_of(function)).encode(errors="backslashreplace")
        self._add(function, THE_STUDY, function, [])
        for name, value in by_part(objects or {}).items():
            self._add(objects, name, value, [])
        for owner in list(self.namespaces.values()):
            for name in sorted(names_in_texts(self.texts, self._evaluates) & owner.__globals__.keys()):
                self._add(owner.__globals__, name, owner.__globals__[name], [])

    def named_in_texts(self, more_texts: Iterable[str]) -> list[tuple[types.FunctionType, dict[str, Any]]]:
        """The globals that formulas and queries may look up, each with a function that has them."""
        names = names_in_texts({*self.texts, *more_texts}, self._evaluates, variables_too=True)
        return [
            (owner, {name: owner.__globals__[name] for name in sorted(names & owner.__globals__.keys())})
            for owner in self.namespaces.values()
        ]

    def _is_own(self, module: types.ModuleType | str | None) -> bool:
        if not isinstance(module, types.ModuleType):
            if module is None or module == "__main__" or module not in sys.modules:
                return True
            module = sys.modules[module]
        name, file = module.__name__, vars(module).get("__file__")
        package = name.partition(".")[0]
        folder = next(iter(vars(module).get("__path__", [])), None)
        if name == "__main__":
            return True
        if not is_library(name, file or (folder and f"{folder}/__init__.py")):
            if file:
                self.own_modules[name] = module
            return True
        if package == self._package and package != PACKAGE and package not in sys.stdlib_module_names:
            return True  # the user's own package, installed
        self.libraries.add(package)
        return False

    def _write(self, *tokens: object) -> None:
        text = repr(tokens).encode(errors="backslashreplace")
        self._write_bytes(text.replace(self._home, b""))  # the project may move

    def _write_bytes(self, data: Any) -> None:
        if self._depth:
            self._current.opaque.update(data)
        else:
            self._current.source.update(data)
            self._current.bytecode.update(data)

    @contextlib.contextmanager
    def _within(self, digests: Digests, depth: int) -> Iterator[None]:
        outer = self._current, self._depth
        self._current, self._depth = digests, depth
        try:
            yield
        finally:
            self._current, self._depth = outer

    def _add(self, owner: object, name: str, value: Any, attributes: list[str], chained: bool = False) -> None:
        """Record a named value. `attributes` may be taken from it; if `chained`, they are, each from the last."""
        if isinstance(value, types.ModuleType) and self._is_own(value):
            self._add_from_module(vars(value), attributes, chained)
            return
        if chained and self._is_library_object(value):
            with contextlib.suppress(Exception):  # of a fitted model, `fit.params` needs no more than that
                taken = getattr(value, attributes[0])
                if is_data(taken):
                    self._add(value, f"{name}.{attributes[0]}", taken, [])
                    return
        if (id(owner), name) not in self._named and name != "__file__":
            self._named.add((id(owner), name))
            self.values[name].append(value)
            with self._within(self.digests[name], 0):
                self._walk(value)

    def _add_from_module(self, names: dict[str, Any], attributes: list[str], chained: bool) -> None:
        """Of `module.a.b` only `a` is the module's. Otherwise any of the attributes may be."""
        candidates = attributes[:1] if chained else attributes
        for attribute in candidates:
            if attribute in names:
                rest = [other for other in attributes if other != attribute]
                self._add(names, attribute, names[attribute], rest, chained=chained and bool(rest))

    def _is_library_object(self, value: Any) -> bool:
        return not (
            is_data(value) or isinstance(value, type | types.ModuleType) or self._is_own(type(value).__module__)
        )

    def _walk(self, value: Any) -> None:
        kind = type(value)
        if kind in SCALARS:
            self._note_texts([value])
            self._write(value)
        elif kind in weakref.ProxyTypes:
            pass
        elif kind in (tuple, list, dict, set, frozenset):
            self._walk_container(value)
        elif isinstance(value, np.ndarray | np.generic):
            self._walk_array(value)
        elif isinstance(value, enum.Enum):
            self._walk((kind, value.name))
        elif isinstance(value, _TEXT_LIKE) and not self._is_own(kind.__module__):
            # A fitted model notes when it was fitted.
            self._write("" if self._depth and isinstance(value, datetime.datetime) else str(value))
        elif isinstance(value, types.ModuleType):
            self._is_own(value)
            self._write(value.__name__)
        elif isinstance(value, _SURROUNDINGS):
            self._write(kind.__name__)
        elif id(value) in self._seen:
            self._write(getattr(value, "__name__", "") if isinstance(value, type | types.FunctionType) else "again")
        else:
            self._seen[id(value)] = value
            self._walk_object(value)

    def _note_texts(self, items: Iterable[Any]) -> None:
        if not self._depth:
            self.texts.update(item for item in items if type(item) is str and len(item) < 2000)

    def _walk_container(self, value: Any) -> None:
        if id(value) in self._seen:  # it holds itself
            return
        self._write(type(value).__name__, len(value))
        if isinstance(value, set | frozenset):
            value = sorted(value, key=lambda item: str(getattr(item, "__qualname__", item)))
        items = [*value, *value.values()] if isinstance(value, dict) else list(value)
        if set(map(type, items)) <= SCALARS:
            self._note_texts(items[:100])
            self._write(items if self._hashing else None)
            return
        self._seen[id(value)] = value
        for item in items:
            self._walk(item)
        del self._seen[id(value)]

    def _walk_array(self, value: Any) -> None:
        array = np.asarray(value)
        self._write(array.dtype.str, array.shape)
        if array.dtype.hasobject:
            self._walk(array.tolist())
        elif self._hashing:
            self._write_bytes(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        if type(value).__name__ == "MaskedArray":
            self._walk(value.mask)

    def _walk_object(self, value: Any) -> None:
        package = (type(value).__module__ or "").partition(".")[0]
        if isinstance(value, np.random.Generator):
            self._walk(value.bit_generator)
        elif isinstance(value, _GENERATORS):
            if value is not internals.numpy_generator() and value is not internals.python_generator():
                self.generators.append(value)
        elif isinstance(value, types.FunctionType):
            self._walk_function(value)
        elif isinstance(value, type):
            self._walk_class(value)
        elif isinstance(value, types.MethodType | types.BuiltinFunctionType):
            self._walk((getattr(value, "__func__", value.__name__), value.__self__))
        elif isinstance(value, functools.partial):
            self._walk((value.func, value.args, value.keywords))
        elif isinstance(value, property):
            self._walk(value.fget)
        elif isinstance(value, functools.cached_property):
            self._walk(value.func)
        elif isinstance(value, types.SimpleNamespace):
            self._walk(vars(value))
        elif self._is_own(type(value).__module__):
            self._walk((type(value), contents_of(value), attributes_of(value)))
        elif is_table(value):
            self._walk_table(value)
        elif package == "numba" and (inner := internals.python_function(value)):
            if self._is_own(inner.__module__):
                self.compiled.append(value)
                self._write([getattr(value, "targetoptions", {}).get(name) for name in ("error_model", "parallel")])
            self._walk(inner)
        elif isinstance(value, Study | classmethod | staticmethod) or "__wrapped__" in attributes_of(value):
            if hasattr(value, "cache_info") and self._is_own(value.__module__):
                self.cached.append(value)
            self._walk(value.__wrapped__)
        elif package == "collections":
            self._walk(contents_of(value))
        else:
            self._walk_library_object(value, package)

    def _walk_table(self, value: Any) -> None:
        if value.ndim == 2:
            self._walk([value.index, value.columns, *(column.to_numpy() for _, column in value.items())])
        else:
            self._walk([value.to_numpy(), getattr(value, "index", None)])

    def _walk_library_object(self, value: Any, package: str) -> None:
        """Its public settings count, such as a law's parameters. The rest is opaque."""
        attributes = attributes_of(value)
        if not self._depth and package != PACKAGE:
            self._write(package, getattr(value, "__name__", None) if isinstance(value, np.ufunc) else None)
            self._walk({name: item for name, item in attributes.items() if name[0] != "_" and is_data(item)})
        self._current.has_opaque = True
        if self._depth < _DEEPEST and package != "numba":
            with self._within(self._current, self._depth + 1), contextlib.suppress(Exception):
                self._walk((type(value).__name__, contents_of(value), attributes or reduced(value)))

    def _walk_class(self, kind: type) -> None:
        self._write(kind.__name__)
        if not self._is_own(kind.__module__):
            return
        with self._within(self._current, 0):
            self._walk([base for base in kind.__bases__ if self._is_own(base.__module__)])
            for name, member in sorted(vars(kind).items()):
                if not is_generated(kind, name, member):
                    self._walk((name, member.value if isinstance(member, enum.Enum) else member))
            self._walk([getattr(kind, name, None) for name in ("_fields", "_field_defaults")])
            for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
                given = [item for item in (field.default, field.default_factory) if item is not dataclasses.MISSING]
                self._walk((field.name, given))

    def _walk_function(self, function: types.FunctionType) -> None:
        code = function.__code__
        closure = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        # A decorator's wrapper takes the name of the module of the function that it wraps.
        if not self._is_own(function.__globals__.get("__name__", function.__module__)):
            self._write(function.__name__)
            self._walk(getattr(function, "__wrapped__", None))
            with self._within(self._current, self._depth + 1):
                self._walk([held_by(cell) for name, cell in closure.items() if name != "__class__"])
            return
        with self._within(self._current, 0):
            self._write_code(function)
            self.namespaces.setdefault(id(function.__globals__), function)
            self._note_texts(
                step[1] for inner in code_objects(code) for step in operations(inner) if step[0] == "LOAD_CONST"
            )
            self._walk((function.__defaults__, function.__kwdefaults__, getattr(function, "__wrapped__", None)))
            self._walk({name: item for name, item in vars(function).items() if not name.startswith("__")})
        names = sorted({name for inner in code_objects(code) for name in inner.co_names})
        self._evaluates |= bool({"globals", "eval"} & set(names))
        for operation, name, chain in outside_names(code):
            # A module that is passed around whole may have any of the names taken from it.
            attributes = list(chain) or names
            if operation == "import":
                self._add_imported(name, names, function.__globals__.get("__package__"))
            elif operation == "free" and name in closure:
                self._add(closure[name], name, held_by(closure[name]), attributes, bool(chain))
            elif operation == "global" and name in function.__globals__:
                self._add(function.__globals__, name, function.__globals__[name], attributes, bool(chain))

    def _write_code(self, function: types.FunctionType) -> None:
        self._current.has_code = True
        if self._hashing:
            source = describe_source(function)
            self._current.has_source &= source is not None
            self._current.source.update((source or "").encode())
            self._current.bytecode.update(describe_bytecode(function.__code__).encode())

    def _add_imported(self, name: str, attributes: list[str], package: str | None) -> None:
        """A module that a function imports when it is called. Libraries are left for it to import."""
        top = name.partition(".")[0]
        with contextlib.suppress(Exception):  # the study will meet the same error, and report it
            if not top:
                name = importlib.util.resolve_name(name, package)
            elif (found := importlib.util.find_spec(top)) is None:
                return
            elif top != self._package and found.origin and is_library(top, found.origin):
                self.libraries.add(top)
                self.late_imports.append((name, attributes))
                return
            module = importlib.import_module(name)
            if self._is_own(module):
                package = name.partition(".")[0]
                self.imported |= {key: item for key, item in sys.modules.items() if key.partition(".")[0] == package}
                self.own_modules |= self.imported
            self._add(sys.modules, name, module, attributes)
