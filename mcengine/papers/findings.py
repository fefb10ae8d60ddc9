"""What the stored results say: which of the papers' claims hold, and which errata they show."""

import contextlib
import json
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcengine.errors import InputError
from mcengine.methods.wording import paragraph
from mcengine.output.symbols import as_markdown, as_plain
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.claims import Cells, Claim
from mcengine.papers.paper import Cell, Paper
from mcengine.papers.sheets import read_cells, source_text

KINDS = {False: "By simulation or exact calculation", True: "On data"}


@dataclass(frozen=True)
class Finding:
    paper: Paper
    claim: Claim
    empirical: bool
    substitute: bool

    @property
    def holds(self) -> str:
        return self.claim.holds + (", on substitute data" if self.substitute else "")

    def to_dict(self) -> dict[str, object]:
        claim = self.claim
        texts = {"claim": claim.text, "holds": claim.holds, "figure": claim.figure, "closeness": claim.closeness}
        about = {"paper": self.paper.name, "table": claim.table, "empirical": self.empirical}
        return about | {"substitute": self.substitute} | {name: as_plain(text) for name, text in texts.items()}


def stored_cells(folder: Path, paper: Paper) -> list[Cell]:
    path = folder / paper.name / "cells.csv"
    return list(read_cells(path).to_dict("records")) if path.exists() else []


def stored_record(folder: Path, paper: Paper, table: str) -> dict[str, Any]:
    path = folder / paper.name / f"{table}.json"
    try:
        record = dict(json.loads(path.read_bytes())) if path.exists() else {}
        return record | {"source": source_text(record)} if record else {}
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged; reproduce that table again") from error


def findings_in(folder: Path) -> list[Finding]:
    """Of every claim whose tables the folder has, those that need no data first."""
    found = []
    for paper in PAPERS.values():
        cells, tables = Cells(stored_cells(folder, paper)), {table.name: table for table in paper.tables}
        for judge in paper.claims:
            with contextlib.suppress(KeyError):
                claim = judge(cells)
                substitute = bool(stored_record(folder, paper, claim.table).get("substitute"))
                found.append(Finding(paper, claim, tables[claim.table].empirical, substitute))
    return sorted(found, key=lambda finding: finding.empirical)


def errata_in(cells: Iterable[Cell]) -> list[str]:
    """Their sections' anchors. Each is one erratum, however many cells it touches."""
    notes = " ".join(cell["note"] for cell in cells if cell["verdict"] == "erratum")
    return list(dict.fromkeys(re.findall(r"errata\.md#([\w-]+)", notes)))


def findings_text(findings: list[Finding]) -> str:
    lines = []
    for empirical, heading in KINDS.items():
        own = [finding for finding in findings if finding.empirical == empirical]
        lines += [f"{heading}: does the claim hold?", ""] if own else []
        for finding in own:
            claim = finding.claim
            lines.append(paragraph(as_plain(f"{finding.holds.upper()}. {finding.paper.authors}: {claim.text}")))
            lines += [textwrap.indent(paragraph(as_plain(f"{claim.figure} {claim.closeness}")), "    "), ""]
    return "\n".join(lines)


def findings_markdown(findings: list[Finding]) -> str:
    parts = []
    for empirical, heading in KINDS.items():
        rows = [
            (f"{one.paper.authors}: {one.claim.text}", one.holds, one.claim.figure, one.claim.closeness)
            for one in findings
            if one.empirical == empirical
        ]
        lines = [f"| {' | '.join(map(as_markdown, row))} |" for row in rows]
        header = ["| claim | holds | the figure that shows it | how close we come |", "|---|---|---|---|"]
        parts += [f"**{heading}**", "\n".join(header + lines)] if rows else []
    return "\n\n".join(parts) + "\n"
