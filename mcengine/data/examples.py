"""The small simulated files that the manual's examples use."""

import os
from pathlib import Path

from mcengine.checks import one_of
from mcengine.errors import InputError

EXAMPLES = ("daily", "monthly")


def example(name: str, folder: str | os.PathLike[str] = ".") -> Path:
    """Copy a small file of simulated data, to try the methods on. Its numbers are not real data.

    Parameters
    ----------
    name
        "daily" or "monthly".
    folder
        Where to put it.

    Returns
    -------
    pathlib.Path
        The copy.
    """
    source = Path(__file__).with_name(f"simulated_{one_of('example', name, EXAMPLES)}.csv")
    target = Path(folder) / source.name
    content = source.read_bytes()
    if target.exists() and target.read_bytes() != content:
        raise InputError(f"{target} already exists")
    target.write_bytes(content)
    return target
