"""The errors and warnings that users can catch or filter by type."""


class InputError(ValueError):
    """An argument, spec, file or folder that cannot be used. The message says why, in one line."""


class StudyError(InputError):
    """A study that returns what cannot be stored, or that fails wherever it is tried."""


class Unfinished(RuntimeError):
    """A run that stopped with work left. What it finished is stored, and the same call resumes."""


class Interrupted(KeyboardInterrupt):
    """A run stopped by Ctrl-C or SIGTERM, after storing what it had finished."""

    def __init__(self, signal_number: int) -> None:
        super().__init__("stopped; finished work is stored, and the same command resumes")
        self.signal_number = signal_number


class ResultWarning(UserWarning):
    """A result that needs a second look: failed replications, damaged files, doubtful data."""
