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
from mcengine.papers import last_run
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.claims import Cells, Claim
from mcengine.papers.last_run import STORED
from mcengine.papers.paper import Cell, Paper
from mcengine.papers.sheets import read_cells, source_text

KINDS = {False: "By simulation or exact calculation", True: "On data"}


@dataclass(frozen=True)
class Finding:
    paper: Paper
    claim: Claim
    empirical: bool
    substitute: bool
    recomputed: bool
    source: str  # whether its figures were recomputed or are stored, and on which data

    @property
    def holds(self) -> str:
        return self.claim.holds + (", on substitute data" if self.substitute else "")

    def to_dict(self) -> dict[str, object]:
        claim = self.claim
        texts = {"claim": claim.text, "holds": claim.holds, "figure": claim.figure, "closeness": claim.closeness}
        about = {"paper": self.paper.name, "table": claim.table, "empirical": self.empirical}
        about |= {"substitute": self.substitute, "recomputed": self.recomputed, "source": self.source}
        return about | {name: as_plain(text) for name, text in texts.items()}


def stored_cells(folder: Path, paper: Paper) -> list[Cell]:
    path = folder / paper.name / "cells.csv"
    return list(read_cells(path).to_dict("records")) if path.exists() else []


def stored_record(folder: Path, paper: Paper, table: str) -> dict[str, Any]:
    path = folder / paper.name / f"{table}.json"
    try:
        record = dict(json.loads(path.read_bytes())) if path.exists() else {}
        state = last_run.state_of(folder, f"{paper.name}/{table}")
        return record | {"source": source_text(record), "state": state} if record else {}
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is damaged; reproduce that table again") from error


def findings_in(folder: Path) -> list[Finding]:
    """Of every claim whose tables the folder has, those that need no data first."""
    found = []
    for paper in PAPERS.values():
        cells = Cells(stored_cells(folder, paper))
        for judge in paper.claims:
            cells.read.clear()
            with contextlib.suppress(KeyError):
                found.append(_finding(folder, paper, judge(cells), list(dict.fromkeys(map(paper.owner, cells.read)))))
    return sorted(found, key=lambda finding: finding.empirical)


def _finding(folder: Path, paper: Paper, claim: Claim, names: list[str]) -> Finding:
    """`names` are the tables that it rests on."""
    records = [stored_record(folder, paper, name) for name in names]
    states = {record.get("state", STORED) for record in records}
    data = [record["source"] for record in records if record.get("data")]
    return Finding(
        paper=paper,
        claim=claim,
        empirical=any(table.empirical for table in paper.tables if table.name in names),
        substitute=any(record.get("substitute") for record in records),
        recomputed=STORED not in states,
        source=" ".join([last_run.joint_state(states), *(dict.fromkeys(data) or ["It needs no data."])]),
    )


def anchors_in(cells: Iterable[Cell]) -> list[str]:
    """Of the errata's sections that the cells' notes name."""
    notes = " ".join(cell["note"] for cell in cells)
    return list(dict.fromkeys(re.findall(r"errata\.md#([\w-]+)", notes)))


def errata_in(cells: Iterable[Cell]) -> list[str]:
    """Each section is one erratum, however many cells it touches."""
    found = anchors_in(cell for cell in cells if cell["verdict"] == "erratum")
    return [anchor for anchor in found if anchor.startswith("erratum")]


def findings_text(findings: list[Finding]) -> str:
    lines = []
    for empirical, heading in KINDS.items():
        own = [finding for finding in findings if finding.empirical == empirical]
        lines += [f"{heading}: does the claim hold?", ""] if own else []
        for finding in own:
            claim = finding.claim
            lines.append(paragraph(as_plain(f"{finding.holds.upper()}. {finding.paper.authors}: {claim.text}")))
            lines += [
                textwrap.indent(paragraph(as_plain(f"{claim.figure} {claim.closeness} {finding.source}")), "    "),
                "",
            ]
    return "\n".join(lines)


def findings_markdown(findings: list[Finding]) -> str:
    parts = []
    for empirical, heading in KINDS.items():
        rows = [
            (f"{one.paper.authors}: {one.claim.text}", one.holds, one.claim.figure, one.claim.closeness, one.source)
            for one in findings
            if one.empirical == empirical
        ]
        lines = [f"| {' | '.join(map(as_markdown, row))} |" for row in rows]
        header = ["| claim | holds | the figure that shows it | how close we come | source |", "|---" * 5 + "|"]
        parts += [f"**{heading}**", "\n".join(header + lines)] if rows else []
    return "\n\n".join(parts) + "\n"
