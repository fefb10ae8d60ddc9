"""`reproduce`: run the papers' specs, then write their tables and figures."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.checks import whole_number
from mcengine.engine.execution import Execution, deadline_after
from mcengine.engine.files import write_file
from mcengine.engine.folder import RunFolder
from mcengine.engine.request import make_request
from mcengine.engine.result import Result
from mcengine.engine.runner import run_request, run_request_shard
from mcengine.engine.shards import parse_shard
from mcengine.errors import InputError
from mcengine.papers.catalogue import select
from mcengine.papers.paper import Paper, Table
from mcengine.papers.verdicts import COLUMNS, VERDICTS, judge
from mcengine.report.figures import draw_figures
from mcengine.report.markup import TextTable
from mcengine.report.paper_tables import lay_out, read_cells, update_cells


@dataclass(frozen=True)
class Reproduction:
    """`cells` has a `paper` column, then those of cells.csv, for the tables that were run."""

    folder: Path
    cells: pd.DataFrame
    tables: list[TextTable]

    def scoreboard(self) -> dict[str, dict[str, int]]:
        papers = self.cells.groupby("paper", sort=False)["verdict"]
        return {paper: {name: int((found == name).sum()) for name in VERDICTS} for paper, found in papers}

    def __repr__(self) -> str:
        if not self.tables:
            return f"Written to {self.folder}"
        counts = [[paper, *map(str, row.values())] for paper, row in self.scoreboard().items()]
        score = TextTable(["paper", *VERDICTS], counts, notes=[f"Written to {self.folder}"])
        return "\n".join(table.plain() for table in (*self.tables, score)).rstrip()


def reproduce(
    targets: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str] = "results",
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    max_time: float | str | None = None,
    progress: bool = True,
) -> Reproduction:
    """Reproduce papers' tables and figures under `out`, resuming what is already there.

    `targets` are "PAPER" or "PAPER/TABLE"; by default all. `replications` and `seed` replace the specs'.
    With `shard`, only that share of each simulation is computed; a last call without it merges the shards
    and writes the tables. The other arguments are as for `run`.
    """
    folder, share = Path(out), None if shard is None else parse_shard(shard)
    execution = Execution(jobs, progress, deadline=deadline_after(max_time), scheduler=scheduler)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if replications is not None:
        whole_number("replications", replications, 2)  # a standard error needs two
    work = []
    for paper, table in select([targets] if isinstance(targets, str) else targets):
        request = make_request(paper.spec(table), replications=None if table.single_draw else replications, seed=seed)
        # Refuse now what would be refused after minutes of other tables.
        RunFolder(folder / paper.name / table.name).check(request.manifest)
        if (folder / paper.name / "cells.csv").exists():
            read_cells(folder / paper.name / "cells.csv")
        work.append((paper, table, request))
    rows, tables = [], []
    for paper, table, request in work:
        execution = replace(execution, title=f"{paper.name}/{table.name}")
        if share is not None:
            run_request_shard(request, folder / paper.name / table.name, execution, share)
            continue
        result = run_request(request, folder / paper.name / table.name, execution)
        cells = judge(paper, table, table.entries(result)) if table.entries else []
        tables += _write(folder / paper.name, paper, table, result, cells)
        rows += [{"paper": paper.name} | cell for cell in cells]
    return Reproduction(folder, pd.DataFrame(rows, columns=["paper", *COLUMNS]), tables)


def _write(folder: Path, paper: Paper, table: Table, result: Result, cells: list[dict[str, Any]]) -> list[TextTable]:
    draw_figures(paper, table, result, folder)
    laid_out = [lay_out(paper, table, cells)] if cells else []
    # Runs of different tables may share the paper's folder.
    with RunFolder(folder).held(patience=60):
        update_cells(folder / "cells.csv", paper, table, cells)
        for text in laid_out:
            write_file(folder / f"{table.name}.md", text.markdown())
            write_file(folder / f"{table.name}.tex", text.latex())
    record = {"seed": result.seed, "replications": result.replications, "versions": result.versions}
    write_file(folder / f"{table.name}.json", json.dumps(record, indent=1) + "\n")
    return laid_out
