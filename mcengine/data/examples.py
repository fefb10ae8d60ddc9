"""The small files that the manual's examples and the placebos use. README.md, beside them, has their credit."""

import os
from pathlib import Path

from mcengine.checks import one_of
from mcengine.errors import InputError

_FILES = {
    "daily": "simulated_daily.csv",
    "monthly": "simulated_monthly.csv",
    "exchange-rates": "exchange_rates_h10.csv",
    "unemployment": "unemployment_1986.csv",
}
EXAMPLES = tuple(_FILES)


def shipped(name: str) -> Path:
    return Path(__file__).with_name(_FILES[one_of("example", name, EXAMPLES)])


def example(name: str, folder: str | os.PathLike[str] = ".") -> Path:
    """Copy a small file of data, to try the methods on.

    Parameters
    ----------
    name
        "daily" or "monthly", which are simulated. Or real data in the public domain: "exchange-rates", from the Federal
        Reserve Board, and "unemployment", from the Bureau of Labor Statistics.
    folder
        Where to put it.

    Returns
    -------
    pathlib.Path
        The copy.
    """
    source = shipped(name)
    target = Path(folder) / source.name
    content = source.read_bytes()
    if target.exists() and target.read_bytes() != content:
        raise InputError(f"{target} already exists")
    target.write_bytes(content)
    return target
