"""Moving between one row a replication, as callers see it, and the kernels' lane-last layout."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcengine.simd.packs import LANES

Floats: TypeAlias = NDArray[np.float64]


def groups_for(size: int) -> int:
    return (size + LANES - 1) // LANES


def lane_array(*shape: int) -> Floats:
    """Zeros of shape (*shape, LANES), aligned so that no pack straddles two cache lines."""
    count = LANES * math.prod(map(int, shape))
    spare = np.zeros(count + LANES)
    start = -spare.ctypes.data % (8 * LANES) // 8
    return spare[start : start + count].reshape(*shape, LANES)


def to_lanes(rows: ArrayLike) -> Floats:
    """(size, ...) to (groups, ..., LANES). Spare lanes repeat the last row, so they cost no iterations."""
    rows = np.asarray(rows, dtype=np.float64)
    size, groups = len(rows), groups_for(len(rows))
    if size % LANES:
        rows = rows[np.minimum(np.arange(groups * LANES), size - 1)]
    lanes = lane_array(groups, *rows.shape[1:])
    lanes[...] = rows.reshape(groups, LANES, *rows.shape[1:]).transpose(0, *range(2, rows.ndim + 1), 1)
    return lanes


def from_lanes(lanes: Floats, size: int) -> Floats:
    """(groups, ..., LANES) to (size, ...)."""
    return lanes.transpose(0, -1, *range(1, lanes.ndim - 1)).reshape(len(lanes) * LANES, *lanes.shape[1:-1])[:size]


def as_floats(name: str, values: Any, dimensions: int) -> Floats:
    """`values` as a C-contiguous array. Kernels check no bounds, so their callers check shapes."""
    array = np.asarray(values, dtype=np.float64, order="C")
    require(array.ndim == dimensions, f"{name} must be {dimensions}-dimensional, got shape {array.shape}")
    return array if array.flags.writeable else array.copy()


def require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)
