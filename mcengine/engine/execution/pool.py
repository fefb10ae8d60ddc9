"""A run's workers on this machine. They begin as the user's session is now, and end with the run."""

import contextlib
import os
import queue
import sys
import warnings
from typing import Protocol

from mcengine import internals
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.process import Answer, Ended, Process, Waiting
from mcengine.engine.execution.sending import pickled
from mcengine.engine.execution.task import Task
from mcengine.engine.planning.libraries import machine
from mcengine.engine.planning.request import Request
from mcengine.errors import StudyError

_NOT_FOR_FORKS = {"jax", "polars", "tensorflow", "torch"}  # each says so: a fork would wait for threads that it lacks


class Workers(Protocol):
    def replenish(self) -> int:
        """Replace those that have ended, and say how many there are. For the driver's own thread."""

    def perform(self, task: Task, waiting: Waiting, alone: bool = False) -> Answer:
        """On the next that is free; or, for the driver's own thread, `alone` on a new one."""

    def close(self) -> None: ...


class Pool:
    def __init__(self, request: Request, count: int) -> None:
        self._job, self._count = _for_workers(request), count
        self._streams = sys.stdout, sys.stderr
        self._all: list[Process] = []
        self._idle: queue.SimpleQueue[Process | None] = queue.SimpleQueue()

    def _start(self) -> Process:
        # Not through the progress bar, whose lock a fork may inherit while it is held.
        with contextlib.redirect_stdout(self._streams[0]), contextlib.redirect_stderr(self._streams[1]):
            return Process(self._job)

    def replenish(self) -> int:
        while len(self._all) < self._count:
            self._all.append(process := self._start())
            self._idle.put(process)
        return self._count

    def perform(self, task: Task, waiting: Waiting, alone: bool = False) -> Answer:
        if alone:
            with contextlib.closing(self._start()) as own:
                return own.perform(task, waiting)
        process = self._idle.get()
        if process is None:
            self._idle.put(None)
            return Ended("closed")
        answer = process.perform(task, waiting)
        if isinstance(answer, Ended):
            self._all.remove(process)
        else:
            self._idle.put(process)
        return answer

    def close(self) -> None:
        self._idle.put(None)
        for process in list(self._all):
            process.close()


def _for_workers(request: Request) -> Job | bytes:
    """A fork has all of the session. Where it is not safe, the study is pickled, if that can be done."""
    if sys.platform != "linux" or internals.numba_has_threads() or request.reach.libraries & _NOT_FOR_FORKS:
        try:
            return pickled(request)
        except StudyError:
            if not hasattr(os, "fork"):
                raise
    _warm_up(request)
    return Job.of(request)


def _warm_up(request: Request) -> None:
    """Load once what each worker of each run would."""
    machine()
    with warnings.catch_warnings(action="ignore"):
        for library, names in request.reach.late_imports:
            with contextlib.suppress(Exception):  # the study will meet the same error, and report it
                __import__(library, fromlist=names)
    internals.prepare_numba()
