"""Names for the kinds of data that pass between the layers, and the arithmetic of cutting them up."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pandas as pd

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# What users may pass: one series, and one or several.
SeriesLike: TypeAlias = "pd.Series | ArrayLike"
TableLike: TypeAlias = "pd.DataFrame | Mapping[str, SeriesLike] | SeriesLike"

# A row of the data: its date, or its number where there are no dates.
DateLike: TypeAlias = "str | int | datetime.date | np.datetime64 | pd.Period"


def ceil_divide(amount: int, size: int) -> int:
    """How many parts of `size` it takes to hold `amount`."""
    return (amount + size - 1) // size
