"""How many cores there are to use, and the variables that limit libraries' threads."""

import os

from mcengine.checks import whole_number

# Parallelism comes from workers, so each gets one thread.
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def allotted_cores() -> int:
    """joblib honours affinity and cgroups, but not Slurm's variables."""
    import joblib  # and with it NumPy, which must not start its threads before the command line has limited them

    cores = int(joblib.cpu_count())
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if os.environ.get(name, "").isdecimal():
            return max(1, min(cores, int(os.environ[name])))
    return cores


def worker_count(jobs: int | None) -> int:
    return allotted_cores() if jobs in (None, -1) else whole_number("jobs", jobs, 1, 4096)
