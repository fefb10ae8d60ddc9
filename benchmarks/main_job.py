"""All the simulated tables on two cores and a cold compile cache, against the first release."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from benchmarks.measure import ROUNDS, fresh
from mcengine.output.markup import TextTable

RELEASE = "5508bd7"
_CHECKOUT = Path(__file__).parents[1]


def _seconds(source: Path) -> float:
    """A safe path keeps the working folder's package from taking the place of `source`'s."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache, PYTHONPATH=str(source), PYTHONSAFEPATH="1"),
    ):
        return fresh("reproduce", "--only", "simulated", "--jobs", 2).seconds


def tables() -> Iterator[TextTable]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_CHECKOUT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"main_job needs a clone that has commit {RELEASE}")
    with tempfile.TemporaryDirectory() as release:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
        rounds = [(_seconds(Path(release)), _seconds(_CHECKOUT)) for _ in range(ROUNDS)]
    before, now = map(min, zip(*rounds, strict=True))
    notes = ["Each round: " + ", ".join(f"{old:.0f} and {new:.0f}" for old, new in rounds)]
    row = [f"{before:.0f}", f"{now:.0f}", f"{before / now:.2f}"]
    yield TextTable(
        [RELEASE, "now", "speed-up"], [row], labels=0, title="Seconds for all simulated tables", notes=notes
    )
