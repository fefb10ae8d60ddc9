"""Which tables in a folder the last run recomputed. The file is not committed, so a fresh clone has none."""

import json
from pathlib import Path

from mcengine.output.files import write_file

STORED = "From stored cells, not recomputed."
RECOMPUTED = "Recomputed by the last run."
FROM_STORED_DRAWS = "Recomputed by the last run, with stored draws."

_FILE = "last-run.json"


def record(folder: Path, states: dict[str, str]) -> None:
    """By "PAPER/TABLE"."""
    write_file(folder / _FILE, json.dumps(states, indent=1, sort_keys=True) + "\n")


def state_of(folder: Path, name: str) -> str:
    try:
        return str(json.loads((folder / _FILE).read_bytes()).get(name, STORED))
    except (OSError, ValueError, AttributeError):
        return STORED


def joint_state(states: set[str]) -> str:
    """Of a finding that rests on tables in these states."""
    if len(states) == 1:
        return next(iter(states))
    return "Partly from stored cells." if STORED in states else FROM_STORED_DRAWS
