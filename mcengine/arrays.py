"""Names for the kinds of data that pass between the layers, and the arithmetic of cutting them up."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def ceil_divide(amount: int, size: int) -> int:
    """How many parts of `size` it takes to hold `amount`."""
    return (amount + size - 1) // size
