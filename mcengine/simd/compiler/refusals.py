"""Why a study is not compiled. Each message says what to write in its place."""


class Unsupported(Exception):
    """What cannot be compiled with Python's meaning."""

    place = ""  # the user's file and line, once they are known


class WrongArguments(Unsupported):
    """Of a library function, whose own name would mean nothing to the user."""


class NeedsConstant(Unsupported):
    """It may compile once a loop is unrolled, or a parameter's value is compiled in."""


class Invalid(Unsupported):
    """Python itself would raise `error`. If only some paths bring the wrong value, only those fail."""

    def __init__(self, message: str, error: str = "TypeError") -> None:
        super().__init__(message)
        self.error = error


class Refused(Exception):
    """All that is not compiled in one study."""

    def __init__(self, reasons: list[Unsupported]) -> None:
        super().__init__(reasons)
        self.reasons = reasons


class Unreachable(Exception):
    """No lane comes to the rest of this path."""
