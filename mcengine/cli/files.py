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
    "--from": {"metavar": "DATE", "help": "The first date to use, or the first row if there are no dates."},
    "--to": {"metavar": "DATE", "help": "The last date to use, or the last row if there are no dates."},
    "--date": {"metavar": "COL", "help": "The column of dates, or 'none' to use no dates.  [default: detected]"},
    "--date-order": {
        "type": click.Choice(["dmy", "mdy", "ymd"]),
        "help": "The order of day, month and year, if the dates do not show it.",
    },
    "--date-origin": {
        "metavar": "NAME|DATE",
        "help": "The day that numeric dates count from: excel, excel-1904, stata, r, matlab, or a date.",
    },
    "--where": {
        "multiple": True,
        "metavar": "COL=VALUE",
        "help": "Use only the rows with this value, to pick one series out of several; may be repeated.",
    },
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark, if the numbers do not show it."},
    "--missing": {
        "multiple": True,
        "metavar": "TEXT",
        "help": "Read this text as a missing value too; may be repeated.",
    },
    "--percent": {
        "type": click.Choice(["keep", "fraction"]),
        "help": "Read 1.5% as 1.5 (keep, the default) or as 0.015 (fraction).",
    },
    "--gaps": {
        "type": click.Choice(["drop", "fill"]),
        "help": "Drop the rows with a missing value, or fill each gap with the value before it.",
    },
    "--repeated": {"type": click.Choice(["first", "last"]), "help": "The row to keep where a date repeats."},
    "--encoding": {"metavar": "NAME", "help": "The file's text encoding, such as cp1252.  [default: detected]"},
    "--sheet": {"metavar": "NAME", "help": "The sheet to read from an .xlsx file."},
}
# The argument of `read_table` that each option sets. Python reserves the word "from".
_NAMES = {flag: flag.removeprefix("--").replace("-", "_") for flag in _OPTIONS}
_NAMES |= {"--from": "start", "--to": "end"}


@dataclass(frozen=True)
class DataFile:
    path: Path
    options: dict[str, Any]

    def read(self, columns: Sequence[str], same_unit: Sequence[str] = (), **options: Any) -> "pd.DataFrame":
        frame = mcengine.read_table(self.path, columns, **self.options | options)
        signed = [name for name in same_unit if name in frame.attrs["percent"]]
        plain = [name for name in same_unit if name not in signed]
        if signed and plain:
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
            if file is None:
                return function(None, **options)
            source = DataFile(file, reading)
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
