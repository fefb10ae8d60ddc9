"""One self-contained HTML report from stored results. Nothing is simulated."""

import json
import os
from pathlib import Path
from typing import Any

import jinja2

from mcengine.engine.result import load
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.papers.calibration import table as calibration
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.paper import Paper
from mcengine.papers.sheets import MARKS, estimate_text, read_cells, sheets, source_text
from mcengine.papers.verdicts import VERDICTS, tally
from mcengine.report.run_page import embedded, run_page


def write_report(folder: str | os.PathLike[str], **compare: Any) -> Path:
    """Write report.html into a run's folder, or into one that `reproduce` wrote; returns its path.

    For a run, `compare` may hold the arguments of `Result.performance`. They are not needed if the outputs are labelled
    and are called `estimate`, `se` and `truth`.
    """
    run = RunFolder(folder)
    if run.manifest_path.exists() or run.archive_path.exists():
        template = "run.html"
        content = run_page(load(folder), compare)
    elif compare:
        raise InputError("methods can be compared in the folder of a run only")
    else:
        papers = [_paper(paper, run.path / name) for name, paper in PAPERS.items() if (run.path / name).is_dir()]
        measured = calibration.read(run.path / "calibration")
        critical = sorted(path.name for path in run.path.glob("critical-values/*.csv"))
        if (
            measured.empty
            and not critical
            and not any(section["record"] for paper in papers for section in paper["sections"])
        ):
            raise InputError(f"{folder} holds no results: give a run's folder, or the --out of reproduce")
        versions = {json.dumps(s["record"].get("versions")) for paper in papers for s in paper["sections"]} - {"null"}
        template = "papers.html"
        content = {"papers": papers, "versions": [json.loads(v) for v in sorted(versions)], "critical": critical}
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
                "picture": embedded(picture.read_bytes()) if drawn else None,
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
