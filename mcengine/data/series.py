"""Arrays, lists and pandas objects as one aligned table of floats that keeps the dates."""

import datetime
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcengine.checks import counted
from mcengine.data.dates import instants, label, parse_dates
from mcengine.data.kinds import TableLike
from mcengine.data.sample import days_between, is_daily, skipped_periods, sort_by_date
from mcengine.data.stamp_columns import BadDate
from mcengine.data.stamps import looks_like_dates
from mcengine.errors import InputError, ResultWarning

_PERIOD_DAYS = {"day": (0.9, 4), "week": (6, 8), "month": (28, 31), "quarter": (89, 92), "year": (364, 366)}


def warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=3)


def as_frame(name: str, values: Any) -> pd.DataFrame:
    """Unnamed columns take the argument's name."""
    if isinstance(values, dict):
        values = pd.DataFrame(values)
    try:
        if isinstance(values, pd.Series):
            frame = values.to_frame(name if values.name is None else values.name)
        elif isinstance(values, pd.DataFrame):
            frame = values
        else:
            array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
            frame = pd.DataFrame(array[:, None] if array.ndim == 1 else array)
            frame.columns = [name] if frame.shape[1] == 1 else [f"{name}{i + 1}" for i in range(frame.shape[1])]
        if any(kind.kind in "cMm" for kind in frame.dtypes):
            raise TypeError
        frame = frame.astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be real numbers, in one row an observation") from error
    if frame.empty:
        raise InputError(f"{name} is empty")
    if np.isinf(frame.to_numpy()).any():
        row, column = np.argwhere(np.isinf(frame.to_numpy()))[0]
        raise InputError(f"{frame.columns[column]} is infinite at {label(frame.index[row])}")
    for column, size in frame.abs().max().items():
        if size > 1e30 or 0 < size < 1e-30:  # fourth powers must neither overflow nor vanish
            raise InputError(f"{column} has values of the size {size:.0e}; rescale it")
    return frame.set_axis(_dated(frame.index))


def _dated(index: pd.Index) -> pd.Index:
    """Dates that were left as text or objects, as `read_csv` leaves them."""
    if instants(index) is not None or not isinstance(index[0], str | datetime.date):
        return index
    texts = [str(value) for value in index]
    if not looks_like_dates(texts[:25]):
        return index
    try:
        dates = parse_dates(texts, order=None, named=False)
    except BadDate as bad:
        raise InputError(f"the index entry {texts[bad.position]!r} {bad.problem}") from None
    return index if dates is None else dates.rename(index.name)


def align(
    given: Mapping[str, "TableLike | None"], drop_gaps: bool = False, ragged: tuple[str, ...] = ()
) -> dict[str, pd.DataFrame]:
    """Each argument that is not None as a DataFrame, all on one index.

    pandas objects are matched by their index, and arrays by position. Rows at the ends with a missing value
    are left out; one inside is an error unless `drop_gaps`. Arguments in `ragged` may keep their NaN.
    """
    frames = on_one_index(given)
    needed = pd.concat([frame for name, frame in frames.items() if name not in ragged], axis=1)
    used = complete_rows(needed, " and ".join(frames), drop_gaps)
    return {name: frame.reindex(used) for name, frame in frames.items()}


def on_one_index(given: Mapping[str, "TableLike | None"]) -> dict[str, pd.DataFrame]:
    """As `align`, but with every row that any argument has."""
    frames = {name: as_frame(name, values) for name, values in given.items() if values is not None}
    labelled = [name for name in frames if isinstance(given[name], pd.Series | pd.DataFrame | dict)]
    model = (labelled or list(frames))[0]
    for name, frame in frames.items():
        if name not in labelled and len(frame) != len(frames[model]):
            raise InputError(f"{name} has {counted(len(frame), 'row')}, but {model} has {len(frames[model]):,}")
        frames[name] = frame if name in labelled else frame.set_axis(frames[model].index)
    for name in labelled:
        repeats = frames[name].index.duplicated()
        if repeats.any():
            raise InputError(f"{name} has the date or label {label(frames[name].index[repeats][0])} more than once")
        if frames[name].index.hasnans:
            raise InputError(f"{name} has a row without a date or label")
    index = _shared_index(frames, model)
    return {name: frame.reindex(index) for name, frame in frames.items()}


def complete_rows(needed: pd.DataFrame, names: str, drop_gaps: bool = True) -> pd.Index:
    """Those without a missing value, with a warning if there are others."""
    index = needed.index
    absent = needed.isna().to_numpy()
    complete = np.flatnonzero(~absent.any(axis=1))
    if not len(complete):
        raise InputError(f"{names} have no row with values in common; check their dates")
    if not drop_gaps and complete[-1] - complete[0] >= len(complete):
        row, column = np.argwhere(absent[complete[0] :])[0]
        raise InputError(f"{needed.columns[column]} is missing at {label(index[complete[0] + row])}, inside the sample")
    used = index[complete]
    if len(used) < len(index):
        warn(
            f"{counted(len(index) - len(used), 'row lacks a value and is', 'rows lack a value and are')} left out; "
            f"{counted(len(used), 'row')} from {label(used[0])} to {label(used[-1])} are used"
        )
    return used


def _are_comparable(one: pd.Index, other: pd.Index) -> bool:
    """Dates, or whole numbers, may differ in precision; time zones may not differ."""
    if getattr(one.dtype, "tz", None) != getattr(other.dtype, "tz", None):
        return False
    return one.dtype == other.dtype or (one.dtype.kind == other.dtype.kind and one.dtype.kind in "Mi")


def _shared_index(frames: dict[str, pd.DataFrame], model: str) -> pd.Index:
    index = frames[model].index
    for name, frame in frames.items():
        if not frame.index.equals(index):
            if not _are_comparable(frame.index, index):
                raise InputError(
                    f"{name} is indexed by {frame.index.dtype} and {model} by {index.dtype}; make them alike"
                )
            index = index.union(frame.index)
    return sort_by_date(pd.Series(0, index=index), warn, "the dates").index


def single(name: str, frame: pd.DataFrame) -> pd.Series:
    if frame.shape[1] != 1:
        raise InputError(f"{name} must be one series, got {counted(frame.shape[1], 'column')}")
    return frame.iloc[:, 0]


def period_name(index: pd.Index) -> str:
    """What a row is, by the usual step between the dates. Rows without dates are called days."""
    steps = np.abs(days_between(index))
    usual = np.median(steps) if len(steps) else 1
    return next((name for name, (low, high) in _PERIOD_DAYS.items() if low <= usual <= high), "period")


def check_regular(index: pd.Index) -> None:
    """For methods in which a row's distance from another stands for time."""
    if is_daily(index):
        return
    skips = skipped_periods(index)
    if skips.any():
        at = int(skips.argmax())
        warn(f"the dates jump from {label(index[at - 1])} to {label(index[at])}; the rows are treated as consecutive")
