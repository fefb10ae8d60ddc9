"""Options that several commands share, and printing."""

import contextlib
import functools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)

jobs = click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: all allotted cores]")
replications = click.option(
    "--replications", type=int, metavar="N", help="Replications a cell, in place of the spec's."
)
seed = click.option("--seed", type=int, metavar="S", help="The seed, in place of the spec's.")
shard = click.option("--shard", metavar="I/N", help="Compute only share I of N, counted from 0.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
max_time = click.option("--max-time", metavar="T", help="Start no work after this long: 90, 45s, 30m, 2h, 01:30:00.")
run_folder = click.argument("folder", type=PATH, metavar="DIR")


def command(name: str, example: str) -> Callable[[Callable[..., tuple[Any, ...]]], click.Command]:
    """A command whose function returns (text, data) and perhaps an exit status; `--json` prints the data."""

    def decorate(function: Callable[..., tuple[Any, ...]]) -> click.Command:
        @functools.wraps(function)
        def run(as_json: bool, **options: Any) -> Any:
            with _output_to_stderr():
                text, data, *status = function(**options)
            click.echo(json.dumps(_plain(data), allow_nan=False) if as_json else text.rstrip("\n"))
            return status[0] if status else 0

        built = click.command(name, epilog=f"\b\nExample:\n  {example}")(run)
        built.params.append(click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."))
        return built

    return decorate


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Standard output is for the result: what a study prints, here or in a worker, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _plain(value: Any) -> Any:
    """As strict JSON, in which NaN and infinity are null."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
