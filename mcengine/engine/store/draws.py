"""The draws of a span: its outputs with their shapes and labels, its failures and its warnings."""

import bisect
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import Flags, Floats
from mcengine.errors import StudyError

Shapes: TypeAlias = dict[str, tuple[int, ...]]
Axes: TypeAlias = list[list[str] | None]  # an output's labels, for each axis
Labels: TypeAlias = dict[str, Axes]  # of the outputs that have any

LONGEST_TEXT = 256  # bytes, of an error or a warning
NUMBERS_A_TEXT = LONGEST_TEXT // 8

# How the failures begin that depend on the machine, and that a replay must not repeat.
DIED, TIMED_OUT = "ProcessDied", "TimedOut"
MACHINE_FAILURES = (DIED, TIMED_OUT, "MemoryError")


class StoredSpan(NamedTuple):
    """A span in a file: its cell's key, and the offset of its first row there."""

    key: str
    start: int
    stop: int
    offset: int


class Warned(NamedTuple):
    """One kind of warning in one row, with the first of its messages."""

    row: int
    category: str
    message: str
    times: int

    @property
    def kind(self) -> tuple[str, str]:
        """Messages that differ only in their numbers are of one kind."""
        return self.category, re.sub(r"0x[0-9a-f]+|[-+]?\d[\d.,]*(e[-+]?\d+)?\s*", "#", self.message)[:160]


@dataclass
class Draws:
    """`outputs` is empty if every replication raised. `errors` maps rows to the exceptions' texts."""

    failed: Flags
    outputs: dict[str, Floats]
    errors: dict[int, str] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    warnings: list[Warned] = field(default_factory=list)
    raised_at: str = ""  # the study's line, for the first row; not stored

    def __len__(self) -> int:
        return len(self.failed)

    @property
    def shapes(self) -> Shapes:
        return {name: values.shape[1:] for name, values in self.outputs.items()}

    def size(self, shapes: Shapes) -> int:
        """The memory that it takes with these outputs, in numbers."""
        return len(self) * width(shapes) + NUMBERS_A_TEXT * (len(self.errors) + len(self.warnings))

    def rows(self, first: int, stop: int) -> "Draws":
        failed = self.failed[first:stop]
        outputs = {name: values[first:stop] for name, values in self.outputs.items()}
        candidates = np.flatnonzero(failed).tolist() if self.errors else []
        errors = {row: self.errors[first + row] for row in candidates if first + row in self.errors}
        low, high = (bisect.bisect_left(self.warnings, row, key=lambda entry: entry.row) for row in (first, stop))
        warned = [entry._replace(row=entry.row - first) for entry in self.warnings[low:high]]
        return Draws(failed, outputs, errors, self.labels, warned)

    def failure(self, row: int) -> str:
        missing = (name for name, values in self.outputs.items() if np.isnan(values[row]).any())
        return self.errors.get(row) or "NaN in " + ", ".join(missing)


def storable_text(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace")[:LONGEST_TEXT].decode(errors="ignore")


def width(shapes: Shapes) -> int:
    """How many numbers one replication returns."""
    return sum(math.prod(shape) for shape in shapes.values())


def reordered(values: Floats, own: Axes, wanted: Axes) -> Floats:
    """With its labelled axes, which are the last, in the wanted order."""
    for axis, (labels, target) in enumerate(zip(own, wanted, strict=False), -len(own)):
        if labels and target and labels != target:
            position = {label: index for index, label in enumerate(labels)}
            values = np.take(values, [position[label] for label in target], axis)
    return values


def in_order(outputs: dict[str, Floats], labels: Labels, wanted: Labels) -> dict[str, Floats]:
    return {name: reordered(values, labels.get(name, []), wanted.get(name, [])) for name, values in outputs.items()}


def _describe_shapes(shapes: Shapes) -> str:
    return ", ".join(name + (str(list(shape)) if shape else "") for name, shape in shapes.items())


def check_same_outputs(expected: Shapes, found: Shapes) -> None:
    if found != expected:
        raise StudyError(
            "every replication must return the same outputs and shapes: "
            f"got {_describe_shapes(found)} after {_describe_shapes(expected)}. Give NaN for each missing number"
        )


def all_labels(axes: Axes) -> list[str]:
    return [label for axis in axes for label in axis or ()]


def same_labels(first: Axes, second: Axes) -> bool:
    """In any order."""
    return first == second or [set(axis or ()) for axis in first] == [set(axis or ()) for axis in second]


def relabelled(first: Labels, second: Labels) -> list[str]:
    """The outputs that have labels in both, but not the same ones."""
    return [name for name in sorted(first.keys() & second.keys()) if not same_labels(first[name], second[name])]


def check_same_labels(expected: Labels, found: Labels) -> None:
    for name in relabelled(expected, found):
        now = ", ".join(all_labels(found[name]))
        before = ", ".join(all_labels(expected[name]))
        raise StudyError(
            f"output {name} must have the same labels in every replication: got {now:.80} after {before:.80}. "
            "Give NaN for one that is missing, or return an array if only the positions matter"
        )
