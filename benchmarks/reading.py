"""Reading a clean file of a million rows, against pandas."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mcengine
from benchmarks.measure import best_of
from mcengine.output.markup import TextTable

_ROWS = 1_000_000


def tables() -> Iterator[TextTable]:
    rng = np.random.default_rng(0)
    values = {
        "close": np.round(100 * np.exp(np.cumsum(rng.normal(0, 1e-4, _ROWS))), 4),
        "return": rng.normal(size=_ROWS),
    }
    minutes = pd.date_range("2020-01-01", periods=_ROWS, freq="min")
    days = np.datetime64("1700-01-01") + np.arange(_ROWS)
    files = {
        "minutes, two columns": pd.DataFrame({"date": minutes} | values),
        "days, one column": pd.DataFrame({"date": days.astype(str), "close": values["close"]}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for name, frame in files.items():
            frame.to_csv(path, index=False)
            ours, theirs = best_of(lambda: mcengine.read_table(path), lambda: pd.read_csv(path, parse_dates=["date"]))
            rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"])
    yield TextTable(["file", "read_table, s", "read_csv with dates, s", "ratio"], rows, title="A million rows")
