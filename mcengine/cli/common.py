"""Options that several commands share, and printing."""

import contextlib
import copy
import dataclasses
import functools
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click

import mcengine
from mcengine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Printed: TypeAlias = tuple[str, object]  # a command's text, and its data for --json
Decorator: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path)

_BOOLEANS = {"true": True, "false": False}
# The arguments that messages advise in Python's form. Any other NAME=VALUE in a message may be the user's own text.
_ADVISED_SWITCH = re.compile(r"\b(restart|accept_change)=True")
_ADVISED_CHOICE = re.compile(r'\b(returns_as|missing_days)="(\w+)"')

jobs = click.option("--jobs", type=int, metavar="N", help="The number of cores to use.  [default: all available]")
replications = click.option(
    "--replications",
    type=int,
    metavar="N",
    help="Run this many replications in each cell, in place of the spec's number.",
)
seed = click.option("--seed", type=int, metavar="S", help="Use this random seed in place of the spec's.")
shard = click.option(
    "--shard", metavar="I/N", help="Cut the work into N shares, and compute only share I, counted from 0."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Send the work to the Dask scheduler at this address.")
max_time = click.option(
    "--max-time", metavar="T", help="Start no new work after this long, such as 90, 45s, 30m, 2h or 01:30:00."
)
method_seed = click.option("--seed", type=int, metavar="S", help="The random seed of the simulation.  [default: 0]")
simulations = click.option(
    "--simulations", "--replications", type=int, metavar="N", help="The number of draws behind each simulated value."
)
plot = click.option("--plot", type=PATH, metavar="FILE", help="Draw the result to a .png, .pdf or .svg file.")
run_folder = click.argument("folder", type=PATH, metavar="DIR")


def out_folder(default: str) -> Decorator:
    text = "The folder to write the results to."
    return click.option("--out", type=PATH, default=default, show_default=True, metavar="DIR", help=text)


class _OneValueEach(click.Command):
    """Refuses two values for an option that takes one, of which click would keep the last."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        single = [one for one in self.params if isinstance(one, click.Option) and not (one.multiple or one.is_flag)]
        repeatable = copy.copy(self)
        repeatable.params = [copy.copy(one) for one in self.params]
        for option, twin in zip(self.params, repeatable.params, strict=True):
            twin.multiple = option.multiple or option in single
        written = repeatable.make_parser(context).parse_args(list(arguments))[0]
        for option in single:
            texts = written.get(option.name or "", [])
            if len(texts) < 2:
                continue
            values = {option.type(text, option, context) for text in texts}
            if len(values) > 1:
                raise InputError(f"{option.opts[0]} takes one value, but got {' and '.join(map(repr, texts))}")
        return super().parse_args(context, arguments)


def command(name: str, example: str) -> Callable[[Callable[..., tuple[Any, ...]]], click.Command]:
    """A command whose function returns (text, data) and perhaps an exit status; `--json` prints the data."""

    def decorate(function: Callable[..., tuple[Any, ...]]) -> click.Command:
        @functools.wraps(function)
        def run(as_json: bool, **options: Any) -> int:
            with _output_to_stderr():
                text, data, *status = function(**options)
            shown = json.dumps(_plain(data), allow_nan=False) if as_json else text.rstrip("\n")
            # On Windows click's own stream holds the console's first handle, which the redirection has closed.
            click.echo(shown, file=sys.stdout)
            return status[0] if status else 0

        built = click.command(name, _OneValueEach, epilog=f"\b\nExample:\n  {example}")(run)
        built.params.append(
            click.Option(["--json", "as_json"], is_flag=True, help="Print the result as one JSON object.")
        )
        return built

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set, so that the Python function's defaults are the only ones."""
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def shard_stored(shard: str) -> str:
    return f"Shard {shard} is stored. When all are, repeat the command without --shard."


def train_end(default: str = "") -> Decorator:
    text = f"The last date of the training sample, or its last row if there are no dates.  {default}"
    return click.option("--train-end", required=not default, metavar="DATE", help=text)


def typed(text: str) -> int | float | str:
    """A number or a boolean if the text is one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return _BOOLEANS.get(text.lower(), text)


def assignments(option: str, texts: tuple[str, ...]) -> dict[str, int | float | str]:
    found: dict[str, int | float | str] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        if not equals:
            raise InputError(f"{option} must read NAME=VALUE, got {text!r}")
        if name in found and found[name] != typed(value):
            raise InputError(f"{option} gives {name} two values, {found[name]} and {value}")
        found[name] = typed(value)
    return found


def with_flags(message: str) -> str:
    """With Python's arguments as they are typed at the command line."""
    message = _ADVISED_SWITCH.sub(lambda found: _as_flag(found[1]), message)
    return _ADVISED_CHOICE.sub(lambda found: f"{_as_flag(found[1])} {found[2]}", message)


def _as_flag(argument: str) -> str:
    return "--" + argument.replace("_", "-")


def refuse(options: dict[str, Any], names: tuple[str, ...], when: str) -> None:
    """Raise if one of these options of the running command was given, and name it as it is typed."""
    flags = {option.name: option.opts[0] for option in click.get_current_context().command.params}
    for name in names:
        if name in options:
            raise InputError(f"{flags[name]} does not apply {when}")


def save(result: Any, picture: Path | None, frame: "pd.DataFrame", out: Path | None) -> None:
    if picture is not None:
        mcengine.plot(result, picture)
    if out is not None:
        from mcengine.output.csv_files import write_csv

        write_csv(frame.reset_index(allow_duplicates=True), out)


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


def _plain(value: Any) -> object:
    """As strict JSON, in which NaN and infinity are null."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return str(value).removesuffix(" 00:00:00")
