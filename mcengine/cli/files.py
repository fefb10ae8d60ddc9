"""The options of every command that reads a data file."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.cli import common
from mcengine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_OPTIONS: dict[str, dict[str, Any]] = {
    "--from": {"metavar": "DATE", "help": "The first date to use; without dates, a row number."},
    "--to": {"metavar": "DATE", "help": "The last date to use."},
    "--date": {"metavar": "COL", "help": "The column of dates, or none.  [default: detected]"},
    "--date-order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "Where the dates do not show it."},
    "--date-origin": {
        "metavar": "NAME|DATE",
        "help": "Of day numbers: excel, excel-1904, stata, r, matlab, or a date.",
    },
    "--where": {"multiple": True, "metavar": "COL=VALUE", "help": "One series of a file in long format."},
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark, where the numbers do not show it."},
    "--missing": {"multiple": True, "metavar": "TEXT", "help": "A further mark of a missing value."},
    "--percent": {"type": click.Choice(["keep", "fraction"]), "help": "Read 1.5% as 1.5 (the default) or 0.015."},
    "--gaps": {
        "type": click.Choice(["drop", "fill"]),
        "help": "Drop rows with a missing value, or repeat the one before.",
    },
    "--repeated": {"type": click.Choice(["first", "last"]), "help": "The row to keep where a date repeats."},
    "--encoding": {"metavar": "NAME", "help": "The file's encoding.  [default: detected]"},
    "--sheet": {"metavar": "NAME", "help": "The sheet of an .xlsx file."},
}
_NAMES = {flag: {"--from": "start", "--to": "end"}.get(flag, flag[2:].replace("-", "_")) for flag in _OPTIONS}


@dataclass(frozen=True)
class DataFile:
    path: Path
    options: dict[str, Any]

    def read(self, columns: Sequence[str], same_unit: Sequence[str] = (), **options: Any) -> "pd.DataFrame":
        frame = mcengine.read_table(self.path, columns, **self.options | options)
        signed = [name for name in same_unit if name in frame.attrs["percent"]]
        if signed and (plain := [name for name in same_unit if name not in signed]):
            raise InputError(
                f"{self.path}: column {signed[0]} has percent signs and {plain[0]} has none; "
                "say --percent keep if both are in per cent, or --percent fraction"
            )
        return frame

    def check_output(self, *paths: Path | None) -> None:
        for path in filter(None, paths):
            if path.exists() and self.path.exists() and path.samefile(self.path):
                raise InputError(f"{path} is the input file, and would be overwritten")


def data_file(required: bool = True) -> common.Decorator:
    """Add the FILE argument and its options; the command receives them as `file`, a DataFile or None."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(file: Path | None, **options: Any) -> common.Printed:
            reading = {name: options.pop(name) for name in _NAMES.values()}
            if file is None and any(reading.values()):
                raise InputError("the options for reading a file need a FILE")
            source = file and DataFile(file, reading)
            if source:
                source.check_output(options.get("out"), options.get("plot"))
            return function(source, **options)

        own = list(getattr(function, "__click_params__", []))
        run.__click_params__ = []  # type: ignore[attr-defined]
        for flag, settings in reversed(_OPTIONS.items()):
            click.option(flag, _NAMES[flag], **settings)(run)
        run.__click_params__ += own  # type: ignore[attr-defined]
        return click.argument("file", type=common.PATH, required=required)(run)

    return decorate


@common.command("example", "mcengine example daily")
@click.argument("name", type=click.Choice(["daily", "monthly", "exchange-rates", "unemployment"]))
def example(name: str) -> common.Printed:
    """Write a small file of simulated or public data, to try the commands on."""
    path = mcengine.example(name)
    return f"Wrote {path}", {"file": path}
