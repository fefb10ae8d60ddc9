"""One self-contained HTML report from stored results. Nothing is simulated."""

import base64
import io
import json
import os
from pathlib import Path
from typing import Any

import jinja2

from mcengine.engine.result import Result, load
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.output.markup import with_error
from mcengine.papers.calibration import table as calibration
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.paper import Paper
from mcengine.papers.sheets import MARKS, estimate_text, read_cells, sheets, source_text
from mcengine.papers.verdicts import VERDICTS, tally
from mcengine.report.summaries import MOST_LINES, plot_power

_MOST_ROWS = 2000
_MOST_PLOTS = 8


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into a run's folder, or into one that `reproduce` wrote; returns its path."""
    run = RunFolder(folder)
    if run.manifest_path.exists() or run.archive_path.exists():
        template = "run.html"
        content = _run(load(folder))
    else:
        papers = [_paper(paper, run.path / name) for name, paper in PAPERS.items() if (run.path / name).is_dir()]
        measured = calibration.read(run.path / "calibration")
        if measured.empty and not any(section["record"] for paper in papers for section in paper["sections"]):
            raise InputError(f"{folder} holds no results: give a run's folder, or the --out of reproduce")
        versions = {json.dumps(s["record"].get("versions")) for paper in papers for s in paper["sections"]} - {"null"}
        template = "papers.html"
        content = {"papers": papers, "versions": [json.loads(v) for v in sorted(versions)]}
        content["calibration"] = None if measured.empty else calibration.text_table(measured)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mcengine.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template(template).render(content, verdicts=VERDICTS, marks=MARKS, estimate=estimate_text)
    write_file(run.path / "report.html", page)
    return run.path / "report.html"


def _embedded(picture: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _record(path: Path) -> dict[str, Any]:
    try:
        record = dict(json.loads(path.read_bytes())) if path.exists() else {}
        return record | {"source": source_text(record)} if record else {}
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged; reproduce that table again") from error


def _paper(paper: Paper, folder: Path) -> dict[str, Any]:
    cells = read_cells(folder / "cells.csv").to_dict("records") if (folder / "cells.csv").exists() else []
    sections = []
    for table in paper.tables:
        own = [cell for cell in cells if paper.owner(cell) == table.name]
        picture = folder / f"{table.name}.png"
        record = _record(folder / f"{table.name}.json")
        drawn = picture.exists()
        sections.append(
            {
                "table": table,
                "record": record,
                "sheets": list(sheets(table, own).values()),
                "picture": _embedded(picture.read_bytes()) if drawn else None,
                "skipped": None if own or drawn else record.get("skipped", "not run"),
            }
        )
    skipped = sum(section["skipped"] is not None for section in sections)
    return {
        "name": paper.name,
        "citation": paper.citation,
        "score": tally(cells),
        "skipped": skipped,
        "sections": sections,
    }


def _run(result: Result) -> dict[str, Any]:
    summary = result.summary()
    grid = result.grid
    shown = summary.head(_MOST_ROWS)
    rows = [
        [*map(str, row[:-4]), with_error(row[-4], row[-3], 4), f"{row[-1]:,}"] for row in shown.itertuples(index=False)
    ]
    # Along the numeric parameter with the most values, if the other parameters leave few enough lines.
    along = max(
        (name for name in grid if grid[name].dtype.kind in "iuf"), key=lambda name: grid[name].nunique(), default=None
    )
    pictures = {}
    if (
        along is not None
        and grid[along].nunique() > 1
        and len(grid.assign(**{along: 0}).drop_duplicates()) <= MOST_LINES
    ):
        for output in summary["output"].unique()[:_MOST_PLOTS]:
            image = io.BytesIO()
            figure = plot_power(
                summary[summary["output"] == output], shown.columns[list(grid).index(along)], label=f"Mean of {output}"
            )
            figure.savefig(image, format="png", dpi=110)
            pictures[f"Mean of {output} against {along}"] = _embedded(image.getvalue())
    return {
        "result": result,
        "cells": len(grid),
        "header": [*shown.columns[:-4], "mean (s.e.)", "failures"],
        "rows": rows,
        "hidden": len(summary) - len(shown),
        "first_failure": result.first_failure() if summary["failures"].any() else None,
        "pictures": pictures,
        "warnings": result.warnings().head(_MOST_ROWS).to_dict("records"),
        "versions": [result.versions],
    }
