"""From what a study returns to rows of draws."""

import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcengine.arrays import Floats
from mcengine.engine.store.draws import (
    NUMBERS_A_TEXT,
    Axes,
    Draws,
    Labels,
    Shapes,
    Warned,
    check_same_labels,
    check_same_outputs,
    in_order,
    reordered,
    same_labels,
    storable_text,
    width,
)
from mcengine.errors import StudyError

MOST_VALUES_A_REPLICATION = 1_000_000
MOST_VALUES_A_BLOCK = 25_000_000

_SCALARS = frozenset({float, int, bool, np.float64, np.int64, np.bool_})


class Rows:
    """Copies each result at once, since a study may return the same buffer every time.

    `capacity` shrinks to what `room`, a count of numbers, allows.
    """

    def __init__(self, block: int, capacity: int, room: int) -> None:
        self.capacity = capacity
        self._block, self._room = block, room
        self._columns: dict[str, Floats] = {}
        self._scalars: dict[str, Floats] = {}
        self._labels: Labels = {}
        self._errors: dict[int, str] = {}
        self._warnings: list[Warned] = []

    def fail(self, row: int, text: str) -> None:
        self._errors.update(dict.fromkeys(range(row, row + self._block), storable_text(text)))
        for column in self._columns.values():
            column[row : row + self._block] = np.nan
        self._limit_texts(row)

    def warn(self, row: int, warned: list[Warned]) -> None:
        self._warnings += [entry._replace(row=row) for entry in warned]
        self._limit_texts(row)

    def _limit_texts(self, row: int) -> None:
        if len(self._errors) + len(self._warnings) > self._room // NUMBERS_A_TEXT:
            self.capacity = min(self.capacity, row + self._block)

    def keep(self, row: int, returned: Any) -> None:
        if type(returned) is dict and self._scalars and returned.keys() == self._columns.keys():
            try:
                for name, value in returned.items():
                    if type(value) not in _SCALARS:
                        break
                    self._scalars[name][row] = value
                else:
                    return
            except (KeyError, OverflowError):
                pass
        self.keep_arrays(row, returned, ())

    def keep_arrays(self, row: int, returned: Any, leading: tuple[int, ...]) -> None:
        """`leading` has the number of rows, if the arrays have an axis for them. Those beyond capacity are dropped."""
        if isinstance(returned, float) and math.isnan(returned):
            self.fail(row, "the study returned NaN")
            return
        arrays, labels = as_outputs(returned, leading)
        shapes = {name: values.shape[len(leading) :] for name, values in arrays.items()}
        if not self._columns:
            self._allocate(row, shapes)
            self._labels = labels
        if labels:
            check_same_labels(self._labels, labels)
            arrays = in_order(arrays, labels, self._labels)
        check_same_outputs({name: column.shape[1:] for name, column in self._columns.items()}, shapes)
        for name, values in arrays.items():
            target = self._columns[name][row : row + (leading[0] if leading else 1)]
            target[...] = values[: len(target)] if leading else values

    def _allocate(self, row: int, shapes: Shapes) -> None:
        values = width(shapes)
        if values > MOST_VALUES_A_REPLICATION:
            raise StudyError(f"a replication returns {values:,} numbers; the limit is {MOST_VALUES_A_REPLICATION:,}")
        if values * self._block > MOST_VALUES_A_BLOCK:
            raise StudyError(
                f"a block returns {values * self._block:,} numbers; the limit is {MOST_VALUES_A_BLOCK:,}, "
                "so give the study a smaller block"
            )
        self.capacity = min(self.capacity, row + max(1, self._room // (values * self._block)) * self._block)
        self._columns = {name: np.empty((self.capacity, *shape)) for name, shape in shapes.items()}
        for column in self._columns.values():
            column[:row] = np.nan  # these failed; each later row is written when it is kept or fails
        self._scalars = {name: column for name, column in self._columns.items() if column.ndim == 1}

    def draws(self, count: int) -> Draws:
        outputs = {name: column[:count] for name, column in self._columns.items()}
        errors = {row: text for row, text in self._errors.items() if row < count}
        failed = np.zeros(count, dtype=bool)
        failed[list(errors)] = True
        for values in outputs.values():
            missing = np.isnan(values)
            if missing.any():
                values[missing] = np.nan  # NaN has many bit patterns; files should not depend on which
                failed |= missing.reshape(count, -1).any(axis=1)
        return Draws(failed, outputs, errors, self._labels, self._warnings)


def as_outputs(returned: Any, leading: tuple[int, ...]) -> tuple[dict[str, NDArray[Any]], Labels]:
    """A study's return value as arrays whose shapes begin with `leading`, and the labels of their other axes."""
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if type(returned) is not dict and _is_table(returned):  # each column, or each entry of a Series, is an output
        returned = dict(returned.items()) if returned.axes[-1].is_unique else None
    if not isinstance(returned, Mapping) or not returned:
        raise StudyError(f'a study must return a dict such as {{"reject": x}}, got {returned!r:.60}')
    arrays, labels = {}, {}
    for name, value in returned.items():
        if not isinstance(name, str) or name in ("", ".") or "/" in name or not name.isprintable():
            raise StudyError(f"{name!r} cannot name an output: use text without a slash")
        array, axes = _with_labels(name, value, len(leading))
        if array.shape[: len(leading)] != leading:
            raise StudyError(f"output {name} of a batch study needs size = {leading[0]} rows, got shape {array.shape}")
        arrays[name] = array
        if any(axes):
            labels[name] = axes
    return arrays, labels


def _is_table(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _with_labels(name: str, value: Any, leading: int) -> tuple[NDArray[Any], Axes]:
    """An array, and the labels of each of its axes but the leading ones."""
    if type(value) is np.ndarray:
        array = value
    elif isinstance(value, Mapping) and value:
        return _stacked(name, value, leading)
    else:
        array = _as_array(value)
    if array.dtype.kind not in "biuf" or array.size == 0:
        raise StudyError(f"output {name} must be a real number or an array of them, got {value!r:.60}")
    if _is_table(value):
        return array, [_index_labels(name, index) for index in value.axes[leading:]]
    return array, [None] * (array.ndim - leading)


def _stacked(name: str, by_label: Any, leading: int) -> tuple[NDArray[Any], Axes]:
    """Of a dict, or of a Series inside one."""
    keys, parts = [], []
    for key, part in by_label.items():
        is_row = not leading and _is_table(part) and part.ndim == 1 and len(part)
        keys.append(str(key))
        parts.append(_stacked(name, part, leading) if is_row else _with_labels(name, part, leading))
    first, axes = parts[0]
    if len(set(keys)) < len(keys):
        raise StudyError(f"output {name} has a label twice: {', '.join(keys):.80}")
    if sum(map(bool, axes)) > 1:
        raise StudyError(f"output {name} has more than two levels of labels; make the outer level separate outputs")
    if not all(array.shape == first.shape and same_labels(own, axes) for array, own in parts):
        raise StudyError(f"the parts of output {name} must have the same shape and labels; give NaN for a missing one")
    return np.stack([reordered(array, own, axes) for array, own in parts], min(leading, first.ndim)), [keys, *axes]


def _as_array(value: Any) -> NDArray[Any]:
    try:
        if _is_table(value) and value.to_numpy().dtype.hasobject:  # columns of several types, or with missing values
            value = value.astype(object).where(value.notna(), np.nan).map(lambda item: item + 0.0).astype(float)
        return np.asarray(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value)
    except (TypeError, ValueError):
        return np.asarray(None)


def _index_labels(name: str, index: Any) -> list[str] | None:
    """Numbers and dates are as often the left-overs of a sort or a sample as they are names."""
    items = index.tolist()
    if all(isinstance(item, str | tuple) for item in items):
        texts = [item if isinstance(item, str) else " ".join(map(str, item)) for item in items]
        return texts if len(set(texts)) == len(texts) else None
    if not index.is_monotonic_increasing and index.is_unique:
        message = f"output {name} has an unsorted index that is not text, and is stored by position; "
        warnings.warn(message + "return .to_dict() to match it by label, or else .to_numpy()", stacklevel=1)
    return None
