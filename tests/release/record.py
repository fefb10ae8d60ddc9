"""Record a release: `python -m tests.release.record tests/release/NAME`, with that release installed."""

import json
import os
import signal
import sys
import warnings
from pathlib import Path

import mcengine
from mcengine.engine.execution.collector import Collector
from tests.release.compiled_and_labelled import ESTIMATORS, REGRESSION, estimators, regression
from tests.release.describe import interface
from tests.release.draws import every_draw
from tests.release.studies import AUTOREGRESSION, WALK, autoregression, walk


def interrupt_run(folder):
    """Send this process SIGTERM once a part of the work has come back."""
    add, rows = Collector.add, []

    def add_then_stop(collector, outcome):
        add(collector, outcome)
        rows.extend(map(len, outcome.parts))
        if sum(rows) > 10:
            os.kill(os.getpid(), signal.SIGTERM)

    Collector.add = add_then_stop
    try:
        mcengine.run(walk, **WALK, out=folder, jobs=1)
    except mcengine.Interrupted:
        pass
    finally:
        Collector.add = add


def write_sections(path, content):
    """As JSON with one entry a line."""
    sections = [
        f"{json.dumps(section)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        for section, entries in content.items()
    ]
    path.write_text("{\n" + "\n},\n".join(sections) + "\n}\n}\n", "utf-8")


def record(folder):
    folder.mkdir()
    write_sections(folder / "interface.json", interface())
    write_sections(folder / "draws.json", every_draw())
    mcengine.run(regression, **REGRESSION, out=folder / "compiled", jobs=1)
    mcengine.run(estimators, **ESTIMATORS, out=folder / "labelled", jobs=1)
    mcengine.run_shard(regression, (0, 2), **REGRESSION, out=folder / "compiled-shard", jobs=1)
    mcengine.run_shard(estimators, (0, 2), **ESTIMATORS, out=folder / "labelled-shard", jobs=1)
    mcengine.run(walk, **WALK, out=folder / "finished", jobs=1)
    mcengine.run(autoregression, **AUTOREGRESSION, out=folder / "kernels", jobs=1)
    for index in range(3):
        mcengine.run_shard(walk, (index, 3), **WALK, out=folder / "shards", jobs=1)
    interrupt_run(folder / "interrupted")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcengine.ResultWarning)
    record(Path(sys.argv[1]).absolute())
