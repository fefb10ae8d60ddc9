"""Finding the series of an empirical table, in the user's files or in a substitute, and checking them."""

import fnmatch
import importlib
import importlib.util
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcengine.checks import missing_extra
from mcengine.data.reader import read_table
from mcengine.data.transforms import logarithm
from mcengine.errors import InputError, ResultWarning
from mcengine.papers.paper import Entry, Findings, Inputs

_UNITS = (100, 1 / 100, 12, 1 / 12, 1200, 1 / 1200)  # per cent or decimals, a year or a month
_NEARLY = 0.9  # of the largest move, since a revision may put another ahead of it


class Unavailable(Exception):
    """The data are not at hand, so the table is skipped."""


def levels(series: pd.Series) -> pd.Series:
    return series


def changes(series: pd.Series) -> pd.Series:
    return series.diff()


def returns(series: pd.Series) -> pd.Series:
    return 100 * logarithm(series.dropna()).diff()


class Moments(NamedTuple):
    """What identifies a series. Each may be off by its share of the standard deviation, as vintages are."""

    of: Callable[[pd.Series], pd.Series]
    first: str
    last: str
    mean: float
    sd: float
    mean_share: float = 0.02
    sd_share: float = 0.02

    def found_in(self, series: pd.Series) -> tuple[float, float]:
        values = self.of(series).loc[self.first : self.last]
        return values.mean(), values.std()

    def fit(self, series: pd.Series) -> bool:
        mean, sd = self.found_in(series)
        return abs(mean - self.mean) <= self.mean_share * self.sd and abs(sd - self.sd) <= self.sd_share * self.sd


@dataclass(frozen=True)
class Layout:
    """A kind of file. `names` are patterns of its name, in lower case."""

    names: tuple[str, ...]
    sheet: str | None = None
    undated: tuple[str, int] | None = None  # the first month and the rows, of a file that comes without dates
    monthly: bool = True


class Place(NamedTuple):
    """Where a series may be: under the first of `columns` that the file has."""

    layout: Layout
    columns: tuple[str, ...]
    convert: Callable[[pd.Series], pd.Series] = levels


@dataclass(frozen=True)
class Series:
    """`origin` says where to get it. The date of its `largest_move` shows a shift in time, which moments do not."""

    name: str
    origin: str
    places: tuple[Place, ...]
    moments: tuple[Moments, ...]
    largest_move: str = ""
    first: str = ""  # if it must begin before its moments do

    def fault_in_dates(self, values: pd.Series) -> str:
        first, last = self.first or self.moments[0].first, self.moments[-1].last
        held = values.dropna()
        if not (first in held.index and last in held.index):
            span = " to ".join(str(date)[:10] for date in held.index[[0, -1]]) if len(held) else "nothing"
            return f"has values for {span}, and needs one at both {first} and {last}"
        if isinstance(values.index, pd.PeriodIndex) and values.loc[first:last].hasnans:
            return f"has no value for {values.loc[first:last].isna().idxmax()}"
        moves = (returns if self.moments[0].of is returns else changes)(values).loc[first:last].abs()
        if self.largest_move and not moves.get(self.largest_move, 0) >= _NEARLY * moves.max():
            return (
                f"is another series, or is shifted in time: its largest move is at {str(moves.idxmax())[:10]}, and "
                f"should be at {self.largest_move}"
            )
        return ""

    def unavailable(self, besides: str = "") -> Unavailable:
        return Unavailable(f"needs {self.places[0].layout.names[0]} in the --data folder, or {self.origin}{besides}")


class Sources:
    """The data of one table, as they are read: what they are called, and whether any is a substitute."""

    def __init__(self, inputs: Inputs) -> None:
        self.folder = inputs.data
        self._names: list[str] = []
        self._substitute = False
        self._tables: dict[Path, pd.DataFrame] = {}

    def note(self, name: str, substitute: bool = False) -> None:
        self._names.append(name)
        self._substitute |= substitute

    def findings(self, entries: list[Entry], drawn: Any = None) -> Findings:
        return Findings(entries, "; ".join(dict.fromkeys(self._names)), self._substitute, drawn)

    def file(self, layout: Layout) -> Path | None:
        """The one that matches the earliest of its names."""
        files = sorted(self.folder.iterdir()) if self.folder else []
        for pattern in layout.names:
            found = [path for path in files if path.is_file() and fnmatch.fnmatchcase(path.name.lower(), pattern)]
            if len(found) > 1:
                raise InputError(f"{self.folder} has {' and '.join(path.name for path in found)}; keep one of them")
            if found:
                return found[0]
        return None

    def table(self, path: Path, layout: Layout) -> pd.DataFrame:
        if path not in self._tables:
            sheet = layout.sheet if zipfile.is_zipfile(path) else None
            try:
                table = read_table(path, sheet=sheet)
            except InputError as error:  # without the reader's advice on options, which `reproduce` lacks
                raise InputError(re.sub(r"; [^;]*--.*", "", str(error))) from error
            self._tables[path] = _dated(table, path, layout)
        return self._tables[path]

    def find(self, series: Series) -> pd.Series | None:
        """None if the folder has no file of its kinds."""
        files = [(path, place) for place in series.places if (path := self.file(place.layout))]
        for path, place in files:
            table = self.table(path, place.layout)
            columns = {str(name).lower(): name for name in table}
            for wanted in place.columns:
                if wanted.lower() in columns:
                    values = place.convert(table[columns[wanted.lower()]]).rename(series.name)
                    return self.checked(values, series, path.name)
        if files and series.places[-1] == files[-1][1]:
            path, place = files[0]
            raise InputError(f"{path} has no column of numbers called {' or '.join(place.columns)}")
        return None

    def read(self, series: Series) -> pd.Series:
        if (found := self.find(series)) is None:
            raise series.unavailable()
        return found

    def checked(self, values: pd.Series, series: Series, file: str) -> pd.Series:
        """In the paper's unit. One that does not fit is used, but as a substitute."""
        self.note(file)
        units = [unit for unit in (1, *_UNITS) if all(moments.fit(unit * values) for moments in series.moments)]
        if units and units[0] != 1:
            message = f"{series.name} in {file} is in another unit, and is multiplied by {units[0]:.4g}"
            warnings.warn(message, ResultWarning, stacklevel=1)
            values = units[0] * values
        if values.loc[series.moments[0].first : series.moments[0].last].count() < 2:
            raise InputError(f"{series.name} in {file} has no values from {series.moments[0].first} on")
        if fault := series.fault_in_dates(values) or _fault_in_moments(values, series):
            self.doubt(series.name, f"{series.name} in {file} {fault}")
        return values

    def doubt(self, name: str, fault: str) -> None:
        warnings.warn(f"{fault}. The results are marked as a substitute's", ResultWarning, stacklevel=1)
        self.note(f"{name} is not the expected series", substitute=True)


def _fault_in_moments(values: pd.Series, series: Series) -> str:
    for wanted in series.moments:
        if not wanted.fit(values):
            mean, sd = wanted.found_in(values)
            return (
                f"is another series or vintage: from {wanted.first} to {wanted.last} its {wanted.of.__name__} have "
                f"mean {mean:.4g} and standard deviation {sd:.4g}, where {wanted.mean:g} and {wanted.sd:g} are expected"
            )
    return ""


def _dated(table: pd.DataFrame, path: Path, layout: Layout) -> pd.DataFrame:
    if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex):
        instants = table.index.to_timestamp() if isinstance(table.index, pd.PeriodIndex) else table.index
        index = instants.to_period("M") if layout.monthly else instants.tz_localize(None).normalize()
        if not index.is_unique or (layout.monthly and (np.diff(index.asi8) != 1).any()):
            raise InputError(f"{path} must have one row for each {'month' if layout.monthly else 'trading day'}")
        return table.set_axis(index)
    if layout.undated and len(table) == layout.undated[1]:
        return monthly(table, layout.undated[0])
    whole = f", and has {len(table):,} rows where the publisher's has {layout.undated[1]}" if layout.undated else ""
    raise InputError(f"{path} has no column of dates{whole}")


def monthly(values: pd.DataFrame, first: str) -> pd.DataFrame:
    return values.set_axis(pd.period_range(first, periods=len(values), freq="M"))


def package_folder(name: str) -> Path | None:
    """Where a substitute's package is installed, found without the cost of importing it."""
    found = importlib.util.find_spec(name)
    return Path(found.origin).parent if found and found.origin else None


def substitute_package(name: str, series: Series) -> ModuleType:
    if package_folder(name.partition(".")[0]) is None:
        raise series.unavailable(f". Or, {missing_extra('an open substitute', 'data')}")
    return importlib.import_module(name)
