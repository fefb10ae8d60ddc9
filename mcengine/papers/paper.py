"""What describes a paper: its tables, their entries, and where its specs and printed figures are."""

import csv
import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from mcengine.checks import counted
from mcengine.papers.claims import Cells, Claim

INPUT = "An input, not a result."


def proof(anchor: str) -> str:
    """Ends a note with the section of the errata that bears it out."""
    return f" See docs/errata.md#{anchor}."


@dataclass(frozen=True)
class Entry:
    """One computed figure. `se` is 0 when it is exact.

    `paper_se` is the simulation error of the printed figure where that is not a rate; a rate's follows
    from the table's `paper_replications`. `rounding` is how far the paper's rounded inputs or prose can move it.
    """

    row: str
    column: str
    value: float
    se: float = 0.0
    note: str = ""
    paper_se: float | None = None
    claimed_exact: bool = False  # the printed figure is not a rounded one
    rounding: float = 0.0


@dataclass(frozen=True)
class Findings:
    """What a table computes without the engine. `source` names its data, and `drawn` is for its figure."""

    entries: list[Entry]
    source: str = ""
    substitute: bool = False
    drawn: Any = None


@dataclass(frozen=True)
class Inputs:
    data: Path | None
    jobs: int | None = None


Settings: TypeAlias = dict[str, Any]
Cell: TypeAlias = dict[str, Any]  # a row of cells.csv
Compute: TypeAlias = Callable[[Inputs, Settings], Findings]


Place: TypeAlias = tuple[str, str, str, str]  # the row's heading and label, and the column's


@dataclass(frozen=True)
class View:
    """A table as it is shown, or with a `name` a part of it. `place` gives a cell's (row, column) its place, or None.

    `source` is where the paper has it, and is empty if it does not. `caption` says what to see.
    """

    source: str
    caption: str
    place: Callable[[str, str], Place | None] = lambda row, column: ("", row, "", column)
    name: str = ""
    title: str = ""


def settings_in(row: str) -> dict[str, str]:
    """Those of a row named like "iid q=1 n=200"."""
    return dict(word.split("=", 1) for word in row.split() if "=" in word)


@dataclass(frozen=True)
class Table:
    """A table or figure: simulated from NAME.toml and read by `entries`, or made by `compute` from its settings.

    Explanations are keyed by (row, column). `slips` are wrong figures that may be the transcription's, and so are
    no errata. `other_data` explains any other disagreement of an empirical table, and `remarks_on` adds to either.
    `undecided` are printed figures that are no evidence of agreement, however near. Without `printed_decimals`, each
    printed figure is rounded as it is written.
    """

    name: str
    title: str
    entries: Callable[..., list[Entry]] | None = None
    decimals: int = 4
    printed_decimals: int | None = None
    paper_replications: float = math.inf
    errata: Mapping[tuple[str, str], str] = field(default_factory=dict)
    slips: Mapping[tuple[str, str], str] = field(default_factory=dict)
    differences: Mapping[tuple[str, str], str] = field(default_factory=dict)
    undecided: Mapping[tuple[str, str], str] = field(default_factory=dict)
    single_draw: bool = False  # an illustration, which --replications leaves alone
    compute: Compute | None = None
    empirical: bool = False
    shipped: bool = False  # an empirical table whose data come with mcengine
    other_data: str = ""
    same_data: tuple[str, ...] = ()  # how the rows begin that `other_data` does not cover
    otherwise: str = "No cause is known; rerun with more replications or another seed."
    part_of: tuple[str, tuple[str, ...]] | None = None  # the printed table that this one fills, and how its rows begin
    printed_as: str = ""  # another table, whose printed figures stand beside this one's too
    rejects: Callable[[str, float], bool] | None = None  # by column; such figures are marked, and not their digits
    remarks_on: Mapping[tuple[str, str], str] = field(default_factory=dict)
    remarks: Callable[[list[Cell]], list[str]] = lambda cells: []
    needs: tuple[str, ...] = ()  # earlier tables, whose results `entries` takes after its own

    @property
    def listed_as(self) -> str:
        return self.part_of[0] if self.part_of else self.name


def shipped(name: str) -> Path:
    """A file or folder of the repository, which a wheel has inside the package."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).exists() else package.parent / name


def experiments() -> Path:
    return shipped("experiments")


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    tables: tuple[Table, ...]
    authors: str = ""
    views: Mapping[str, tuple[View, ...]] = field(default_factory=dict)  # by table: all of it, then any parts
    claims: tuple[Callable[[Cells], Claim], ...] = ()

    @property
    def folder(self) -> Path:
        return experiments() / self.name

    def spec(self, table: Table) -> Path:
        return self.folder / f"{table.name}.toml"

    def settings(self, table: Table) -> Settings:
        settings = tomllib.loads(self.spec(table).read_text(encoding="utf-8"))
        return (
            tomllib.loads((self.folder / settings["like"]).read_text(encoding="utf-8"))
            if "like" in settings
            else settings
        )

    def owner(self, cell: Mapping[str, Any]) -> str:
        """The name of the table that computes a row of cells.csv or printed.csv."""
        for table in self.tables:
            if table.part_of and table.listed_as == cell["table"] and cell["row"].startswith(table.part_of[1]):
                return table.name
        return str(cell["table"])

    def printed(self, table: Table) -> dict[tuple[str, str], str]:
        with (self.folder / "printed.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if self.owner(row) == (table.printed_as or table.name)]
        return {(row["row"], row["column"]): row["value"] for row in rows}


def entry_from(estimate: Any, row: str, column: str, note: str = "") -> Entry:
    """From one row of a result's summary, saying so if replications were left out."""
    if estimate.failures:
        note = f"{estimate.failures} of {counted(estimate.replications, 'replication')} failed and are left out. {note}"
    return Entry(row, column, estimate.value, se=estimate.se, note=note.strip())


def drawn_only(compute: Compute) -> Compute:
    """A table's computation, for the figure that shows it."""
    return lambda inputs, settings: replace(compute(inputs, settings), entries=[])
