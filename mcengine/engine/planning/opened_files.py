"""The data files that a study reads while it runs, seen through Python's audit hook."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from mcengine.engine.planning.libraries import is_installed

_NO_DATA = (".py", ".pyc", ".so", ".nbi", ".nbc")
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/", "/System/", "C:\\Windows\\")
_CALLERS = ("engine.execution.job", "engine.execution.worker")  # what lies beyond these is the session's
_PACKAGE_FOLDER = Path(__file__).parents[2]

_readers: list[set[str]] = []
_written: set[str] = set()  # the study's own logs and scratch files are not its data


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _readers and not isinstance(arguments[0], int):
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _written.add(path)
        elif not path.endswith(_NO_DATA) and path not in _readers[-1] and not in_library_set_up():
            _readers[-1].add(path)


def in_library_set_up(frame: FrameType | None = None) -> bool:
    """Whether a library is being imported, or Numba compiles, on behalf of a study: this thread's, by default."""
    frame = frame or sys._getframe()
    while frame is not None and not frame.f_globals.get("__name__", "").endswith(_CALLERS):
        module = frame.f_globals.get("__name__", "")
        importing = frame.f_code.co_name == "<module>" and is_installed(frame.f_code.co_filename)
        if importing or module.startswith(("numba.core", "tempfile", "importlib.metadata")):
            return True
        frame = frame.f_back
    return False


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_note)


@contextlib.contextmanager
def noting_files(home: Path, found: dict[str, str]) -> Iterator[None]:
    """Add the digest of each file that is read to `found`, named relative to `home` if it is inside."""
    _install_hook()
    read: set[str] = set()
    _readers.append(read)
    try:
        yield
    finally:
        _readers.pop()
    for path in map(Path, sorted(read - _written)):
        if is_installed(str(path)) or path.is_relative_to(_PACKAGE_FOLDER) or str(path).startswith(_SYSTEM):
            continue
        if (digest := file_digest(path)) is not None:
            found[(path.relative_to(home) if path.is_relative_to(home) else path).as_posix()] = digest


def file_digest(path: Path) -> str | None:
    try:
        status = path.stat()
        return _digest(path, status.st_size, status.st_ctime_ns, status.st_mtime_ns) if path.is_file() else None
    except OSError:
        return None


@functools.lru_cache(maxsize=4096)
def _digest(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
