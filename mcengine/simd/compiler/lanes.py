"""Python's side of a call from compiled code: see `callbacks`."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.compiler.layout import WIDTH, Call, Passed

_DTYPES = {"float": np.float64, "int": np.int64, "bool": np.int64}


class LaneFailed(Exception):
    def __init__(self, lanes: list[int], error: Exception) -> None:
        super().__init__(lanes, error)
        self.lanes, self.error = lanes, error


def words_at(address: int, shape: list[int], dtype: Any = np.int64) -> NDArray[Any]:
    words: Any = (ctypes.c_int64 * math.prod(shape)).from_address(address)
    return np.ndarray(shape, dtype, words)


def _as_kind(words: NDArray[Any], kind: str) -> NDArray[Any]:
    return words.astype(bool) if kind == "bool" else words


def _of_lanes(values: NDArray[Any], lanes: list[int]) -> NDArray[Any]:
    """With no copy if that is all of them."""
    return values if len(lanes) == WIDTH else values[lanes]


class Exchange:
    """One call. The first row of its table says which lanes are on."""

    def __init__(self, call: Call, address: int) -> None:
        self._call, self._table = call, words_at(address, [call.rows, WIDTH])
        self._rows = self._table.tolist()
        self._on = [lane for lane in range(WIDTH) if self._rows[0][lane]]
        self._given = [item for item in (*call.arguments, *call.keywords.values()) if isinstance(item, Passed)]

    def perform(self, memo: dict[Any, Any]) -> None:
        """`memo` keeps what was computed from numbers that are the same in all lanes, such as a critical value."""
        first = self._on[0]
        varying = any(item.varying for item in self._given)
        if not varying and not any(item.dimensions for item in self._given):
            key = id(self._call), *(self._rows[item.row][first] for item in self._given)
            if key not in memo:
                memo[key] = self._computed([first], self._on)
            self._give(memo[key], [first])
        elif not varying:
            self._give(self._computed([first], self._on), [first])
        elif self._call.stacked and self._alike():
            self._all_at_once()
        else:
            self._one_by_one()

    def _all_at_once(self) -> None:
        try:
            self._give(self._computed(self._on, self._on), self._on)
        except LaneFailed:
            self._one_by_one()  # to find the lane that fails

    def _one_by_one(self) -> None:
        for lane in self._on:
            self._give(self._computed([lane], [lane]), [lane])

    def _alike(self) -> bool:
        arrays = [item for item in (*self._given, *self._call.results) if item.dimensions]
        lengths = [self._rows[item.row + 1 + axis] for item in arrays for axis in range(item.dimensions)]
        return all(len({row[lane] for lane in self._on}) == 1 for row in lengths)

    def _computed(self, lanes: list[int], failing: list[int]) -> list[Any]:
        call = self._call
        arguments = [self._value(item, lanes) for item in call.arguments]
        keywords = {name: self._value(item, lanes) for name, item in call.keywords.items()}
        try:
            with np.errstate(all="ignore"):
                found = call.function(*arguments, **keywords)
        except Exception as error:
            raise LaneFailed(failing, error) from error
        return list(found) if isinstance(found, tuple) else [found]

    def _give(self, found: list[Any], lanes: list[int]) -> None:
        for item, values in zip(self._call.results, found, strict=False):
            room = self._room(item, lanes[0])
            chosen = lanes if item.varying else [0]
            room[chosen] = np.reshape(values, (len(lanes), *room.shape[1:]))

    def _room(self, item: Passed, lane: int) -> NDArray[Any]:
        """With a first axis for the lanes, and that lane's shape."""
        address, *lengths = (row[lane] for row in self._rows[item.row : item.row + 1 + 2 * item.dimensions])
        shape, room = lengths[: item.dimensions], lengths[item.dimensions :]
        first = address - 8 * lane * math.prod(room) if item.varying else address
        whole = words_at(first, [WIDTH if item.varying else 1, *room], _DTYPES[item.kind])
        return whole if shape == room else whole[:, *map(slice, shape)]

    def _value(self, item: Any, lanes: list[int]) -> Any:
        if not isinstance(item, Passed):
            return item
        if item.dimensions:
            return self._array(item, lanes)
        return self._number(item, lanes)

    def _number(self, item: Passed, lanes: list[int]) -> Any:
        values = _as_kind(self._table[item.row].view(_DTYPES[item.kind]), item.kind)
        if self._call.stacked and item.varying:
            return _of_lanes(values, lanes)
        return values[lanes[0]].item()

    def _array(self, item: Passed, lanes: list[int]) -> NDArray[Any]:
        values = _as_kind(self._room(item, lanes[0]), item.kind)
        if not self._call.stacked:
            return values[lanes[0] if item.varying else 0]
        if item.varying:
            return _of_lanes(values, lanes)
        return np.broadcast_to(values, (len(lanes), *values.shape[1:]))
