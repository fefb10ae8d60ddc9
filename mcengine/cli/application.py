"""The `mcengine` command, and how every failure becomes one line and an exit status."""

import contextlib
import faulthandler
import io
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from mcengine._version import __version__
from mcengine.cli import files, forecasts, papers, risk, runs, series, summaries, surfaces
from mcengine.cli.common import with_flags
from mcengine.cores import THREAD_VARIABLES
from mcengine.errors import InputError, Interrupted, ResultWarning, Unfinished

BAD_INPUT = 2
UNFINISHED = 3
_STOPPED_BY_SIGNAL = 128  # plus the signal's number, as shells report it


_TASKS = {
    "Forecast and test on your own data": "ewma backtest revision split intervals bounds critical-values example",
    "Run your own simulation study": "new run status summary surface report replay",
    "Spread a run over a cluster": "slurm merge",
    "Reproduce the papers and our tables": "list reproduce critical-value-tables calibration",
}


class _GroupedByTask(click.Group):
    def format_commands(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        """Each command's whole first paragraph, which click would cut short."""
        width = max(map(len, self.commands))
        for task, names in _TASKS.items():
            with formatter.section(task):
                helps = [(name, self.commands[name].help or "") for name in names.split()]
                formatter.write_dl([(name.ljust(width), text.partition("\n\n")[0]) for name, text in helps])


@click.group(
    cls=_GroupedByTask,
    commands=[
        *papers.COMMANDS,
        *runs.COMMANDS,
        summaries.summary,
        surfaces.surface,
        *forecasts.COMMANDS,
        *risk.COMMANDS,
        *series.COMMANDS,
        files.example,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: mcengine reproduce hoogerheide/table1",
)
@click.version_option(__version__, prog_name="mcengine")
def mcengine() -> None:
    """A Monte Carlo engine for forecast evaluation."""


def _fail(message: str, status: int) -> NoReturn:
    click.echo("mcengine: " + " ".join(with_flags(message).split()), err=True)
    sys.exit(status)


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object, **__: object
) -> None:
    where = "" if issubclass(category, ResultWarning) else f" ({filename}, line {lineno})"
    click.echo(f"warning: {with_flags(str(message))}{where}", err=True)


def _escape_what_cannot_be_encoded() -> None:
    """Windows writes to a pipe or a file in a code page, which may lack a letter of a column's name."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.encoding.lower().startswith("utf"):
        sys.stdout.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    # Parallelism comes from workers. This must precede the first import of NumPy, which starts its threads.
    if "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    with contextlib.suppress(OSError, ValueError):  # so that a crash leaves a trace in a cluster's log
        faulthandler.enable(sys.__stderr__ or 2)
    _escape_what_cannot_be_encoded()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            # On Windows click would take a value such as --missing "?" for a pattern of file names.
            status = mcengine.main(arguments, "mcengine", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(BAD_INPUT)
    except click.ClickException as error:
        _fail(error.format_message(), BAD_INPUT)
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except Unfinished as error:
        _fail(str(error), UNFINISHED)
    except click.Abort as abort:
        if isinstance(abort.__cause__, Interrupted):
            _fail(str(abort.__cause__), _STOPPED_BY_SIGNAL + abort.__cause__.signal_number)
        _fail("stopped", _STOPPED_BY_SIGNAL + signal.SIGINT)
    except OSError as error:
        if error.filename and error.strerror:
            _fail(f"{error.filename}: {error.strerror}", BAD_INPUT)
        _fail(str(error), BAD_INPUT)
    sys.exit(status or 0)
