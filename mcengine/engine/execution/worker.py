"""A worker: a process that performs the tasks of one run, and ends with it. No study runs anywhere else."""

import contextlib
import ctypes
import faulthandler
import gc
import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path
from typing import IO, Any

import joblib

from mcengine.cores import THREAD_VARIABLES
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.position import IDLE, PULSE, REPLICATION, open_position
from mcengine.engine.execution.sending import received
from mcengine.engine.execution.task import Outcome, Task
from mcengine.engine.planning.libraries import machine
from mcengine.engine.planning.opened_files import in_library_set_up
from mcengine.errors import StudyError

_SET_PARENT_DEATH_SIGNAL = 1


class _Watchdog(threading.Thread):
    """Keeps imports and compilation off a replication's clock, and ends a worker that nobody needs."""

    def __init__(self, position: memoryview, parent: int, longest_idle: float) -> None:
        super().__init__(daemon=True)
        self._position, self._parent, self._longest_idle = position, parent, longest_idle
        self._worker = threading.get_ident()
        self.idle_since: float | None = None

    def run(self) -> None:
        while os.getppid() == self._parent:
            since = self.idle_since
            if since is not None and time.monotonic() - since > self._longest_idle:
                break
            if in_library_set_up(sys._current_frames()[self._worker]):
                self._position[PULSE] += 1
            time.sleep(0.03)
        os._exit(0)


def serve_sent_job() -> None:
    """In a new interpreter, which reads from standard input and answers on standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the study prints must not pass for an answer
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _serve(sys.stdin.buffer, answers, pickle.load(sys.stdin.buffer))


def serve_inherited_job(requests: IO[bytes], answers: IO[bytes], job: Job) -> None:
    """In a fork of the user's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.set_wakeup_fd(-1)
    faulthandler.disable()  # the driver finds and reports a crash
    gc.freeze()  # or the collector would touch, and so copy, all of the session's memory
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    _reopen_files()
    _serve(requests, answers, job)


def _reopen_files() -> None:
    """A fork shares each open file's place with the others, as in an archive that `np.load` reads bit by bit."""
    for link in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if link.is_file() and not link.lstat().st_mode & 0o200:  # open for reading only
                with link.open("rb", buffering=0) as own:
                    own.seek(os.lseek(int(link.name), 0, os.SEEK_CUR))
                    os.dup2(own.fileno(), int(link.name), inheritable=False)


def _serve(requests: IO[bytes], answers: IO[bytes], job: Job | bytes) -> None:
    if sys.platform == "linux":  # a compiled loop that hangs never lets the watchdog run
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    with contextlib.suppress(EOFError, BrokenPipeError), joblib.parallel_config("sequential"):
        path, longest_idle = pickle.load(requests)
        position = open_position(path)
        with contextlib.suppress(OSError):
            path.unlink()  # both have it open, and a kill must leave nothing behind
        watchdog = _Watchdog(position, os.getppid(), longest_idle)
        watchdog.start()
        while True:
            task: Task = pickle.load(requests)
            watchdog.idle_since = None
            answer: Any = Outcome()
            try:
                job = received(job) if isinstance(job, bytes) else job
                if time.time() < task.deadline:
                    answer = task.work(job, task, position)
                answer.machine = machine()
            except StudyError as error:
                answer = StudyError(str(error))
            except Exception as error:  # the engine's own, since a study's fail their replications
                answer = error
            position[REPLICATION] = IDLE
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            pickle.dump(answer, answers, protocol=5)
            answers.flush()
            watchdog.idle_since = time.monotonic()
