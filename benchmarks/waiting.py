"""How long a person waits."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np

import mcengine
from benchmarks import measure
from mcengine import kernels
from mcengine.output.markup import TextTable


def _methods() -> TextTable:
    rng = np.random.default_rng(1)
    y = kernels.simulate_arch(rng, 1, 3500, 0.02, [0.08], memory=0.9)[0]
    x = kernels.simulate_ar(rng, 1, 1000, [0.95])[0]
    calls = {
        "backtest": lambda: mcengine.backtest(y[:1000], 2.3 + 0.01 * x, 0.01),
        "split": lambda: mcengine.split(y[:1000], x),
        "revision, GARCH": lambda: mcengine.revision(y[:1000], "garch", train=500),
        "intervals": lambda: mcengine.intervals(500 + y[:1000].cumsum(), train_end=700),
        "bounds, term 120": lambda: mcengine.bounds(x, 0.17 * x, term=120),
        "ten-day ewma of 2,500 days, t": lambda: mcengine.ewma(y, "t", train_end=1000, horizon=10),
        "the same, dynamic-t": lambda: mcengine.ewma(y, "dynamic-t", train_end=1000, horizon=10),
        "the same, historical": lambda: mcengine.ewma(y, "historical", train_end=1000, horizon=10),
    }
    with warnings.catch_warnings(action="ignore"):
        times = measure.best_of(*calls.values())
    rows = [[name, f"{time:.2f}"] for name, time in zip(calls, times, strict=True)]
    return TextTable(["method", "seconds"], rows, title="With its defaults, on 1,000 rows, once compiled")


def tables() -> Iterator[TextTable]:
    yield _methods()
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        file = mcengine.example("daily", folder)
        run = ("-m", "mcengine")
        commands = {
            "import mcengine": ("-c", "import mcengine"),
            "mcengine --help": (*run, "--help"),
            "backtest, 1,500 days": (
                *run,
                "backtest",
                file,
                "--returns",
                "return",
                "--var",
                "true_var",
                "--level",
                0.01,
            ),
            "ewma, one scheme": (*run, "ewma", file, "--column", "return", "--scheme", "t"),
            "critical-values min-p --q 5": (*run, "critical-values", "min-p", "--q", 5),
        }
        times = {name: [measure.python(*command).seconds for _ in range(4)] for name, command in commands.items()}
    rows = [[name, f"{first:.2f}", f"{min(later):.2f}"] for name, (first, *later) in times.items()]
    yield TextTable(["command", "first, compiling", "later"], rows, title="Seconds from start to answer")
