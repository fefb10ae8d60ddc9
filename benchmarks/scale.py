"""Large runs, and what the engine itself costs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mcengine
from benchmarks import measure
from benchmarks.workloads import WORKLOADS
from mcengine.engine.planning.request import make_request
from mcengine.output.markup import TextTable
from mcengine.papers.catalogue import select


@mcengine.study(batch=True)
def cheap_batch(rng: np.random.Generator, size: int) -> dict[str, Any]:
    return {"x": rng.random(size)}


@mcengine.study
def cheap(rng: np.random.Generator, shift: float = 0.0) -> dict[str, Any]:
    x = shift + rng.random()
    return {"x": x, "reject": x > 0.5}


def _sharded(study: str, replications: int, cells: int) -> list[str]:
    """Two shards, the merge with its summary, and a quantile."""
    with tempfile.TemporaryDirectory() as name:
        spec, out = Path(name, "spec.toml"), Path(name, "run")
        grid = f"[grid]\nshift = {list(range(cells))}" if cells > 1 else ""
        spec.write_text(f'study = "benchmarks.scale:{study}"\nreplications = {replications}\n{grid}')
        shards = [measure.mcengine("run", spec, "--out", out, "--shard", f"{i}/2", "--jobs", 2) for i in (0, 1)]
        merge = measure.mcengine("merge", out)
        quantile = measure.mcengine("summary", out, "--measure", "quantile", "--output", "x", "--probability", 0.9)
    times = [sum(shard.seconds for shard in shards), merge.seconds, quantile.seconds]
    peak = max(usage.megabytes for usage in (*shards, merge, quantile))
    return [f"{cells:,}", f"{replications:,}", *(f"{time:.1f}" for time in (*times, sum(times))), f"{peak:.0f}"]


def _overhead(source: Any, replications: int) -> tuple[float, float]:
    """Seconds of a one-worker run spent outside the study's function, and inside it.

    Both come from the same run, because two timings of the whole differ by more than the overhead.
    """
    request = make_request(source, replications=replications)
    inside = [0.0]

    def timed(*arguments: Any, **keywords: Any) -> Any:
        results = []
        inside[0] += measure.seconds(lambda: results.append(request.study.function(*arguments, **keywords)))
        return results[0]

    study = mcengine.Study(timed, batch=True, block=request.study.block)
    options = {"fixed": request.plan.fixed, "jobs": 1, "progress": False}
    mcengine.run(study, request.plan.cells, replications=1, **options)
    inside[0] = 0.0
    total = measure.seconds(lambda: mcengine.run(study, request.plan.cells, replications=replications, **options))
    return total - inside[0], inside[0]


def tables() -> Iterator[TextTable]:
    sizes = [("cheap_batch", 10**7, 1), ("cheap_batch", 10**8, 1), ("cheap", 100, 1_000), ("cheap", 100, 10_000)]
    header = ["cells", "replications", "two shards, s", "merge, s", "quantile, s", "total, s", "peak MB"]
    yield TextTable(header, [_sharded(*size) for size in sizes], 0, "Large runs, start-up included")

    rows = []
    for workload in WORKLOADS:
        ((paper, table),) = select([workload.target])
        outside, inside = _overhead(paper.spec(table), make_request(paper.spec(table)).plan.replications)
        rows.append([f"{workload.name}, at the paper's size", f"{100 * outside / inside:.1f}%"])
    count, rng = 500_000, np.random.Generator(np.random.SFC64(1))
    engine, loop = measure.best_of(
        lambda: mcengine.run(cheap, replications=count, jobs=1, progress=False),
        lambda: all(cheap.function(rng) for _ in range(count)),
    )
    rows.append(["plain Python study, a replication", f"{1e6 * (engine - loop) / count:.1f} µs"])
    yield TextTable(
        ["work", "engine's cost"], rows, title="The engine on one core: streams, checks, storage and summary"
    )
