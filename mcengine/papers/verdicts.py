"""Setting computed figures beside printed ones. Nothing computed depends on what is printed."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from mcengine.papers.paper import INPUT, Cell, Entry, Findings, Paper, Table

COLUMNS = ("table", "row", "column", "value", "se", "printed", "verdict", "note")
VERDICTS = ("agrees", "erratum", "other-data", "differs")
INEQUALITIES = {">": ("_lower_bound", "_exceeds"), "<": ("_upper_bound", "_below")}  # by how a column's name ends


def agrees(entry: Entry, text: str, table: Table) -> bool:
    """Within three standard errors, ours and the paper's together, plus the printed rounding."""
    printed = float(text)
    paper_se = entry.paper_se
    if entry.value == printed:  # a consol's infinite term too
        return True
    decimals = table.printed_decimals or -int(Decimal(text).as_tuple().exponent)
    if paper_se is None:
        paper_se = math.sqrt(abs(printed * (1 - printed)) / table.paper_replications)
    noise = 3 * math.hypot(entry.se, paper_se) + entry.rounding
    if entry.column.endswith(INEQUALITIES[">"]):
        return entry.value + noise >= printed
    if entry.column.endswith(INEQUALITIES["<"]):
        return entry.value - noise <= printed
    return abs(entry.value - printed) <= noise + (0 if entry.claimed_exact else 0.5 * 10.0**-decimals * (1 + 1e-9))


def judge(paper: Paper, table: Table, findings: Findings) -> list[Cell]:
    """The table's rows of cells.csv."""
    printed = paper.printed(table)
    rows = []
    label = f"Open substitute: {findings.source}." if findings.substitute else ""
    for entry in findings.entries:
        place = entry.row, entry.column
        verdict = reason = ""
        if place in printed:
            if place in table.undecided:
                verdict = "differs"
                reason = table.undecided[place]
            elif agrees(entry, printed[place], table):
                verdict = "agrees"
            elif place in table.slips:
                verdict = "differs"
                reason = table.slips[place]
            elif place in table.errata:
                verdict = "erratum"
                reason = table.errata[place]
            elif table.other_data and not entry.row.startswith(table.same_data):
                verdict = "other-data"
                reason = "" if findings.substitute else table.other_data
            else:
                verdict = "differs"
                reason = table.differences.get(place, table.otherwise)
        note = " ".join(filter(None, (label, entry.note, reason, table.remarks_on.get(place))))
        values = (table.listed_as, *place, float(entry.value), float(entry.se), printed.get(place, ""), verdict, note)
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows


def tally(cells: Iterable[Mapping[str, Any]]) -> dict[str, int]:
    """How many results have each verdict. Inputs that a table merely repeats do not count."""
    found = Counter(cell["verdict"] for cell in cells if INPUT not in cell["note"])
    return {verdict: found[verdict] for verdict in VERDICTS}
