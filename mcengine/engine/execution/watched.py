"""The watched process: it reads tasks from standard input, and answers on standard output."""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

from mcengine.engine.execution.position import PULSE, open_position
from mcengine.engine.execution.task import perform
from mcengine.engine.planning.opened_files import in_library_set_up

_LONGEST_IDLE = 120.0
_SET_PARENT_DEATH_SIGNAL = 1


class _Watchdog(threading.Thread):
    """Keeps imports and compilation off a replication's clock, and ends a process that nobody needs."""

    def __init__(self, position: memoryview) -> None:
        super().__init__(daemon=True)
        self._position, self._parent = position, os.getppid()
        self.idle_since: float | None = None

    def run(self) -> None:
        while os.getppid() == self._parent:
            since = self.idle_since
            if since is not None and time.monotonic() - since > _LONGEST_IDLE:
                break
            if in_library_set_up(sys._current_frames().get(threading.main_thread().ident or 0)):
                self._position[PULSE] += 1
            time.sleep(0.03)
        os._exit(0)


def serve() -> None:
    requests: Any = sys.stdin.buffer
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the study prints must not pass for an answer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle
    if sys.platform == "linux":  # a compiled loop that hangs never lets the watchdog run
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    with contextlib.suppress(EOFError, BrokenPipeError):
        job, path = pickle.load(requests)
        position = open_position(path)
        watchdog = _Watchdog(position)
        watchdog.start()
        while True:
            task = pickle.load(requests)
            watchdog.idle_since = None
            outcome = perform(job, task, position)
            sys.stdout.flush()
            pickle.dump(outcome, answers)
            answers.flush()
            watchdog.idle_since = time.monotonic()
