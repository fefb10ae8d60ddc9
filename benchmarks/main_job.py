"""The tables that need no download, with their report, on two cores: from a cold compile cache, and from a warm one."""

import os
import tempfile
from collections.abc import Iterator
from unittest import mock

from benchmarks.measure import ROUNDS, fresh
from mcengine.output.markup import TextTable

COMMAND = ("reproduce", "--only", "shipped", "--report", "--jobs", 2)


def _cold_and_warm() -> list[float]:
    """Each writes to a new folder, so the second shares only the compiled code of the first."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return [fresh(*COMMAND).seconds for _ in range(2)]


def tables() -> Iterator[TextTable]:
    rounds = [_cold_and_warm() for _ in range(ROUNDS)]
    row = [f"{min(times):.0f}" for times in zip(*rounds, strict=True)]
    notes = ["Each round: " + ", ".join(f"{cold:.0f} and {warm:.0f}" for cold, warm in rounds)]
    yield TextTable(["cold", "warm"], [row], labels=0, title="Seconds for the tables and the report", notes=notes)
