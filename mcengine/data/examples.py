"""The small simulated files that the manual's examples use."""

import os
from pathlib import Path

from mcengine.checks import one_of
from mcengine.errors import InputError

EXAMPLES = ("daily", "monthly")


def example(name: str, folder: str | os.PathLike[str] = ".") -> Path:
    """Copy the "daily" or "monthly" example to `folder`, and return its path. Its numbers are not real data."""
    source = Path(__file__).with_name(f"simulated_{one_of('example', name, EXAMPLES)}.csv")
    target = Path(folder) / source.name
    content = source.read_bytes()
    if target.exists() and target.read_bytes() != content:
        raise InputError(f"{target} already exists")
    target.write_bytes(content)
    return target
