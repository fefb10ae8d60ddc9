"""Normal draws in any shape, from the packs' sampler."""

import math

import numpy as np
from numpy.typing import NDArray

from mcengine.simd.cache import kernel
from mcengine.simd.layout import Floats, groups_for
from mcengine.simd.packs import packed
from mcengine.simd.samplers import fill_normals, lane_states, normal_buffer


@kernel
def _normals(state: NDArray[np.uint64], out: Floats) -> None:
    fill_normals(packed(state), packed(out), len(out))


def standard_normal(rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
    """Draw standard normal numbers, by the Box-Muller transform.

    Parameters
    ----------
    rng
        The NumPy generator that the draws are seeded from.
    size
        A number of draws, or a shape.

    Returns
    -------
    numpy.ndarray
        Of that shape.
    """
    shape = size if isinstance(size, tuple) else (size,)
    count = math.prod(shape)
    out = normal_buffer(groups_for(count))
    _normals(lane_states(rng), out)
    return out.reshape(-1)[:count].reshape(shape)
