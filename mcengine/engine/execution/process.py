"""One worker as the driver sees it: it is started, given tasks, and watched for a crash or a hang."""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import IO, Any, NamedTuple, TypeAlias

from mcengine.cores import THREAD_VARIABLES
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.position import Position, new_position, open_position, read_position
from mcengine.engine.execution.task import Outcome, Task
from mcengine.engine.execution.worker import serve_inherited_job
from mcengine.engine.planning.libraries import machine
from mcengine.engine.store.draws import TIMED_OUT

_LOOK_SECONDS = 0.05
_PIPE_BYTES = 2**20
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from mcengine.engine.execution.worker import serve_sent_job; serve_sent_job()"
)


class Ended(NamedTuple):
    """How a worker ended, and the call that it was in."""

    how: str
    at: Position | None = None
    machine: str = ""


Answer: TypeAlias = Outcome | Ended
# Is told of a task that is still under way: where it is, if that is known, and for how many seconds.
Waiting: TypeAlias = Callable[[Task, Position | None, float], None]


class _Fork:
    """As much of `subprocess.Popen` as is needed, for a copy of this process."""

    def __init__(self, job: Job) -> None:
        (requests, self.stdin), (self.stdout, answers) = _pipe(), _pipe()
        self.returncode: int | None = None
        self._lock, parent = threading.Lock(), os.getpid()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        try:
            with warnings.catch_warnings(action="ignore"):  # of threads, which the copy does not use
                self._pid = os.fork()
            if not self._pid:
                serve_inherited_job(requests, answers, job)
        finally:
            if os.getpid() != parent:  # the copy must never return into the user's program
                os._exit(1)
            requests.close()
            answers.close()

    def _reap(self, options: int) -> int | None:
        with self._lock:
            try:
                if self.returncode is None and (found := os.waitpid(self._pid, options))[0]:
                    self.returncode = os.waitstatus_to_exitcode(found[1])
            except ChildProcessError:  # the program reaps its children itself
                self.returncode = 0
        return self.returncode

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reap(0)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            if self.poll() is None:
                os.kill(self._pid, signal.SIGKILL)


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


def _cause_of(status: int) -> str:
    """A negative status is the signal that ended the process."""
    for number in signal.Signals:
        if number.value == -status:
            return number.name
    return f"exit status {status}"


class Process:
    """A job is inherited by a fork, and a pickled one is sent to a new interpreter.

    Linux ends the worker with the thread that started it.
    """

    def __init__(self, job: Job | bytes, longest_idle: float = math.inf) -> None:
        self._path = new_position()
        self._position = open_position(self._path)
        self._process: Any
        self._unsent: list[object] = [(self._path, longest_idle)]
        if isinstance(job, Job):
            self._process = _Fork(job)
        else:
            command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
            environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)
            self._unsent[:0] = sys.path, job
        self._answers: queue.SimpleQueue[Outcome | Exception | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with self._process.stdout as answers, contextlib.suppress(Exception):  # it may die in the middle of one
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(None)

    def _send(self, task: Task) -> None:
        messages, self._unsent = [*self._unsent, task], []
        with contextlib.suppress(OSError, ValueError):  # it has died, which `perform` finds
            for message in messages:
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def perform(self, task: Task, waiting: Waiting | None = None) -> Answer:
        self._send(task)
        at, waited = None, 0.0
        while self.alive:  # the pipe may outlast it, in a process that it started
            began = time.monotonic()
            with contextlib.suppress(queue.Empty):
                answer = self._answers.get(timeout=_LOOK_SECONDS)
                if isinstance(answer, Exception):
                    raise answer
                if answer is not None:
                    return answer
                self._await_end()
                break
            now = read_position(self._position)
            # A long pause between looks is a suspended job, and does not count.
            pause = min(time.monotonic() - began, 10 * _LOOK_SECONDS)
            waited = waited + pause if now and now == at else 0.0
            at = now
            if waited >= task.timeout:
                self.close()
                return Ended(TIMED_OUT, at, machine())
            if waiting is not None:
                waiting(task, at, waited)
        self.close()
        return Ended(_cause_of(self._process.returncode), read_position(self._position), machine())

    def _await_end(self) -> None:
        give_up = time.monotonic() + 5
        while self.alive and time.monotonic() < give_up:
            time.sleep(0.001)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._position = memoryview(self._position.tobytes()).cast("q")  # Windows deletes no file that is mapped
        with contextlib.suppress(OSError):
            self._path.unlink()
