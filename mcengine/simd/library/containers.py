"""Sets of numbers, and dicts whose keys are numbers that are known only when the program runs."""

import dataclasses
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import Array

MEANS_AS_PYTHON = True


@dataclasses.dataclass
class NumberedDict:
    numbers: list[Any]
    entries: list[Any]
    advice = "a dict that is filled in a long loop is compiled for look-ups only; use a list or an array"

    def _position(self, key: Any) -> int:
        """Or -1. The latest keys are the likeliest."""
        for position in range(len(self.numbers) - 1, -1, -1):
            if self.numbers[position] == key:
                return position
        return -1

    def __setitem__(self, key: Any, value: Any) -> None:
        position = self._position(key)
        if position >= 0:
            self.entries[position] = value
        else:
            self.numbers.append(key)
            self.entries.append(value)

    def __getitem__(self, key: Any) -> Any:
        position = self._position(key)
        if position < 0:
            raise KeyError("the dict has no such key")
        return self.entries[position]

    def __contains__(self, key: Any) -> bool:
        return self._position(key) >= 0

    def __iter__(self) -> Any:
        return self.numbers

    def get(self, key: Any, default: Any = None) -> Any:
        position = self._position(key)
        return default if position < 0 else self.entries[position]

    def keys(self) -> list[Any]:
        return self.numbers

    def values(self) -> list[Any]:
        return self.entries

    def items(self) -> Any:
        return zip(self.numbers, self.entries, strict=True)


@dataclasses.dataclass(eq=False)
class Set:
    """It has no order that a loop could follow as Python does."""

    members: Array
    advice = "a set is compiled only to be counted, compared and combined; use np.unique"

    def __len__(self) -> int:
        return len(self.members)

    def __contains__(self, value: Any) -> bool:
        return bool(np.any(self.members == value))

    def __eq__(self, other: Any) -> bool:
        return np.array_equal(self.members, other.members)

    def __le__(self, other: "Set") -> bool:
        return len(self - other) == 0

    def __ge__(self, other: "Set") -> bool:
        return other <= self

    def __and__(self, other: "Set") -> "Set":
        return Set(self.members[np.isin(self.members, other.members)])

    def __or__(self, other: "Set") -> "Set":
        return Set(np.union1d(self.members, other.members))

    def __sub__(self, other: "Set") -> "Set":
        return Set(np.setdiff1d(self.members, other.members))

    def issubset(self, other: Any) -> bool:
        return self <= as_set(other)


@vocabulary.subject("built in", vocabulary.PYTHON)("set")
def as_set(items: Any, /) -> Set:
    return items if isinstance(items, Set) else Set(np.unique(list(items)))
