"""`reproduce`: run the papers' specs, then write their tables and figures."""

import itertools
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.checks import whole_number
from mcengine.engine.execution.options import Execution, deadline_after
from mcengine.engine.planning.libraries import versions
from mcengine.engine.planning.request import Request, make_request
from mcengine.engine.planning.shards import parse_shard
from mcengine.engine.runner import run_request, run_request_shard
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.output.markup import TextTable
from mcengine.papers import last_run
from mcengine.papers.catalogue import select
from mcengine.papers.figures import draw_figures
from mcengine.papers.findings import findings_in, findings_text, stored_cells, stored_record
from mcengine.papers.job.tables import Work, run_tables
from mcengine.papers.paper import Cell, Findings, Inputs, Paper, Table
from mcengine.papers.renewal import is_older, lacking_restart, renew
from mcengine.papers.sheets import lay_out, read_cells, update_cells
from mcengine.papers.sources import Unavailable
from mcengine.papers.verdicts import COLUMNS, VERDICTS, judge, tally

_MOST_TABLES_SHOWN = 4  # with more, the findings stand for them
_SUBSTITUTES = "substitutes"


@dataclass(frozen=True)
class Reproduction:
    """The tables that were run.

    Attributes
    ----------
    folder
        Where they were written.
    cells
        A `paper` column, then those of cells.csv.
    tables
        Each one as text, with the methods `plain`, `markdown`, `latex` and `csv`.
    skipped
        The reason for each that could not be run.
    set_apart
        Those that ran on substitutes, and went to the subfolder `substitutes` to leave a result on real data in place.
    """

    folder: Path
    cells: pd.DataFrame
    tables: list[TextTable]
    skipped: dict[str, str]
    set_apart: tuple[str, ...] = ()

    def scoreboard(self) -> dict[str, dict[str, int]]:
        """Count the cells that have each verdict, leaving out mere inputs.

        Returns
        -------
        dict
            By paper, and then by verdict.
        """
        return {paper: tally(rows.to_dict("records")) for paper, rows in self.cells.groupby("paper", sort=False)}

    def findings(self) -> list[dict[str, object]]:
        """Judge the papers' claims on the tables in the folder.

        Returns
        -------
        list of dict
            Each `claim`, whether it `holds`, the `figure` that shows it, and our `closeness` to the printed results.
        """
        return [finding.to_dict() for finding in findings_in(self.folder)]

    def remarks(self) -> list[str]:
        """Say which tables were skipped, and which were set apart.

        Returns
        -------
        list of str
            A line for each.
        """
        skipped = [f"skipped {name}: {reason}" for name, reason in self.skipped.items()]
        apart = [f"{name} ran on substitute data, and is in {self.folder / _SUBSTITUTES}" for name in self.set_apart]
        return skipped + apart

    def __repr__(self) -> str:
        counts = [[paper, *map(str, row.values())] for paper, row in self.scoreboard().items()]
        parts = [findings_text(findings_in(self.folder))] if len(self.tables) > _MOST_TABLES_SHOWN else []
        if counts and not parts:
            parts = [table.plain() for table in (*self.tables, TextTable(["paper", *VERDICTS], counts))]
        return "\n".join([*parts, *self.remarks(), f"Written to {self.folder}"])


def reproduce(
    targets: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str] = "results",
    data: str | os.PathLike[str] | None = None,
    only: str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    max_time: float | str | None = None,
    progress: bool = True,
) -> Reproduction:
    """Reproduce the papers' tables and figures, resuming what is already there.

    Parameters
    ----------
    targets
        "PAPER" or "PAPER/TABLE", or several; by default all.
    out
        The folder to write to.
    data
        The folder of the empirical tables' files. Without it they use the shipped data or open substitutes, or are
        skipped. Substitutes never replace a result on real data: theirs then goes to the subfolder `substitutes`.
    only
        "simulated" or "empirical", for the tables of one kind; or "shipped", for all that need no file of yours.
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
    max_time
        Seconds, or text such as "90m". After it no work is started, and `Unfinished` is raised.
    progress
        Show progress on standard error.

    Returns
    -------
    Reproduction
        Our figures beside the printed ones.

    Examples
    --------
    >>> done = mcengine.reproduce("flavin/table1", out="tables")
    >>> done.scoreboard()["flavin"]["agrees"]
    4
    """
    folder = Path(out)
    share = None if shard is None else parse_shard(shard)
    execution = Execution(jobs, progress, deadline=deadline_after(max_time), scheduler=scheduler, own_tables=True)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    if data is not None and not Path(data).is_dir():
        raise InputError(f"the data folder {data} does not exist")
    chosen = select([targets] if isinstance(targets, str) else targets, only)
    requests = requests_for(chosen, folder, replications, seed)
    named = {f"{paper.name}/{table.name}": (paper, table) for paper, table in chosen}
    for name, request in requests.items():
        renew(request, folder / name, replace(execution, title=name))
    rows: dict[str, list[Cell]] = {name: [] for name in named}
    tables: dict[str, list[TextTable]] = {name: [] for name in named}
    skipped = {}
    had_draws = {name for name in requests if RunFolder(folder / name).archive_path.exists()}
    states: dict[Path, dict[str, str]] = {folder: {}, folder / _SUBSTITUTES: {}}
    results = {}

    @lacking_restart()
    def finish(name: str, execution: Execution) -> None:
        paper, table = named[name]
        if share is not None:
            run_request_shard(requests[name], folder / name, execution, share)
            return
        try:
            if table.compute is not None:
                findings = table.compute(Inputs(None if data is None else Path(data), jobs), paper.settings(table))
                record: dict[str, Any] = {
                    "data": findings.source,
                    "substitute": findings.substitute,
                    "versions": versions(),
                }
            else:
                result = results[name] = run_request(requests[name], folder / name, execution)
                needed = [results[f"{paper.name}/{other}"] for other in table.needs]
                findings = Findings(table.entries(result, *needed) if table.entries else [], drawn=result)
                record = {"seed": result.seed, "replications": result.replications, "versions": result.versions}
        except Unavailable as reason:
            skipped[name] = str(reason)
            if not (folder / f"{name}.json").exists():  # earlier results stay
                _write_record(folder / f"{name}.json", {"skipped": str(reason)})
            return
        cells = judge(paper, table, findings)
        target = folder / _SUBSTITUTES if findings.substitute and _has_real_result(folder, paper, table) else folder
        tables[name] = _write(target / paper.name, paper, table, findings, cells, record)
        states[target][name] = last_run.FROM_STORED_DRAWS if name in had_draws else last_run.RECOMPUTED
        tables[name] = [replace(text, notes=[*text.notes, states[target][name]]) for text in tables[name]]
        rows[name] = [{"paper": paper.name} | cell for cell in cells]

    works = [
        Work(
            name,
            folder / name,
            paper.spec(table),
            requests.get(name),
            [f"{paper.name}/{other}" for other in table.needs],
        )
        for name, (paper, table) in named.items()
        if share is None or name in requests
    ]
    try:
        run_tables(works, execution, finish, whole=share is None)
    finally:
        for target, done in states.items():
            if share is None and target.is_dir():
                last_run.record(target, done)
    cells = pd.DataFrame(list(itertools.chain(*rows.values())), columns=["paper", *COLUMNS])
    shown = list(itertools.chain(*tables.values()))
    return Reproduction(folder, cells, shown, skipped, set_apart=tuple(states[folder / _SUBSTITUTES]))


@lacking_restart()
def requests_for(
    chosen: list[tuple[Paper, Table]], folder: Path, replications: int | None, seed: int | None
) -> dict[str, Request]:
    """Refuse now whatever would be refused after minutes of other tables."""
    if replications is not None:
        whole_number("replications", replications)
    for path in {folder / paper.name / "cells.csv" for paper, _ in chosen}:
        if path.exists():
            read_cells(path)
    requests = {}
    for paper, table in chosen:
        if table.compute is None:
            name = f"{paper.name}/{table.name}"
            size = None if table.single_draw else replications
            requests[name] = make_request(paper.spec(table), replications=size, seed=seed)
            stored = RunFolder(folder / name).stored()
            if stored is None or not is_older(requests[name], stored) or stored.plan.seed != requests[name].plan.seed:
                RunFolder(folder / name).check(requests[name].manifest)
    return requests


def _has_real_result(folder: Path, paper: Paper, table: Table) -> bool:
    """An older folder may have a part's cells under the record of the whole table."""
    record = stored_record(folder, paper, table.name)
    if not record.get("data") and any(paper.owner(cell) == table.name for cell in stored_cells(folder, paper)):
        record = stored_record(folder, paper, table.listed_as)
    return bool(record.get("data")) and not record["substitute"]


def _write_record(path: Path, record: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps(record, indent=1) + "\n")


def _write(
    folder: Path, paper: Paper, table: Table, findings: Findings, cells: list[Cell], record: dict[str, Any]
) -> list[TextTable]:
    laid_out = lay_out(paper, table, cells, record)
    with RunFolder(folder).held(patience=60):  # runs of different tables may share the paper's folder
        draw_figures(paper, table, findings if table.compute else findings.drawn, folder)
        update_cells(folder / "cells.csv", paper, table, cells)
        for name, text in laid_out.items():
            write_file(folder / f"{name}.md", text.markdown())
            write_file(folder / f"{name}.tex", text.latex())
        _write_record(folder / f"{table.name}.json", record)
    compact = [text.text_table() for text in list(laid_out.values())[-1:]]
    return [replace(text, title=f"{paper.name}/{table.name}. {text.title}") for text in compact]
