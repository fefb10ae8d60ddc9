"""Making series stationary: FRED-MD's transformation codes (McCracken and Ng, 2016), and returns from prices."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mcengine.checks import one_of, whole_number
from mcengine.data.dates import label
from mcengine.errors import InputError

_GROWTH_RATE = 7
_IN_LOGS = (4, 5, 6)
_DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, _GROWTH_RATE: 1}  # by code


def logarithm(series: pd.Series) -> pd.Series:
    bad = (series <= 0).to_numpy()
    if bad.any():
        at = int(bad.argmax())
        raise InputError(f"{series.name} is {series.iloc[at]:g} at {label(series.index[at])}, so it has no logarithm")
    return np.log(series)


def transform(frame: pd.DataFrame, codes: Mapping[str, int] | None = None) -> pd.DataFrame:
    """Apply FRED-MD's transformation codes, column by column.

    Parameters
    ----------
    frame
        The series.
    codes
        By column; by default those that `read_table` found in the file. 1 is the level, 2 and 3 its first and second
        difference, 4 the log, 5 and 6 its first and second difference, and 7 the difference of the growth rate.

    Returns
    -------
    pandas.DataFrame
        Columns without a code are left as they are.

    References
    ----------
    McCracken and Ng (2016).

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("monthly"))
    >>> changes = mcengine.transform(data, {"short_rate": 2, "unemployment": 5})
    >>> np.allclose(changes["short_rate"].iloc[1:], np.diff(data["short_rate"]))
    True
    """
    codes = frame.attrs.get("codes", {}) if codes is None else codes
    columns = dict(frame.items())
    for name, code in codes.items():
        series = columns[one_of("column", name, columns)]
        code = whole_number(f"the transformation code of {name}", code, 1, 7)
        if code == _GROWTH_RATE:
            series = series / series.shift() - 1
        elif code in _IN_LOGS:
            series = logarithm(series)
        for _ in range(_DIFFERENCES[code]):
            series = series.diff()
        columns[name] = series
    return pd.DataFrame(columns)
