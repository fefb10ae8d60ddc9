"""Writing files so that a crash leaves the old one or the new one, never a part."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

TEMPORARY_SUFFIX = ".partial"
_PATIENCE = 3.0  # seconds, for a reader or a virus scanner to let go of a file


class InUse(PermissionError):
    """Windows moves no file or folder that is open."""


def move(source: Path, target: Path) -> None:
    give_up = time.monotonic() + _PATIENCE
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if time.monotonic() > give_up:
                reason = "it is protected, or another program has it open; close that, and repeat the command"
                raise InUse(error.errno, reason, str(target if target.exists() else source)) from error
            time.sleep(0.05)


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a unique name to write and close; it is then synced and renamed to `path`."""
    temporary = temporary_beside(path)
    try:
        yield temporary
        sync(temporary)
        move(temporary, path)
        with contextlib.suppress(OSError):  # not every file system can sync a folder
            sync(path.parent)
    except InUse:
        raise
    except OSError as error:
        raise OSError(error.errno, os.strerror(error.errno) if error.errno else str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
