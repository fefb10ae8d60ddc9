"""The one place that decides whether a doubt about a file is a warning or a refusal.

The stages say what they met, and what would cure it. A cure is named only if following it gives the right table.
"""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mcengine.errors import InputError


@dataclass(frozen=True)
class Options:
    """What the user has said about the file; see `read_table`."""

    date: str | None = None
    date_order: str | None = None
    date_origin: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    percent: str | None = None
    repeated: str | None = None
    gaps: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)


class Doubt(enum.Enum):
    LEFT_OUT = enum.auto()  # rows that are no part of the table
    ASSUMED = enum.auto()  # a reading that is likely, and not sure
    REARRANGED = enum.auto()  # rows that were sorted, dropped or filled
    UNUSED_TIME = enum.auto()
    LONG_HOLIDAY = enum.auto()
    UNREADABLE = enum.auto()  # a cell or row with no reading, or with two
    SEVERAL_SERIES = enum.auto()
    REPEATED_DATE = enum.auto()
    MISSING_VALUE = enum.auto()
    SKIPPED_PERIOD = enum.auto()
    MIXED_PERCENT = enum.auto()


class Action(enum.Enum):
    READ = enum.auto()
    WARN = enum.auto()
    REFUSE = enum.auto()


def decide(doubt: Doubt, options: Options) -> Action:
    """Refuse where a wrong guess would change the numbers, unless an option settles it."""
    match doubt:
        case Doubt.UNREADABLE | Doubt.SEVERAL_SERIES:
            return Action.REFUSE
        case Doubt.REPEATED_DATE:
            return Action.READ if options.repeated else Action.REFUSE
        case Doubt.MIXED_PERCENT:
            return Action.READ if options.percent else Action.REFUSE
        case Doubt.MISSING_VALUE:
            return Action.READ if options.gaps else Action.REFUSE
        case Doubt.SKIPPED_PERIOD:
            return Action.WARN if options.gaps == "drop" else Action.REFUSE
    return Action.WARN


class Findings:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.warnings: list[str] = []

    def meet(self, doubt: Doubt, text: str, cure: str = "") -> None:
        """Raises InputError if the doubt is a refusal, and only then names the cure."""
        action = decide(doubt, self.options)
        if action is Action.REFUSE:
            raise InputError(f"{text}; {cure}" if cure else text)
        if action is Action.WARN and text not in self.warnings:
            self.warnings.append(text)
