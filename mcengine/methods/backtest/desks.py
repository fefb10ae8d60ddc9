"""The user's columns, paired with each VaR and sorted into desks: the VaRs of one series of returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcengine.checks import counted
from mcengine.data.series import complete_rows, on_one_index
from mcengine.errors import InputError


@dataclass(frozen=True)
class Columns:
    """A VaR and what goes with it, by role: "returns", "var", and perhaps "es" and "pit"."""

    name: str
    series: dict[str, pd.Series]

    @property
    def lacking(self) -> pd.Series:
        """The days without a return or a VaR."""
        return self.series["returns"].isna() | self.series["var"].isna()

    def on(self, days: pd.Index) -> "Columns":
        return Columns(self.name, {role: values.loc[days] for role, values in self.series.items()})


def one_each(name: str, values: list[Any], count: int) -> list[Any]:
    if len(values) not in (1, count):
        raise InputError(f"give one {name}, or one for each of the {counted(count, 'VaR column')}; got {len(values)}")
    return values * (count // len(values))


def _without_blanks(values: Any) -> tuple[Any, list[bool] | None]:
    """A list of columns with None among them as a table, and which of its places are filled."""
    if isinstance(values, dict):
        present = {name: column for name, column in values.items() if column is not None}
        return present or None, None
    if not isinstance(values, list | tuple) or not all(one is None or isinstance(one, pd.Series) for one in values):
        return values, None
    given = [one for one in values if one is not None]
    table = pd.concat(given, axis=1, sort=False) if given else None
    return table, [one is not None for one in values]


def _paired(role: str, frame: pd.DataFrame, places: list[bool] | None, names: list[str]) -> list[pd.Series | None]:
    """By name if the columns have the VaRs' names, and otherwise in order."""
    columns: list[pd.Series | None] = [column for _, column in frame.items()]
    if role == "var":
        return columns
    serves_all = role != "es" and len(columns) == 1
    if places is not None:
        rest = iter(columns)
        columns = [next(rest) if filled else None for filled in places]
    elif frame.columns.is_unique and set(frame.columns) <= set(names) and not serves_all:
        columns = [frame.get(name) for name in names]
    if role == "es" and len(columns) != len(names):
        raise InputError(
            f"give one es for each of the {counted(len(names), 'VaR column')}, in their order; got {len(columns)}. "
            "For a VaR that has none, write --es none, or None in a list"
        )
    if role == "returns":
        for name, column in zip(names, columns, strict=False):
            if column is None:
                raise InputError(f"{name} has no returns")
    return one_each(f"{role} column", columns, len(names))


def pair_columns(given: Mapping[str, Any]) -> list[Columns]:
    """In the order of the VaRs, all on one index."""
    tables = {role: _without_blanks(values) for role, values in given.items()}
    for role in ("returns", "var"):
        if tables[role][0] is None:
            raise InputError(f"{role} is empty")
    frames = on_one_index({role: table for role, (table, _) in tables.items()})
    names = list(frames["var"].columns)
    paired = {role: _paired(role, frame, tables[role][1], names) for role, frame in frames.items()}
    found = []
    for place, name in enumerate(names):
        by_role = {role: columns[place] for role, columns in paired.items()}
        series = {role: column for role, column in by_role.items() if column is not None}
        unique_name = name if names.count(name) == 1 else f"{name} on {series['returns'].name}"
        found.append(Columns(unique_name, series))
    if len({one.name for one in found}) < len(found):
        raise InputError("the VaR columns need different names")
    if "pit" in frames and frames["pit"].shape[1] == 1 and sum(map(_has_pit, by_desk(found))) > 1:
        raise InputError("one pit column cannot serve several desks; give one for each VaR column, or none")
    return found


def _has_pit(desk: list[Columns]) -> bool:
    return any("pit" in one.series for one in desk)


def by_desk(columns: list[Columns]) -> list[list[Columns]]:
    desks: list[list[Columns]] = []
    for one in columns:
        for desk in desks:
            if desk[0].series["returns"].equals(one.series["returns"]):
                desk.append(one)
                break
        else:
            desks.append([one])
    return desks


def desk_days(desk: list[Columns], missing_days: str) -> tuple[pd.Index, pd.Index]:
    """The days from the desk's first value to its last, and those of them that are tested.

    Its VaRs are tested on the same days, so that they can be compared.
    """
    table = pd.concat([values for one in desk for values in one.series.values()], axis=1)
    for name, values in table.items():
        if values.isna().all():
            raise InputError(f"{name} has no values")
    filled = np.flatnonzero(table.notna().any(axis=1))
    table = table.iloc[filled[0] : filled[-1] + 1]
    if missing_days == "drop":
        return table.index, complete_rows(table, " and ".join(desk[0].series))
    for one in desk:
        if one.lacking.all():
            raise InputError(f"{one.name} and its returns have no row with values in common; check their dates")
    return table.index, table.index
