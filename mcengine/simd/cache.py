"""The decorators that compile kernels, and the disk cache behind them."""

import contextlib
import functools
import gc
import hashlib
import os
import platform
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
import portalocker

from mcengine.simd import internals

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-adds and, unlike full fast-math, keeps NaN meaningful.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
INLINED = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}

_WINDOWS = sys.platform == "win32"
_LONGEST_PATH = 170  # characters, of Numba's files below the cache's root


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to copy into each caller."""
    return _kept_on_disk(function, _OPTIONS | {"no_cpython_wrapper": True})


def inlined(function: Function) -> Function:
    """Compile a building block into the kernels that call it. Python cannot call it."""
    return _kept_on_disk(function, INLINED)


def spliced(function: Function) -> Function:
    """As `inlined`, for a thin layer over large blocks: copied as source, so that they are not optimised once more."""
    return cast(Function, numba.njit(function, inline="always", **INLINED))


def kernel(function: Function) -> Function:
    """Compile an entry point on its first call, and keep the machine code on disk."""
    return _kept_on_disk(function, _OPTIONS)


def _kept_on_disk(function: Function, options: dict[str, Any]) -> Function:
    """Building blocks are kept too, since each run has new workers, which would compile the shared ones again."""
    dispatcher = numba.njit(function, **options)
    if numba.config.DISABLE_JIT:
        return function
    if function.__closure__:  # one factory's functions would share a folder, and wait for each other's lock on it
        return cast(Function, dispatcher)

    def compile_once(signature: Any, compile_signature: Callable[[Any], Any]) -> Any:
        with internals.global_compiler_lock, collector_paused():
            name = _folder_name(function, signature, internals.processor_key(dispatcher))
            with cache_folder(name) as folder:
                if folder is not None:
                    internals.cache_in(folder, dispatcher)
                if folder is None or not any(folder.rglob("*.nbi")):
                    _announce()
                return compile_signature(signature)

    internals.wrap_compilation(dispatcher, compile_once)
    return cast(Function, dispatcher)


def _folder_name(function: Callable[..., Any], signature: Any, processor: tuple[str, ...]) -> str:
    """One for each signature and processor.

    Numba's index is not safe against two processes adding different entries at once, as the nodes of a cluster do.
    """
    # The full name, or a function would wait for the lock of a namesake that calls it.
    key = f"{function.__module__} {function.__qualname__} {signature} {processor} {numba.config.BOUNDSCHECK}"
    name = function.__name__.strip("<>")  # of a lambda, which Windows would refuse
    return f"{name}-{_digest(key.encode())}"


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """A compiler makes millions of objects, and searching them for cycles would take an eighth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@functools.cache
def _announce() -> None:
    print("Compiling kernels for this processor; later runs reuse them.", file=sys.stderr, flush=True)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@contextlib.contextmanager
def cache_folder(name: str) -> Iterator[Path | None]:
    """Hold a kernel's cache folder, so that workers wait for one compilation and do not repeat it."""
    root = _cache_root()
    if root is None:
        yield None
        return
    folder = root / name
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        locked = _wait_for(lock)
        try:
            yield folder
        finally:
            if locked:  # Windows may keep the lock of a closed file for a while
                with contextlib.suppress(portalocker.LockException):
                    portalocker.unlock(lock)


def _wait_for(lock: IO[str]) -> bool:
    """False on a file system without locks, where work is then only repeated."""
    while True:
        try:
            portalocker.lock(lock, portalocker.LockFlags.EXCLUSIVE)
        except portalocker.AlreadyLocked:
            if not _WINDOWS:
                return False
            time.sleep(0.1)  # Windows gives up after ten seconds, sooner than a compilation may end
        except portalocker.LockException:
            return False
        else:
            return True


@functools.cache
def _cache_root() -> Path | None:
    """The first writable cache folder, named for the source of all kernels.

    Numba's own key covers one file, and so misses a change in a building block.
    """
    package = Path(__file__).parent
    files = sorted([*package.rglob("*.py"), *package.with_name("kernels").rglob("*.py")])
    source = b"".join(path.read_bytes() for path in files)
    name = "mcengine-" + _digest(source + f"{numba.__version__} {platform.python_version()}".encode())
    for parent in _cache_parents(package):
        if _can_hold_the_cache(parent / name):
            return parent / name
    return None


def _can_hold_the_cache(root: Path) -> bool:
    """Try a path as long as Numba's, since Windows may allow only 260 characters in all.

    `tempfile` is no use here: on Windows it goes on trying other names in a folder that it may not write to.
    """
    folder = root / uuid.uuid4().hex.ljust(_LONGEST_PATH // 2, "_")
    file = folder / folder.name
    try:
        folder.mkdir(parents=True)
        file.touch()
    except OSError:
        return False
    finally:
        with contextlib.suppress(OSError):
            file.unlink(missing_ok=True)
            folder.rmdir()
    return True


def _cache_parents(package: Path) -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield package / "__pycache__"
    with contextlib.suppress(RuntimeError):  # no home folder
        yield _users_caches() / "mcengine"
    if not _WINDOWS:  # which has no user ids to check a folder by
        with contextlib.suppress(OSError):
            yield _private_temporary_folder()


def _users_caches() -> Path:
    chosen = os.environ.get("LOCALAPPDATA" if _WINDOWS else "XDG_CACHE_HOME")
    return Path(chosen) if chosen else Path.home() / ".cache"


def _private_temporary_folder() -> Path:
    """Cached code gets executed, so nobody else may be able to write there."""
    private = Path(tempfile.gettempdir()) / f"mcengine-cache-{os.getuid()}"
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{private} is not private")
    return private
