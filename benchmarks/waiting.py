"""How long a person waits."""

import os
import tempfile
from collections.abc import Iterator
from unittest import mock

import mcengine
from benchmarks import measure
from mcengine.output.markup import TextTable


def tables() -> Iterator[TextTable]:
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
