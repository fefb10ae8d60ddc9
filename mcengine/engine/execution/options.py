"""How the work is to be done: on which workers, and for how long."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from mcengine.checks import seconds
from mcengine.cores import worker_count
from mcengine.errors import InputError


@dataclass
class Deadline:
    """The runs of one command share it. Only their first work may ignore it, so that each call makes progress."""

    time: float = math.inf
    work_began: bool = False


def deadline_after(duration: float | str | None) -> Deadline:
    return Deadline() if duration is None else Deadline(time.time() + seconds("max_time", duration))


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of it changes the draws."""

    jobs: int | None = None
    progress: bool = True
    title: str | None = None
    deadline: Deadline = field(default_factory=Deadline)
    scheduler: Any = None
    accept_change: bool = False
    restart: bool = False
    own_tables: bool = False  # whose studies read nothing that the fingerprint misses
    watch: Callable[[float], None] | None = None  # is told the share that is done, in place of a display

    def __post_init__(self) -> None:
        worker_count(self.jobs)
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("with a scheduler, its workers do the work: leave out jobs")


ONE_LOCAL_WORKER = Execution(jobs=1, progress=False)  # for a check or a timing
