"""Where a process is in its work, kept in a small file so that another can see it, even after a crash."""

import contextlib
import mmap
import struct
from pathlib import Path
from typing import NamedTuple

CELL, REPLICATION, PULSE = range(3)
IDLE = -1


class Position(NamedTuple):
    """`pulse` changes with each task, and while the process is busy with something other than the study."""

    cell: int
    replication: int
    pulse: int


def open_position(path: Path | None) -> memoryview:
    """Whole numbers to write to, indexed by CELL, REPLICATION and PULSE. Without a file, nobody sees them."""
    idle = struct.pack("3q", 0, IDLE, 0)
    with contextlib.suppress(OSError):
        if path is not None:
            with path.open("w+b", buffering=0) as file:
                file.write(idle)
                return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")
    return memoryview(bytearray(idle)).cast("q")


def read_position(path: Path) -> Position | None:
    """None unless it is inside a replication."""
    try:
        found = Position(*struct.unpack("3q", path.read_bytes()))
    except (OSError, struct.error):
        return None
    return None if found.replication == IDLE else found
