"""Dates as the horizontal axis of a picture."""

from typing import Any

import pandas as pd

from mcengine.data.dates import instants


def axis_values(index: pd.Index) -> Any:
    times = instants(index)
    return (index if times is None else times).to_numpy()
