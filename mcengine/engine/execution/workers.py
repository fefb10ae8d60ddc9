"""Where tasks run: in this process, in joblib's worker processes, or on a Dask cluster."""

import contextlib
import faulthandler
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.externals.loky.process_executor import BrokenProcessPool

from mcengine.checks import missing_extra, one_line, whole_number
from mcengine.errors import InputError, Unfinished

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    count: int
    in_process: bool
    on_cluster: bool = False
    deaths: tuple[type[BaseException], ...] = (BrokenProcessPool,)  # how lost work shows itself
    recount: Callable[[], int] | None = None  # for a cluster, which can grow


def allotted_cores() -> int:
    """joblib honours affinity and cgroups, but not Slurm's variables."""
    cores = int(joblib.cpu_count())
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if os.environ.get(name, "").isdecimal():
            return max(1, min(cores, int(os.environ[name])))
    return cores


def worker_count(jobs: int | None) -> int:
    return allotted_cores() if jobs in (None, -1) else whole_number("jobs", jobs, 1, 4096)


@contextlib.contextmanager
def local_workers(jobs: int | None, calls: int) -> Iterator[Workers]:
    count = min(worker_count(jobs), calls)
    if count == 1:
        with joblib.parallel_config("sequential"):
            yield Workers(1, in_process=True)
        return
    start = {"initializer": _start_worker, "initargs": (os.getpid(), tuple(sys.path))}
    with joblib.parallel_config("loky", inner_max_num_threads=1, **start):
        yield Workers(count, in_process=False)


@contextlib.contextmanager
def dask_workers(scheduler: Any) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("a Dask scheduler", "cluster") from error
    with contextlib.ExitStack() as stack:
        client = scheduler
        log = logging.getLogger("distributed")  # its tracebacks say no more than our one line
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        if not isinstance(scheduler, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {one_line(error)}") from error

        def threads() -> int:
            try:
                return int(sum(client.nthreads().values()))
            except Exception as error:
                raise Unfinished(
                    "the Dask scheduler has gone; finished work is stored, and the same command resumes"
                ) from error

        if not threads():  # on a cluster they may wait in a queue for hours
            print("Waiting for the scheduler's first worker; Ctrl-C stops.", file=sys.stderr, flush=True)
            while not threads():
                time.sleep(0.2)
        deaths = (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError)

        def slots() -> int:
            return max(threads(), 2)  # told of a single thread, joblib would run the tasks here instead

        with joblib.parallel_config("dask", client=client) as config:
            config["backend"].effective_n_jobs = lambda requested: slots()
            yield Workers(slots(), in_process=False, on_cluster=True, deaths=deaths, recount=slots)


def _start_worker(driver: int, path: tuple[str, ...]) -> None:
    sys.path[:] = path
    faulthandler.disable()  # the driver finds and reports a crash
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle

    def leave_with_driver() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_driver, daemon=True).start()
