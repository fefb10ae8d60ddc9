"""How the work is to be done: on which workers, and for how long."""

import math
import re
import time
from dataclasses import dataclass, field
from typing import Any

from mcengine.checks import number_between
from mcengine.engine.execution.workers import worker_count
from mcengine.errors import InputError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass
class Deadline:
    """The runs of one command share it. Only their first work may ignore it, so that each call makes progress."""

    time: float = math.inf
    work_began: bool = False


def deadline_after(duration: float | str | None) -> Deadline:
    """From seconds, "45s", "90m", "2h", "1d", or Slurm's "[D-]HH:MM:SS"."""
    if duration is None:
        return Deadline()
    if isinstance(duration, str):
        if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", duration.strip()):
            duration = sum(float(part or 0) * _SECONDS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
        elif amount := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([smhd]?)", duration.strip().lower()):
            duration = float(amount[1]) * _SECONDS[amount[2]]
        else:
            raise InputError(f"max_time must read like 90, 45s, 30m, 2h or 01:30:00, got {duration!r}")
    return Deadline(time.time() + number_between("max_time", duration, 0))


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of it changes the draws."""

    jobs: int | None = None
    progress: bool = True
    title: str | None = None
    deadline: Deadline = field(default_factory=Deadline)
    scheduler: Any = None

    def __post_init__(self) -> None:
        worker_count(self.jobs)
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("with a scheduler, its workers do the work: leave out jobs")
