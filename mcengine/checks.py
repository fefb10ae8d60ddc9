"""Argument checks shared by every layer. Each returns the value as a plain Python type."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

from mcengine.errors import InputError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (isinstance(value, numbers.Integral) or float(value).is_integer())):
        raise InputError(f"{name} must be a whole number, got {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least:,}, got {int(value):,}")
    if most is not None and value > most:
        raise InputError(f"{name} must be at most {most:,}, got {int(value):,}")
    return int(value)


def number_between(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A number strictly between the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        if math.isfinite(high):
            wanted = f"a number between {low:g} and {high:g}"
        elif math.isfinite(low):
            wanted = f"a number above {low:g}"
        else:
            wanted = "a finite number"
        raise InputError(f"{name} must be {wanted}, got {value!r}")
    return float(value)


def seconds(name: str, duration: object) -> float:
    """From seconds, "45s", "90m", "2h", "1d", or Slurm's "[D-]HH:MM:SS"."""
    if isinstance(duration, str):
        if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", duration.strip()):
            duration = sum(float(part or 0) * _SECONDS[unit] for part, unit in zip(clock.groups(), "dhms", strict=True))
        elif amount := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([smhd]?)", duration.strip().lower()):
            duration = float(amount[1]) * _SECONDS[amount[2]]
        else:
            raise InputError(f"{name} must read like 90, 45s, 30m, 2h or 01:30:00, got {duration!r}")
    return number_between(name, duration, 0)


def tail_probability(name: str, value: object) -> float:
    """A VaR's level, which people often give as a confidence level or in per cent."""
    level = number_between(name, value, 0)
    if level > 0.5:
        share = level / 100 if level >= 1 else level
        guess = f"; did you mean {min(share, 1 - share):.6g}?" if share < 1 else ""
        raise InputError(f"{name} is the tail probability, at most 0.5, got {level:g}{guess}")
    return level


def one_of(kind: str, value: object, choices: Iterable[str]) -> str:
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(str(value), known, n=1)
    guess = f" (did you mean {close[0]!r}?)" if close else ""
    listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    raise InputError(f"unknown {kind} {value!r}{guess}; " + (f"choose from {listed}" if known else "there are none"))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def one_line(error: BaseException) -> str:
    """An exception's type and text."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(f'{purpose} needs the {extra} extra: in mcengine\'s checkout, run pip install ".[{extra}]"')
