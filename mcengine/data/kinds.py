"""The forms in which users may pass their data."""

import datetime
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# One series, and one or several.
SeriesLike: TypeAlias = pd.Series | ArrayLike
TableLike: TypeAlias = pd.DataFrame | Mapping[str, SeriesLike] | SeriesLike

# A row of the data: its date, or its number where there are no dates.
DateLike: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period
