"""Large runs, and what the engine itself costs."""

import math
import mmap
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mcengine
from benchmarks import measure
from benchmarks.workloads import WORKLOADS
from mcengine.arrays import Floats
from mcengine.engine.planning.request import make_request
from mcengine.output.markup import TextTable
from mcengine.papers.catalogue import select


@mcengine.study(batch=True)
def cheap_batch(rng: np.random.Generator, size: int) -> dict[str, Floats]:
    return {"x": rng.random(size)}


@mcengine.study
def cheap(rng: np.random.Generator, shift: float = 0.0) -> dict[str, float]:
    x = shift + rng.random()
    return {"x": x, "reject": x > 0.5}


def _sharded(study: str, replications: int, cells: int) -> list[str]:
    """Two shards, the merge with its summary, and a quantile."""
    with tempfile.TemporaryDirectory() as name:
        spec = Path(name, "spec.toml")
        out = Path(name, "run")
        grid = f"[grid]\nshift = {list(range(cells))}" if cells > 1 else ""
        spec.write_text(f'study = "benchmarks.scale:{study}"\nreplications = {replications}\n{grid}')
        shards = [measure.mcengine("run", spec, "--out", out, "--shard", f"{i}/2", "--jobs", 2) for i in (0, 1)]
        merge = measure.mcengine("merge", out)
        quantile = measure.mcengine("summary", out, "--measure", "quantile", "--output", "x", "--probability", 0.9)
    times = [sum(shard.seconds for shard in shards), merge.seconds, quantile.seconds]
    peak = max(usage.megabytes for usage in (*shards, merge, quantile))
    return [f"{cells:,}", f"{replications:,}", *(f"{seconds:.1f}" for seconds in (*times, sum(times))), f"{peak:.0f}"]


def _overhead(source: Path, replications: int) -> tuple[float, float]:
    """Seconds of a one-worker run spent outside the study's function, and inside it.

    Both come from the same run, because two timings of the whole differ by more than the overhead.
    """
    request = make_request(source, replications=replications)
    shared = mmap.mmap(-1, 16)  # the seconds and the calls, which the worker adds to

    def timed(*arguments: object, **keywords: object) -> object:
        began = time.perf_counter()
        outputs = request.study.function(*arguments, **keywords)
        np.frombuffer(shared)[:] += time.perf_counter() - began, 1
        return outputs

    study = mcengine.Study(timed, batch=True, block=request.study.block)
    options = {"fixed": request.plan.fixed, "jobs": 1, "progress": False}
    mcengine.run(study, request.plan.cells, replications=1, **options)
    for cell in range(len(request.plan.cells)):  # load the kernels here, so that the worker need not
        timed(np.random.default_rng(), study.block, **request.plan.parameters(cell))
    np.frombuffer(shared)[:] = 0
    total = measure.seconds(lambda: mcengine.run(study, request.plan.cells, replications=replications, **options))
    inside, calls = np.frombuffer(shared).tolist()
    needed = len(request.plan.cells) * math.ceil(replications / study.block)
    useful = inside * needed / calls  # the calls that the engine repeats as checks are its own cost
    return total - useful, useful


def tables() -> Iterator[TextTable]:
    sizes = [("cheap_batch", 10**7, 1), ("cheap_batch", 10**8, 1), ("cheap", 100, 1_000), ("cheap", 100, 10_000)]
    header = ["cells", "replications", "two shards, s", "merge, s", "quantile, s", "total, s", "peak MB"]
    yield TextTable(header, [_sharded(*size) for size in sizes], labels=0, title="Large runs, start-up included")

    rows = []
    for workload in WORKLOADS:
        ((paper, table),) = select([workload.target])
        outside, inside = _overhead(paper.spec(table), make_request(paper.spec(table)).plan.replications)
        rows.append([f"{workload.name}, at the paper's size", f"{100 * outside / inside:.1f}%"])
    count = 500_000
    rng = np.random.Generator(np.random.SFC64(1))
    engine, loop = measure.best_of(
        lambda: mcengine.run(cheap, replications=count, jobs=1, progress=False),
        lambda: all(cheap.function(rng) for _ in range(count)),
    )
    rows.append(["plain Python study, a replication", f"{1e6 * (engine - loop) / count:.1f} µs"])
    yield TextTable(
        ["work", "engine's cost"], rows, title="The engine on one core: streams, checks, storage and summary"
    )
