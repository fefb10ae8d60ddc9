"""Dates as the horizontal axis of a picture."""

import numpy as np
import pandas as pd

from mcengine.data.dates import instants


def axis_values(index: pd.Index) -> np.ndarray:
    times = instants(index)
    return (index if times is None else times).to_numpy()
