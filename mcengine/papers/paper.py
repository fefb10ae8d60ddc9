"""What describes a paper: its tables, their entries, and where its specs and printed figures are."""

import csv
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcengine.engine.result import Result


@dataclass(frozen=True)
class Entry:
    """One computed figure. `se` is 0 when it is exact.

    `paper_se` is the simulation error of the printed figure where that is not a rate; a rate's follows
    from the table's `paper_replications`.
    """

    row: str
    column: str
    value: float
    se: float = 0.0
    note: str = ""
    paper_se: float | None = None


@dataclass(frozen=True)
class Table:
    """A table or figure, whose spec is NAME.toml. Explanations are keyed by (row, column)."""

    name: str
    title: str
    entries: Callable[["Result"], list[Entry]] | None
    decimals: int = 4
    printed_decimals: int = 3
    paper_replications: float = math.inf
    errata: Mapping[tuple[str, str], str] = field(default_factory=dict)
    differences: Mapping[tuple[str, str], str] = field(default_factory=dict)
    single_draw: bool = False  # an illustration, which --replications leaves alone


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    tables: tuple[Table, ...]

    @property
    def folder(self) -> Path:
        package = Path(__file__).parents[1]
        in_wheel = package / "experiments"
        return (in_wheel if in_wheel.is_dir() else package.parent / "experiments") / self.name

    def spec(self, table: Table) -> Path:
        return self.folder / f"{table.name}.toml"

    def printed(self, table: Table) -> dict[tuple[str, str], str]:
        with (self.folder / "printed.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["table"] == table.name]
        return {(row["row"], row["column"]): row["value"] for row in rows}


def entry_from(estimate: Any, row: str, column: str, note: str = "") -> Entry:
    """From one row of a result's summary, saying so if replications were left out."""
    if estimate.failures:
        note = f"{estimate.failures} of {estimate.replications} replications failed and are left out. {note}"
    return Entry(row, column, estimate.value, estimate.se, note.strip())
