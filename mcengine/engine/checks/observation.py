"""What a worker finds out about a study by watching it run."""

import contextlib
import datetime
import os
import sys
import time
from dataclasses import replace
from types import FrameType
from typing import Any, NamedTuple

from mcengine import internals
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.position import PULSE
from mcengine.engine.execution.task import Outcome, Task, replicate
from mcengine.engine.planning.fingerprint import parts_now, same_values
from mcengine.engine.planning.libraries import is_library
from mcengine.engine.planning.opened_files import in_library_set_up, noting_files
from mcengine.engine.planning.spans import Span
from mcengine.engine.planning.streams import Streams

_CLOCKS = [datetime.datetime.now, datetime.datetime.today, os.times, os.getpid]
_CLOCKS += [
    getattr(time, name + unit)
    for name in ("perf_counter", "process_time", "thread_time", "monotonic", "time")
    for unit in ("", "_ns")
]
_MOST_CACHED_CALLS = 8


class Rehearsal(NamedTuple):
    """The first call made again, the values that the study changed as it ran, and its caches that are out of date."""

    again: Outcome
    filled: list[str]
    stale: list[str]


class Sources(NamedTuple):
    clock: bool  # does the user's own code read one?
    urandom: bool


def _first_call(job: Job, task: Task) -> Task:
    cell, start, stop = task.spans[0]
    return replace(task, spans=[Span(cell, start, min(stop, (start // job.block + 1) * job.block))])


def rehearse(job: Job, task: Task, position: memoryview) -> Outcome:
    """Do the task and, if it is the worker's first, its first call again."""
    if job.rehearsed:
        return replicate(job, task, position)
    job.rehearsed = True
    plain = job.programs is None
    before = parts_now(job.function, job.objects) if plain else {}
    files, stale = _behind_caches(job) if plain else ({}, [])
    outcome = replicate(job, task, position)
    again = replicate(job, _first_call(job, task), position)
    after = parts_now(job.function, job.objects) if plain else {}
    outcome.files |= files
    outcome.findings = Rehearsal(again, [name for name, part in after.items() if before.get(name) != part], stale)
    return outcome


def _behind_caches(job: Job) -> tuple[dict[str, str], list[str]]:
    """A cache that was filled before the run hides its function's files, and may predate them: call that once more."""
    files: dict[str, str] = {}
    stale = []
    job.prepare()
    for function in job.reach().cached:
        for arguments, keywords in internals.cached_calls(function)[:_MOST_CACHED_CALLS]:
            read: dict[str, str] = {}
            with contextlib.suppress(Exception), job.randomness.watching(Streams()):
                with noting_files(job.home, read):
                    fresh = function.__wrapped__(*arguments, **keywords)
                if read and not same_values(fresh, function(*arguments, **keywords)):
                    stale.append(function.__name__)
            files |= read
    return files, stale


def find_sources(job: Job, task: Task, position: memoryview) -> Outcome:
    """See which functions the first call uses whose answers cannot repeat."""
    call, clock, urandom = _first_call(job, task), False, False

    def watch(frame: FrameType, event: str, function: Any) -> None:
        nonlocal clock, urandom
        if event == "c_call":
            position[PULSE] += 1  # it is slower when watched
            module = frame.f_globals.get("__name__") or "__main__"
            if function is os.urandom:
                urandom |= not in_library_set_up(frame) and (module == "random" or _is_users(module, frame))
            elif function in _CLOCKS:
                clock |= module == "timeit" or _is_users(module, frame)

    replicate(job, call, position)  # first unwatched, since it may import and compile
    sys.setprofile(watch)
    try:
        outcome = replicate(job, call, position)
    finally:
        sys.setprofile(None)
    outcome.findings = Sources(clock, urandom)
    return outcome


def _is_users(module: str, frame: FrameType) -> bool:
    """Libraries read the clock for reasons of their own."""
    return module == "__main__" or not is_library(module, frame.f_globals.get("__file__") or f"{module}.py")
