"""Which rows make the sample: those of one series, once for each date, and without gaps."""

import re

import numpy as np
import pandas as pd

from mcengine.arrays import Integers
from mcengine.checks import counted
from mcengine.data.dates import label
from mcengine.data.quoting import quoted
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.numbers import is_number, parse_number
from mcengine.data.reading.table import Table
from mcengine.data.reading.words import fold, is_date_name
from mcengine.data.sample import days_between, is_daily, skipped_periods
from mcengine.errors import InputError

_IDENTIFIER = re.compile(
    r"permno|gvkey|ticker|symbol|isin|cusip|ric|(series|stock|firm|asset|security)( ?id)?|id|code|country|variable"
)
_VINTAGE = re.compile(r"vintage|revision|version|release|realtime|as ?of|status")


def _shown(text: str) -> str:
    """A workbook's number as it would be typed."""
    value = parse_number(text, ".") if re.search(r"\.\d{17}e|\.0$", text) else None
    return text if value is None else f"{value:.15g}"


def _means_the_same(text: str, wanted: str, wanted_number: float | None) -> bool:
    if fold(text) == fold(wanted):
        return True
    return wanted_number is not None and parse_number(text, ".") == wanted_number


def one_series(table: Table, findings: Findings) -> Table:
    """The rows that `where` chooses. A value matches as text, or as a number."""
    for name, value in findings.options.where.items():
        place = table.header.column(name)
        codes, distinct = pd.factorize(table.texts(place))
        number = parse_number(str(value), ".")
        matches = np.array([text == str(value) for text in distinct])
        if not matches.any():
            matches = np.array([_means_the_same(text, str(value), number) for text in distinct])
        chosen = matches[codes]
        if not matches.any() and place in table.plain:  # a labelled variable, chosen by its number
            chosen = table.plain[place] == number
        if not chosen.any():
            known = ", ".join(map(_shown, distinct[:10])) + (", ..." if len(distinct) > 10 else "")
            raise InputError(f"no row has {name} = {value}; that column has {known}")
        table = table.take(np.flatnonzero(chosen))
    return table


def _identifiers(table: Table, rows: pd.Series, unused: list[int]) -> list[int]:
    """Columns of few values that, with the date, tell nearly all the rows apart."""
    positions = rows.to_numpy()
    codes = {place: pd.factorize(table.texts(place)[positions])[0] for place in unused[:40]}
    few = [place for place, own in codes.items() if 0 < own.max() < len(own) / 2]
    few.sort(key=lambda place: (not _IDENTIFIER.fullmatch(fold(table.header.names[place])), codes[place].max()))
    keys = pd.DataFrame({"date": rows.index})
    repeats = left = keys.duplicated().sum()
    chosen = []
    for place in few:
        if left <= repeats / 10:
            break
        with_column = keys.assign(**{str(place): codes[place]})
        left_with_column = with_column.duplicated().sum()
        if left_with_column < 0.8 * left:
            keys = with_column
            left = left_with_column
            chosen.append(place)
    return chosen if left <= repeats / 10 else []


def _several_series(table: Table, position: int, places: list[int]) -> tuple[str, str]:
    names = [table.header.names[place] for place in places]
    values = [_shown(table.texts(place)[position]) for place in places]
    choices = ["--where " + quoted(f"{name}={value}") for name, value in zip(names, values, strict=True)]
    return f"it holds several series, told apart by {' and '.join(names)}", f"choose one, as with {' '.join(choices)}"


def without_repeats(table: Table, rows: pd.Series, unused: list[int], findings: Findings) -> pd.Series:
    """`rows` has the positions by date, in order. `unused` are the columns that are neither wanted nor dates."""
    unused = [place for place in unused if table.header.names[place]]
    repeats = rows.index.duplicated(findings.options.repeated or "first")
    if repeats.any():
        _meet_repeats(table, rows, unused, findings)
        rows = rows[~repeats]
    for place in unused:
        if _IDENTIFIER.fullmatch(fold(table.header.names[place])):
            values = table.plain[place] if place in table.plain else table.texts(place)
            if 1 < len(pd.unique(values[rows.to_numpy()])) <= len(rows) / 3:
                text, cure = _several_series(table, rows.iloc[0], [place])
                findings.meet(
                    Doubt.ASSUMED, f"{text.replace('holds', 'may hold')}, which are read as one; if so, {cure}"
                )
    return rows


def _meet_repeats(table: Table, rows: pd.Series, unused: list[int], findings: Findings) -> None:
    repeats = rows.index.duplicated()
    at = int(repeats.argmax())
    first, second = sorted(table.numbers[rows.iloc[at - 1 : at + 1]])
    date = rows.index[at]
    text = f"rows {first} and {second}, column {rows.index.name}: the date {label(date)} is repeated"
    many = repeats.sum() >= max(5, len(rows) / 5)
    places = _identifiers(table, rows, unused) if repeats.sum() > 1 else []
    names = [fold(table.header.names[place]) for place in places]
    are_vintages = any(_VINTAGE.search(name) or is_date_name(name) for name in names)
    are_series = many or any(map(_IDENTIFIER.fullmatch, names))
    vintage_is_chosen = are_vintages and findings.options.repeated
    if places and are_series and not vintage_is_chosen:
        cause, cure = _several_series(table, rows.iloc[0], places)
        findings.meet(Doubt.SEVERAL_SERIES, f"{text}, because {cause}", cure)
    elif _clocks_went_back(rows):
        cause = f"{text}, as when clocks go back"
        in_order = rows.iloc[0] < rows.iloc[-1]
        cure = "the rows are in order, so read them with --date none" if in_order else "add the times' UTC offsets"
        findings.meet(Doubt.REPEATED_DATE, cause, cure)
    elif many and not _are_copies(table, rows, repeats):
        cause = (
            f"{text}, as are {repeats.sum() - 1:,} others, so the file seems to hold several series, or times within "
            "a day"
        )
        findings.meet(Doubt.REPEATED_DATE, cause, "it needs a column that tells them apart")
    else:
        findings.meet(Doubt.REPEATED_DATE, text, f"keep one with --repeated {_fuller_rows(table, rows, repeats)}")


def _fuller_rows(table: Table, rows: pd.Series, repeats: np.ndarray) -> str:
    """A dividend's row shares its date with the prices' row, which is the one to keep."""
    later = np.flatnonzero(repeats)[:50]
    columns = [table.texts(place) for place in range(len(table.header.names))]

    def count_numbers(positions: Integers) -> int:
        return sum(is_number(text) for texts in columns for text in texts[positions])

    in_first = count_numbers(rows.to_numpy()[later - 1])
    in_last = count_numbers(rows.to_numpy()[later])
    if in_first == in_last:
        return "first or last"
    return "first" if in_first > in_last else "last"


def _are_copies(table: Table, rows: pd.Series, repeats: np.ndarray) -> bool:
    """As where two downloads overlap."""
    later = np.flatnonzero(repeats)
    positions = rows.to_numpy()
    columns = map(table.texts, range(len(table.header.names)))
    same_cells = [texts[positions[later]] == texts[positions[later - 1]] for texts in columns]
    same_rows = np.logical_and.reduce(same_cells)
    return bool(np.mean(same_rows) > 0.8)


def _clocks_went_back(rows: pd.Series) -> bool:
    """The file steps back only on a Sunday night in spring or autumn, by an hour at most."""
    if not isinstance(rows.index, pd.DatetimeIndex):
        return False
    times = rows.sort_values(ascending=bool(rows.iloc[0] < rows.iloc[-1])).index
    steps = times[1:] - times[:-1]
    back = steps <= pd.Timedelta(0)
    when = times[1:][back]
    at_night = (when.day_of_week == 6) & when.month.isin([3, 4, 10, 11]) & when.hour.isin([1, 2, 3])
    return bool(
        at_night.all() and (steps[back] >= pd.Timedelta(hours=-1)).all() and not when.normalize().has_duplicates
    )


def _longest_stretch(index: pd.Index, usable: np.ndarray, breaks: np.ndarray) -> str:
    """The options that choose it. `breaks` marks the rows that begin a stretch."""
    stretches = np.cumsum(breaks | ~usable)
    own = np.flatnonzero(usable & (stretches == np.bincount(stretches[usable]).argmax()))
    return f"--from {quoted(label(index[own[0]]))} --to {quoted(label(index[own[-1]]))}"


def without_gaps(frame: pd.DataFrame, names: list[str], numbers: Integers, findings: Findings) -> pd.DataFrame:
    """`names` are the columns that must have a value, and `numbers` the rows' own in the file."""
    absent = frame[names].isna().to_numpy()
    complete = np.flatnonzero(~absent.any(axis=1))
    if not len(complete):
        raise InputError(f"no row of the sample has values for all of {', '.join(names)}")
    inside = slice(complete[0], complete[-1] + 1)
    if trimmed := len(frame) - (inside.stop - inside.start):
        span = " to ".join(label(frame.index[at]) for at in complete[[0, -1]])
        findings.meet(Doubt.LEFT_OUT, f"{counted(trimmed, 'row')} at the ends had missing values; {span} is used")
    frame = frame.iloc[inside]
    absent = absent[inside]
    numbers = numbers[inside]
    incomplete = absent.any(axis=1)
    periodic = frame.index.name != "row" and not is_daily(frame.index)
    skips = skipped_periods(frame.index)
    # Closing a gap is right for a holiday. In monthly data, or over a long stretch, it joins what lies far apart.
    far_apart = periodic or bool(skipped_periods(frame.index[~incomplete]).sum() > skips.sum())
    cure = "leave them out with --gaps drop"
    if far_apart and (incomplete.any() or skips.any()):
        cure = f"use the longest whole stretch, {_longest_stretch(frame.index, ~incomplete, skips & periodic)}"
        if incomplete.sum() + skips.sum() <= max(len(frame) / 20, 1) and _are_short(frame.index[~incomplete]):
            cure += "; or make the neighbours consecutive with --gaps drop"
    if incomplete.any():
        at, column = np.argwhere(absent)[0]
        text = f"row {numbers[at]}, column {names[column]}: a value is missing inside the sample"
        findings.meet(Doubt.MISSING_VALUE, f"{text} ({counted(int(incomplete.sum()), 'such row')})", cure)
    if skips.any():
        at = int(skips.argmax())
        text = (
            f"row {numbers[at]}, column {frame.index.name}: the dates jump from {label(frame.index[at - 1])} to "
            f"{label(frame.index[at])}"
        )
        findings.meet(Doubt.SKIPPED_PERIOD if periodic else Doubt.LONG_HOLIDAY, text, cure)
    if not incomplete.any():
        return frame
    drop = findings.options.gaps == "drop"
    findings.meet(
        Doubt.REARRANGED,
        f"{counted(int(incomplete.sum()), 'row')} with missing values: {'dropped' if drop else 'filled'}",
    )
    return frame[~incomplete] if drop else frame.fillna(frame[names].ffill())


def _are_short(index: pd.Index) -> bool:
    """Whether no gap is of more than two periods."""
    days = days_between(index)
    return not is_daily(index) and bool(len(days)) and bool(days.max() < 3.5 * days.min())
