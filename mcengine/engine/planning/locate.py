"""Finding a study from a reference, "file.py:name" or "package.module:name", and the reverse."""

import contextlib
import contextvars
import importlib
import inspect
import sys
import traceback
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mcengine.checks import one_line, one_of
from mcengine.engine.planning.libraries import is_library
from mcengine.engine.planning.opened_files import file_digest
from mcengine.engine.study import Study
from mcengine.errors import InputError

_loading = contextvars.ContextVar("loading", default=False)
_helpers: dict[str, tuple[Path, str | None]] = {}  # the modules that studies' files have imported, with their digests


class _ReachedRun(BaseException):
    """A script that is being loaded for its study has come to its own call of `run`."""


def stop_if_loading() -> None:
    if _loading.get():
        raise _ReachedRun


def _own_modules_since(before: set[str]) -> dict[str, Path]:
    """But for those of a package with compiled parts, which cannot be imported twice."""
    files = {name: getattr(sys.modules.get(name), "__file__", None) for name in set(sys.modules) - before}
    libraries = {name.partition(".")[0] for name, file in files.items() if file and is_library(name, file)}
    return {name: Path(file) for name, file in files.items() if file and name.partition(".")[0] not in libraries}


def _forget(names: Iterable[str]) -> None:
    for name in names:
        package, _, own = name.rpartition(".")
        vars(sys.modules.get(package, types.SimpleNamespace())).pop(own, None)
        sys.modules.pop(name, None)


@contextlib.contextmanager
def forgetting_own_imports() -> Iterator[None]:
    """The user's modules that only a run has imported are read anew by the next."""
    before = set(sys.modules)
    try:
        yield
    finally:
        _forget(_own_modules_since(before).keys() - _helpers.keys())


@contextlib.contextmanager
def _with_current_helpers() -> Iterator[None]:
    """What a study's file imports stays imported, until one of those files is edited."""
    if any(file_digest(file) != digest for file, digest in _helpers.values()):
        _forget(_helpers)
        _helpers.clear()
    before = set(sys.modules)
    yield
    _helpers.update({name: (file, file_digest(file)) for name, file in _own_modules_since(before).items()})


def as_study(function: Any) -> Study:
    return function if isinstance(function, Study) else Study(function)


@_with_current_helpers()
def find_study(reference: str, folder: Path) -> Study:
    """Load a study; a file is looked for relative to `folder`."""
    place, _, name = reference.rpartition(":")
    if not place or not name:
        raise InputError(f'study must read "file.py:name" or "package.module:name", got {reference!r}')
    if place.endswith(".py"):
        module = _execute((folder / place).resolve())
    else:
        _search(folder.resolve())
        try:
            module = importlib.import_module(place)
        except Exception as error:
            raise InputError(f"cannot import {place}: {one_line(error)}") from error
    if not callable(getattr(module, name, None)):
        one_of(f"study in {place}", name, [key for key, item in vars(module).items() if isinstance(item, Study)])
    return as_study(getattr(module, name))


def beside_study(reference: str, folder: Path, name: str) -> Any:
    """A variable of the module that `find_study` has just loaded."""
    place = reference.rpartition(":")[0]
    names = vars(sys.modules[_module_name((folder / place).resolve()) if place.endswith(".py") else place])
    if name not in names:
        raise InputError(f"grid must be a table, or the name of a variable in {place}; got {name!r}")
    return names[name]


def _module_name(path: Path) -> str:
    return "study_file_" + path.stem.replace(".", "_")


def reference_to(study: Study) -> str | None:
    """How another process would find the study; None for a notebook's or a nested function."""
    function = inspect.unwrap(study.function)
    module = sys.modules.get(getattr(function, "__module__", ""))
    file = getattr(module, "__file__", None)
    names = [name for name, item in vars(module or object).items() if item is study or item is study.function]
    if module is None or not names:
        return None
    name = study.name if study.name in names else names[0]
    if module.__package__:
        return f"{module.__spec__.name if module.__spec__ else module.__name__}:{name}"
    return f"{Path(file).resolve()}:{name}" if file and Path(file).is_file() else None


def _search(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _execute(path: Path) -> types.ModuleType:
    """Run the file from its source: cached bytecode can miss an edit made within the same second."""
    if not path.is_file():
        raise InputError(f"the study's file {path} does not exist")
    module = types.ModuleType(_module_name(path))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    token = _loading.set(True)
    try:
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except _ReachedRun:
        pass
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"cannot load {path}{where}: {one_line(error)}") from error
    finally:
        _loading.reset(token)
        # From now on it comes last, so that a file there cannot hide a library from the engine.
        sys.path.remove(str(path.parent))
        _search(path.parent)
    return module
