"""The draws of a span: its outputs, their shapes, and its failures."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Shapes: TypeAlias = dict[str, tuple[int, ...]]

LONGEST_ERROR = 256  # bytes


class StoredSpan(NamedTuple):
    """A span in a file: its cell's key, and the offset of its first row there."""

    key: str
    start: int
    stop: int
    offset: int


@dataclass
class Draws:
    """`outputs` is empty if every replication raised. `errors` maps rows to the exceptions' texts."""

    key: str
    start: int
    failed: NDArray[np.bool_]
    outputs: dict[str, NDArray[np.float64]]
    errors: dict[int, str] = field(default_factory=dict)
    raised_at: str = ""  # the study's line, for the first row; not stored

    def __len__(self) -> int:
        return len(self.failed)

    @property
    def shapes(self) -> Shapes:
        return {name: values.shape[1:] for name, values in self.outputs.items()}

    def first_failure(self) -> str:
        row = int(self.failed.argmax())
        return self.errors.get(row) or nan_text([n for n, v in self.outputs.items() if np.isnan(v[row]).any()])


def nan_text(outputs: list[str]) -> str:
    return "NaN in " + ", ".join(outputs)


def width(shapes: Shapes) -> int:
    """How many numbers one replication returns."""
    return sum(math.prod(shape) for shape in shapes.values())


def describe_shapes(shapes: Shapes) -> str:
    return ", ".join(name + (str(list(shape)) if shape else "") for name, shape in shapes.items())
