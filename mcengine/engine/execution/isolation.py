"""Performing tasks in a watched process, so that a replication that crashes or hangs is found, and harms no other.

A death counts against a replication only if it comes again when that replication runs alone in a new process.
"""

import concurrent.futures
import contextlib
import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from mcengine.engine.execution.environment import THREAD_VARIABLES
from mcengine.engine.execution.position import Position, read_position
from mcengine.engine.execution.task import Outcome, Task
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import DIED, TIMED_OUT

_LOOK_SECONDS = 0.05
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from mcengine.engine.execution.watched import serve; serve()"
)
# No replication ends its process by these. SIGKILL may be either an operator's or that of a system out of memory.
_FROM_OUTSIDE = ("SIGTERM", "SIGINT", "SIGHUP")


class Rules(NamedTuple):
    """A call computes `block` replications. A compiled study has `side_by_side` calls under way at once."""

    block: int
    side_by_side: int
    timeout: float | None


class _End(NamedTuple):
    """How a process ended, and the call that it was in."""

    how: str
    at: Position | None


@functools.cache
def _parent_thread() -> concurrent.futures.ThreadPoolExecutor:
    """Linux ends a watched process with the thread that started it, so that one must last."""
    return concurrent.futures.ThreadPoolExecutor(1)


class _Process:
    def __init__(self, job: bytes, board: Path | None) -> None:
        self.job = job
        self._position = Path(board or tempfile.gettempdir(), f"mcengine-{uuid.uuid4().hex}")
        self._process = _parent_thread().submit(self._start).result()
        self._answers: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self._send(sys.path)
        self._send((job, self._position))

    @staticmethod
    def _start() -> "subprocess.Popen[Any]":
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
        command = [sys.executable, "-P", "-c", _START]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def _listen(self) -> None:
        answers: Any = self._process.stdout
        with answers, contextlib.suppress(Exception):  # it may die in the middle of an answer
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(None)

    def _send(self, message: object) -> None:
        requests: Any = self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # it has died, which `perform` finds
            pickle.dump(message, requests)
            requests.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def perform(self, task: Task, timeout: float | None) -> Outcome | _End:
        self._send(task)
        at, waited = None, 0.0
        while True:
            began = time.monotonic()
            with contextlib.suppress(queue.Empty):
                if answer := self._answers.get(timeout=_LOOK_SECONDS):
                    return answer
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(5)
                return self._end()
            if not self.alive:  # a process that it started may keep the pipe open
                return self._end()
            now = read_position(self._position)
            # A long pause between looks is a suspended job, and does not count.
            waited = waited + min(time.monotonic() - began, 10 * _LOOK_SECONDS) if now and now == at else 0.0
            at = now
            if timeout is not None and waited >= timeout:
                self.stop()
                return _End(TIMED_OUT, at)

    def _end(self) -> _End:
        at = read_position(self._position)
        self.stop()
        status = self._process.returncode
        names = {-number.value: number.name for number in signal.Signals}
        return _End(names.get(status, f"exit status {status}"), at)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]
        self._position.unlink(missing_ok=True)


class Isolation:
    """The watched processes of one driver, or of one Dask worker. Each thread borrows one for a task."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: set[_Process] = set()
        self._closed = False

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._all:
                process.stop()

    def _attempt(self, job: bytes, task: Task, timeout: float | None, new: bool = False) -> Outcome | _End:
        with self._lock:
            if self._closed:
                return Outcome(task.number)
            for process in [process for process in self._idle if process.job != job or not process.alive]:
                process.stop()
                self._idle.remove(process)
                self._all.remove(process)
            process = self._idle.pop() if self._idle and not new else _Process(job, task.board)
            self._all.add(process)
        answer = process.perform(task, timeout)
        with self._lock:
            if isinstance(answer, Outcome):
                self._idle.append(process)
            else:
                self._all.remove(process)
        return answer

    def perform(self, job: bytes, task: Task, rules: Rules) -> Outcome:
        """If the process ends, the outcome has no draws, and names the call at fault if there is one."""
        answer = self._attempt(job, task, rules.timeout)
        if isinstance(answer, Outcome):
            return answer
        if answer.at is None or answer.how in _FROM_OUTSIDE:
            return Outcome(task.number, deaths=1)
        cell, first, _ = answer.at
        span = next(s for s in task.spans if s.cell == cell and s.start < first + rules.block and first < s.stop)
        starts = range(first, min(first + rules.side_by_side * rules.block, span.stop), rules.block)
        calls = [Span(cell, max(start, span.start), min(start + rules.block, span.stop)) for start in starts]
        for call in calls:
            if how := self._ends_alone(job, task.only(call), rules, answer.how if len(calls) == 1 else ""):
                return Outcome(task.number, fatal=(call, _failure(how, rules.timeout)))
        if answer.how == TIMED_OUT:  # together they took too long, and none does alone
            return self._one_by_one(job, task, rules)
        return Outcome(task.number, deaths=1)

    def _ends_alone(self, job: bytes, task: Task, rules: Rules, how: str) -> str:
        """How a call ends its process, if it does so often enough; `how` it did last time, if that is known."""
        times = int(bool(how))
        while times < {TIMED_OUT: 1, "SIGKILL": 3}.get(how, 2):
            answer = self._attempt(job, task, rules.timeout, new=bool(times))
            if isinstance(answer, Outcome) or answer.at is None or answer.how in _FROM_OUTSIDE:
                return ""
            how, times = answer.how, times + 1
        return how

    def _one_by_one(self, job: bytes, task: Task, rules: Rules) -> Outcome:
        """Make progress with the task's first call alone."""
        cell, start, _ = task.spans[0]
        return self.perform(job, task.only(Span(cell, start, start + 1)), rules)


def _failure(how: str, timeout: float | None) -> str:
    if how == TIMED_OUT:
        return f"{TIMED_OUT}: still running after {timeout:g} seconds"
    return f"{DIED}: it ended its process with {how}" + (", as a lack of memory does" if how == "SIGKILL" else "")


_on_this_worker = Isolation()


def perform_on_worker(job: bytes, task: Task, rules: Rules) -> Outcome:
    """For Dask. The processes end by themselves when they have been idle for a while."""
    return _on_this_worker.perform(job, task, rules)
