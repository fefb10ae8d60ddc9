"""What the papers' report shows: the findings, the errata with their proofs, and then every table."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from markdown_it import MarkdownIt

from mcengine.errors import InputError
from mcengine.papers.calibration import table as calibration
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.findings import KINDS, anchors_in, errata_in, findings_in, stored_cells, stored_record
from mcengine.papers.paper import Paper, shipped
from mcengine.papers.sheets import heading, lay_out, views_of
from mcengine.papers.verdicts import VERDICTS, tally
from mcengine.report.run_page import embedded


class Errata(NamedTuple):
    """The manual's page as HTML, and its sections' titles by their anchors."""

    html: str
    titles: dict[str, str]


def errata_page() -> Errata:
    """Anchors are made as GitHub makes them, so that a note's link works there too."""
    titles = {}

    def with_anchor(found: re.Match[str]) -> str:
        level, title = int(found[1]) + 1, found[2]
        anchor = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        titles[anchor] = title
        return f'<h{level} id="{anchor}">{title}</h{level}>'

    page = MarkdownIt().enable("table").render(shipped("docs/errata.md").read_text(encoding="utf-8"))
    page = page.replace("<table>", '<div class="scroll" tabindex="0"><table>').replace("</table>", "</table></div>")
    return Errata(re.sub(r"<h(\d)>(.*?)</h\d>", with_anchor, page), titles)


def papers_page(folder: Path) -> dict[str, Any]:
    papers = [_paper(paper, folder) for name, paper in PAPERS.items() if (folder / name).is_dir()]
    records = [section["record"] for paper in papers for section in paper["sections"]]
    measured = calibration.read(folder / "calibration")
    critical = sorted(path.name for path in folder.glob("critical-values/*.csv"))
    if measured.empty and not critical and not any(records):
        raise InputError(f"{folder} holds no results: give a run's folder, or the --out of reproduce")
    versions = {json.dumps(record.get("versions")) for record in records} - {"null"}
    return {
        "findings": findings_in(folder),
        "kinds": KINDS,
        "papers": papers,
        "verdicts": VERDICTS,
        "errata": errata_page(),
        "calibration": None if measured.empty else calibration.text_table(measured),
        "critical": critical,
        "versions": [json.loads(text) for text in sorted(versions)],
    }


def _paper(paper: Paper, folder: Path) -> dict[str, Any]:
    cells = stored_cells(folder, paper)
    sections = []
    for table in paper.tables:
        own = [cell for cell in cells if paper.owner(cell) == table.name]
        picture = folder / paper.name / f"{table.name}.png"
        record, view = stored_record(folder, paper, table.name), views_of(paper, table)[0]
        sections.append(
            {
                "name": table.name,
                "heading": table.title if views_of(paper, table)[1:] else heading(table, view),
                "view": view,
                "record": record,
                "tables": list(lay_out(paper, table, own, record).values()),
                "picture": embedded(picture.read_bytes()) if picture.exists() else None,
                "skipped": None if own or picture.exists() else record.get("skipped", "not run"),
            }
        )
    slips = [anchor for anchor in anchors_in(cells) if anchor.startswith("possible-slip")]
    errata = errata_in(cells)
    skipped = sum(section["skipped"] is not None for section in sections)
    return {
        "paper": paper,
        "score": tally(cells),
        "errata": errata,
        "slips": slips,
        "skipped": skipped,
        "sections": sections,
    }
