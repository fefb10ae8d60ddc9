# The public names, in one place: type checkers read this file, and so does the lazy loader.
from . import kernels as kernels
from ._version import __version__ as __version__
from .engine.result import Result as Result
from .engine.result import load as load
from .engine.runner import run as run
from .engine.study import Study as Study
from .engine.study import study as study
from .errors import InputError as InputError
from .errors import Interrupted as Interrupted
from .errors import ResultWarning as ResultWarning
from .errors import StudyError as StudyError
from .errors import Unfinished as Unfinished
from .papers.catalogue import list_tables as list_tables
from .report.reproduction import reproduce as reproduce
