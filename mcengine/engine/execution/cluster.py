"""A run's workers on a Dask cluster. Each Dask thread only watches a worker, so no study can harm or change it."""

import collections
import contextlib
import logging
import sys
import threading
import time
import uuid
from concurrent.futures import CancelledError
from typing import Any

from mcengine.checks import missing_extra, one_line
from mcengine.engine.execution.process import Answer, Ended, Process, Waiting
from mcengine.engine.execution.sending import pickled
from mcengine.engine.execution.task import Task
from mcengine.engine.planning.request import Request
from mcengine.errors import InputError, StudyError, Unfinished

try:
    import distributed
except ImportError as error:
    raise missing_extra("a Dask scheduler", "cluster") from error

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 1.0
_LONGEST_WITHOUT_WORKERS = 30.0
_LONGEST_IDLE = 60.0  # after which a worker ends by itself, since a driver that is killed cannot tell it to
# Their tracebacks say no more than our one line. Dask gives the client's a level of its own.
_LOGS = ("distributed", "distributed.client")
_RESUMES = "finished work is stored, and the same command resumes"


class Cluster:
    """The scheduler keeps the pickled job while the run lasts, and each Dask worker fetches it once."""

    def __init__(self, request: Request, scheduler: Any) -> None:
        job, self._run, self._client = pickled(request), f"mcengine-{uuid.uuid4().hex}", scheduler
        self._threads, self._counted, self._last_seen = 0, -_LOOK_SECONDS, time.monotonic()
        self._lock, self._closed = threading.Lock(), False
        with contextlib.ExitStack() as stack:
            for log in map(logging.getLogger, _LOGS):
                stack.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL)
            if not isinstance(scheduler, distributed.Client):
                self._client = stack.enter_context(_connected(scheduler))
            if not self._count():  # on a cluster they may wait in a queue for hours
                print("Waiting for the scheduler's first worker; Ctrl-C stops.", file=sys.stderr, flush=True)
                while not self._count():
                    time.sleep(0.2)
            self._client.set_metadata(self._run, {"open": True, "job": job})
            self._stack = stack.pop_all()

    def _count(self) -> int:
        with self._lock:
            if time.monotonic() - self._counted > _LOOK_SECONDS:
                try:
                    self._threads = int(sum(self._client.nthreads().values()))
                except Exception as error:
                    raise Unfinished(f"the Dask scheduler has gone; {_RESUMES}") from error
                self._counted = time.monotonic()
                self._last_seen = self._counted if self._threads else self._last_seen
            return self._threads

    def replenish(self) -> int:
        """Dask does the replacing. Two tasks a thread keep it busy while an answer travels."""
        threads = self._count()
        if self._counted - self._last_seen > _LONGEST_WITHOUT_WORKERS:
            raise Unfinished(f"the Dask scheduler has had no worker for {_LONGEST_WITHOUT_WORKERS:g} s; {_RESUMES}")
        return max(1, 2 * threads)

    def perform(self, task: Task, waiting: Waiting, alone: bool = False) -> Answer:
        began, future = time.monotonic(), None
        try:
            future = self._client.submit(_on_dask_worker, self._run, task, alone, pure=False)
            while not self._closed:
                with contextlib.suppress(TimeoutError):
                    answer: Answer = future.result(_LOOK_SECONDS)
                    return answer
                self.replenish()
                waiting(task, None, time.monotonic() - began)
        except (distributed.KilledWorker, CancelledError, OSError):
            pass
        except (StudyError, Unfinished):
            raise
        except Exception as error:
            if self._client.status == "running":
                raise StudyError(f"a Dask worker cannot run the study: {one_line(error)}") from error
        finally:
            if future is not None:
                future.release()
        return Ended("lost")

    def close(self) -> None:
        self._closed = True
        with self._stack, contextlib.suppress(Exception):  # the scheduler may have gone
            if self._client.status == "running":
                self._client.set_metadata(self._run, {})


def _connected(address: Any) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {one_line(error)}") from error


# In a Dask worker's own process

_lock = threading.Lock()
_jobs: dict[str, bytes] = {}
_idle: dict[str, list[Process]] = collections.defaultdict(list)


def _fetched(*keys: str) -> Any:
    worker = distributed.get_worker()
    return distributed.utils.sync(worker.loop, worker.scheduler.get_metadata, keys=list(keys), default=None)


def _borrowed(run: str, alone: bool) -> Process | None:
    with _lock:
        if run not in _jobs:
            for over in [other for other in _jobs if not _fetched(other, "open")]:
                del _jobs[over]
                for process in _idle.pop(over, []):
                    process.close()
            if (job := _fetched(run, "job")) is None:
                return None
            _jobs[run] = job
        while _idle[run] and not alone:
            if (process := _idle[run].pop()).alive:
                return process
            process.close()
        return Process(_jobs[run], _LONGEST_IDLE)


def _on_dask_worker(run: str, task: Task, alone: bool) -> Answer:
    if (process := _borrowed(run, alone)) is None:
        return Ended("closed")
    worker = distributed.get_worker()
    state = worker.state.tasks.get(worker.get_current_task())

    def stop_if_unwanted(*_: object) -> None:
        if state is not None and state.state == "cancelled":  # or a hang would outlast its run
            process.close()

    answer: Answer = Ended("closed")
    try:
        answer = process.perform(task, stop_if_unwanted)
    finally:
        with _lock:
            if alone or isinstance(answer, Ended) or run not in _jobs:
                process.close()
            else:
                _idle[run].append(process)
    return answer
