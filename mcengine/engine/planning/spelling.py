"""A parameter's values as they would be typed: 0.6 for the 0.6000000000000001 that `numpy.linspace` gives.

This decides how cells are shown and found. The study and the random streams get the exact values.
"""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import Any


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _decimal(value: float) -> float:
    """Up to 14 digits are taken as typed. Few numbers are this near to one of 8 digits by chance."""
    short = float(f"{value:.8g}")
    return short if float(f"{value:.14g}") != value and math.isclose(short, value, rel_tol=1e-12) else value


def _is_remainder(value: float, nearest: float, largest: float) -> bool:
    """Steps that should cancel leave a few units of their last place, far below every other value."""
    return abs(value) < min(1e-9 * abs(nearest), 1e-13 * abs(largest)) and math.fmod(4 * value, math.ulp(nearest)) == 0


def spellings(values: Iterable[Any]) -> dict[float, float]:
    """For each of one parameter's values that is a shorter number but for rounding, that number."""
    numbers = sorted({value for value in values if _is_number(value) and abs(value) < 1e308}, key=abs)
    typed = {value: value if float(value).is_integer() else _decimal(value) for value in numbers}
    if len(numbers) > 1 and _is_remainder(numbers[0], numbers[1], numbers[-1]):
        typed[numbers[0]] = 0.0
    counts = collections.Counter(typed.values())  # two values of one grid always stay apart
    return {value: short for value, short in typed.items() if short != value and counts[short] == 1}


def respelled(value: Any, numbers: dict[float, float]) -> Any:
    return numbers.get(value, value) if _is_number(value) else value


def matches(wanted: Sequence[Any], held: Sequence[Any]) -> dict[float, float]:
    """For each wanted number that is held only in another spelling, the number that is held."""
    ours, theirs = (set(filter(_is_number, values)) for values in (wanted, held))
    our_spellings, their_spellings = spellings(ours), spellings(theirs)
    by_spelling = {their_spellings.get(value, value): value for value in theirs - ours}
    typed = {value: our_spellings.get(value, value) for value in ours - theirs}
    return {value: by_spelling[short] for value, short in typed.items() if short in by_spelling}


def as_held(value: Any, held: Sequence[Any]) -> Any:
    return respelled(value, matches([value], held))
