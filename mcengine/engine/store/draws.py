"""The draws of a span: its outputs with their shapes and labels, its failures and its warnings."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from mcengine.arrays import Flags, Floats
from mcengine.errors import StudyError

Shapes: TypeAlias = dict[str, tuple[int, ...]]
Labels: TypeAlias = dict[str, list[list[str] | None]]  # of the outputs that have any: for each axis

LONGEST_TEXT = 256  # bytes, of an error or a warning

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

    key: str
    start: int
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

    def first_failure(self) -> str:
        row = int(self.failed.argmax())
        return self.errors.get(row) or nan_text([n for n, v in self.outputs.items() if np.isnan(v[row]).any()])


def nan_text(outputs: list[str]) -> str:
    return "NaN in " + ", ".join(outputs)


def storable_text(text: str) -> str:
    return text.replace("\0", " ").encode(errors="replace")[:LONGEST_TEXT].decode(errors="ignore")


def width(shapes: Shapes) -> int:
    """How many numbers one replication returns."""
    return sum(math.prod(shape) for shape in shapes.values())


def in_order(outputs: dict[str, Floats], labels: Labels, wanted: Labels) -> dict[str, Floats]:
    """The outputs with their labelled axes, which are the last, in the wanted order. Unlabelled ones stay."""
    ordered = dict(outputs)
    for name in labels.keys() & wanted.keys() & outputs.keys():
        for axis, (own, target) in enumerate(zip(labels[name], wanted[name], strict=False), -len(labels[name])):
            if own and target and own != target:
                position = {label: index for index, label in enumerate(own)}
                ordered[name] = np.take(ordered[name], [position[label] for label in target], axis)
    return ordered


def _describe_shapes(shapes: Shapes) -> str:
    return ", ".join(name + (str(list(shape)) if shape else "") for name, shape in shapes.items())


def check_same_outputs(expected: Shapes, found: Shapes) -> None:
    if found != expected:
        raise StudyError(
            "every replication must return the same outputs and shapes: "
            f"got {_describe_shapes(found)} after {_describe_shapes(expected)}"
        )


def all_labels(axes: list[list[str] | None]) -> list[str]:
    return [label for axis in axes for label in axis or ()]


def _label_sets(axes: list[list[str] | None]) -> list[set[str]]:
    return [set(axis or ()) for axis in axes]


def check_same_labels(expected: Labels, found: Labels) -> None:
    for name in sorted(expected.keys() & found.keys()):
        if _label_sets(expected[name]) != _label_sets(found[name]):
            now = ", ".join(all_labels(found[name]))
            before = ", ".join(all_labels(expected[name]))
            raise StudyError(
                f"output {name} must have the same labels in every replication: got {now:.80} after {before:.80}. "
                "Give NaN for one that is missing, or return an array if only the positions matter"
            )
