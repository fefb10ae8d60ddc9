"""Where a worker is in its task, kept in a small file so that the driver can see it, even after a crash."""

import mmap
import os
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple

CELL, REPLICATION, PULSE = range(3)
IDLE = -1


class Position(NamedTuple):
    """`pulse` changes with each task, and while the worker is busy with something other than the study."""

    cell: int
    replication: int
    pulse: int


def new_position() -> Path:
    descriptor, name = tempfile.mkstemp(prefix="mcengine-")
    with os.fdopen(descriptor, "wb") as file:
        file.write(struct.pack("3q", 0, IDLE, 0))
    return Path(name)


def open_position(path: Path) -> memoryview:
    """Whole numbers, indexed by CELL, REPLICATION and PULSE."""
    with path.open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")


def read_position(numbers: memoryview) -> Position | None:
    """None unless the worker is inside a replication."""
    found = Position(*numbers.tolist())
    return None if found.replication == IDLE else found
