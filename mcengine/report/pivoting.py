"""A summary as a grid of text, with some labels down the side and others across the top."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from mcengine.errors import InputError
from mcengine.output.markup import TextTable, fixed_decimals
from mcengine.report.roles import Summary, caption

_Record: TypeAlias = dict[str, Any]
_Key: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class Look:
    """`decimals` is None for CSV, which has full precision and a column for each part of an entry."""

    decimals: int | None
    standard_errors: str = "beside"
    infinity: str = "inf"
    number_text: Callable[[float, int], str] = fixed_decimals

    def number(self, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if self.decimals is None:
            return "" if math.isnan(value) else repr(value)
        return self.number_text(value, self.decimals)

    def labels(self, column: pd.Series) -> list[str]:
        """Sample sizes stay whole beside an infinite one, though pandas makes floats of them."""
        values = column.tolist()
        if math.inf in values and all(type(value) is float and not value % 1 > 0 for value in values):
            return [self.infinity if value == math.inf else f"{value:.0f}" for value in values]
        return list(map(str, values))


def listed(table: Summary, first: list[str], look: Look) -> TextTable:
    """A frame that has no estimate, as it is."""
    names = list(dict.fromkeys([*first, *table.frame.columns]))
    exact = {*table.labels, *first}
    columns = [
        look.labels(table.frame[name]) if name in exact else list(map(look.number, table.frame[name].tolist()))
        for name in names
    ]
    return TextTable(names, list(zip(*columns, strict=True)), max(len(first), 1))


def pivoted(table: Summary, down: list[str], across: list[str], look: Look) -> TextTable:
    records = table.frame.to_dict("records")
    entries = dict(zip(zip(_keys(table, down, look), _keys(table, across, look), strict=True), records, strict=True))
    added = [name for name in table.added if name not in down + across]
    if len(entries) < len(records):
        for name in added:
            if table.frame[name].dtype.kind != "f" and not table.is_settled(name, down + across):
                return pivoted(table, [*down, name], across, look)
        raise InputError("the summary has repeated rows")
    row_keys, column_keys = (list(dict.fromkeys(keys)) for keys in zip(*entries, strict=True))
    if look.decimals is not None or "measure" in down:
        row_keys = _grouped(row_keys)
    if look.decimals is not None:
        column_keys = _grouped(column_keys)
    once = [name for name in added if table.is_settled(name, down)]  # the same all along a row
    parts = _parts(table, look) + [name for name in added if name not in once]
    places = [(key, part) for key in column_keys for part in parts]
    any_record = {row: record for (row, _), record in entries.items()}
    body = []
    for row in row_keys:
        line = [(entries.get((row, key)), part) for key, part in places] + [(any_record[row], name) for name in once]
        body.append([*row, *(_entry(table, record, part, look) for record, part in line)])
        if look.standard_errors == "beneath" and look.decimals is not None and table.se:
            body.append([*[""] * len(row), *(_error(table, record, part, look) for record, part in line)])
    spans = [
        [caption([name], [key[depth]]) for key, _ in places] + [""] * len(once)
        for depth, name in enumerate(across[:-1])
    ]
    header = [_heading(caption(across[-1:], key[-1:]), part, table) for key, part in places]
    return TextTable([*down, *header, *once], body, len(down), spans=spans)


def _keys(table: Summary, names: list[str], look: Look) -> list[_Key]:
    columns = [look.labels(table.frame[name]) for name in names]
    return list(zip(*columns, strict=True)) if names else [()] * len(table.frame)


def _grouped(keys: list[_Key]) -> list[_Key]:
    """By their first label, then their second, and so on; each label's values in the order of the frame."""
    orders = [{value: place for place, value in enumerate(dict.fromkeys(own))} for own in zip(*keys, strict=True)]
    return sorted(keys, key=lambda key: [order[value] for order, value in zip(orders, key, strict=True)])


def _parts(table: Summary, look: Look) -> list[str]:
    """The columns that one estimate takes."""
    assert table.estimate is not None
    parts = [table.estimate]
    if look.decimals is None and table.se and look.standard_errors != "none":
        parts.append(table.se)
    if look.decimals is None and table.failures and table.frame[table.failures].any():
        parts.append(table.failures)
    return parts


def _heading(name: str, part: str, table: Summary) -> str:
    return name if name and part == table.estimate else f"{name} {part}".strip()


def _entry(table: Summary, record: _Record | None, part: str, look: Look) -> str:
    if record is None:
        return ""
    texts = [look.number(record[part])]
    if part == table.estimate and look.decimals is not None:
        if table.se and look.standard_errors == "beside":
            texts.append(_error(table, record, part, look))
        if table.failures and record[table.failures]:
            texts.append(f"[{record[table.failures]} failed]")
    return " ".join(texts)


def _error(table: Summary, record: _Record | None, part: str, look: Look) -> str:
    return f"({look.number(record[table.se])})" if record and table.se and part == table.estimate else ""
