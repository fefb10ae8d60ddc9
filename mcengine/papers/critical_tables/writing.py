"""Writing the full tables of critical values."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.checks import whole_number
from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.request import Request, make_request
from mcengine.engine.planning.shards import parse_shard
from mcengine.output.files import write_file
from mcengine.output.markup import TextTable
from mcengine.papers.critical_tables import coverage_rows, nested_rows, smallest_p_rows, unit_roots
from mcengine.papers.paper import experiments
from mcengine.papers.renewal import run_renewed
from mcengine.surfaces.quantiles import FEWEST_REPLICATIONS


def requests(folder: Path, replications: int | None, seed: int | None) -> dict[Path, Request]:
    if replications is not None:
        whole_number("replications", replications, 500)
    specs = experiments() / "critical-values"
    sizes = dict.fromkeys(("nested", "min-p"), replications)
    sizes |= dict.fromkeys(unit_roots.RUNS, replications and max(replications, FEWEST_REPLICATIONS))
    return {
        folder / name: make_request(specs / f"{name}.toml", replications=size, seed=seed)
        for name, size in sizes.items()
    }


def critical_value_tables(
    out: str | os.PathLike[str] = "results/critical-values",
    *,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
) -> list[Path]:
    """Write each family of tests as one CSV file, each test as LaTeX tables, and the unit-root surfaces as JSON.

    Parameters
    ----------
    out
        The folder to write to, and to resume from.
    replications
        In place of the shipped number.
    seed
        In place of the shipped seed.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    shard
        "I/N": compute only share I of N, counted from 0. A last call without it merges the shards and writes the
        tables.
    scheduler
        A Dask scheduler's address, or a client, whose workers then do the work.

    Returns
    -------
    list of pathlib.Path
        The files.
    """
    folder, share = Path(out), None if shard is None else parse_shard(shard)
    execution = Execution(jobs, scheduler=scheduler)
    results = {}
    for path, request in requests(folder, replications, seed).items():
        if result := run_renewed(request, path, execution, share):
            results[path.name] = result
    if share is not None:
        return []
    families = {
        "nested": (nested_rows(results["nested"]), ["test", "scheme"], "q", "pi", 3),
        "min-p": (smallest_p_rows(results["min-p"]), ["test"], "q", "trim", 5),
        "coverage": (coverage_rows(), ["test"], "observations", "level", 4),
    }
    files = {}
    for family, (rows, keys, down, across, decimals) in families.items():
        frame = pd.DataFrame(rows)
        files[folder / f"{family}.csv"] = frame.to_csv(index=False, lineterminator="\n", float_format="%.7g")
        for names, part in frame.groupby(keys):
            wide = part.pivot(index=[down, "alpha"], columns=across, values="value").sort_index(ascending=[True, False])
            body = [
                [str(size), f"{alpha:.2f}", *(f"{v:.{decimals}f}" for v in values)]
                for (size, alpha), values in wide.iterrows()
            ]
            error = f"The largest standard error is {part['se'].max():.2g}." if part["se"].any() else "Exact."
            header = [down, "alpha", *(f"{across}={value:g}" for value in wide.columns)]
            table = TextTable(header, body, labels=2, title=f"Critical values: {', '.join(names)}", notes=[error])
            files[folder / f"{'-'.join(names)}.tex"] = table.latex()
    for path, text in files.items():
        write_file(path, text)
    return [*files, *unit_roots.write(folder, results)]
