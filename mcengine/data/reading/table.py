"""A table: named columns of cells, whatever the file's format."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mcengine.arrays import Floats, Integers
from mcengine.data.reading.header import Header


@dataclass(frozen=True)
class Table:
    """`numbers` are the rows' own in the file.

    `plain` has the columns that are already known to be plain numbers and missing values, so that their text is
    not needed. `head` has the text of the first rows. `codes` is FRED-MD's row of transformations.
    `letters` may give a column whose cells are equally long as its bytes, shaped (length, rows).
    """

    header: Header
    numbers: Integers
    head: list[list[str]]
    texts: Callable[[int], NDArray[np.object_]]
    plain: dict[int, Floats] = field(default_factory=dict)
    delimiter: str = ""
    codes: list[str] = field(default_factory=list)
    day_origin: str = "excel"
    letters: Callable[[int], NDArray[np.uint8] | None] = lambda column: None

    def __len__(self) -> int:
        return len(self.numbers)

    def place(self, position: int, column: int) -> str:
        return f"row {self.numbers[position]}, column {self.header.names[column] or column + 1}"

    def take(self, rows: Integers) -> "Table":
        return replace(
            self,
            numbers=self.numbers[rows],
            texts=lambda column: self.texts(column)[rows],
            letters=lambda column: None,
            plain={column: values[rows] for column, values in self.plain.items()},
        )
