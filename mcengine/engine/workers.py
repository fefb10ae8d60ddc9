"""Where tasks run: in this process, or in joblib's worker processes."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import cloudpickle
import joblib

from mcengine.checks import one_line, whole_number
from mcengine.engine.compute import Job
from mcengine.engine.fingerprint import Fingerprint
from mcengine.errors import StudyError


@dataclass(frozen=True)
class Workers:
    count: int
    in_process: bool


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


def _start_worker(driver: int, path: tuple[str, ...]) -> None:
    sys.path[:] = path
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the driver's to handle

    def leave_with_driver() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_driver, daemon=True).start()


def pack(job: Job, code: Fingerprint) -> bytes:
    """The user's code travels by value: workers may lack its files, and the files may be edited."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in code.own_modules if module.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise StudyError(f"the study cannot be sent to workers ({one_line(error)}); use one job") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
