"""The one rule that tells a decimal mark from a mark between thousands, as in 8.019 or 8,019."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mcengine.data.reading.numbers import bare, parse_number

_ENOUGH_VOTES = 50
_LEAST_OF_EACH = 3  # so that one code such as -999, or an index's base of 100, decides nothing
_LEAST_IN_ALL = 20
# Where these stand before an amount, a comma parts thousands.
_POINT_CURRENCY = re.compile(r"[-+( ]*(US)?[$£¥₹₩][^.]*,")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


class Mark(NamedTuple):
    """A decimal mark, and whether it is only inferred from the sizes of the numbers."""

    sign: str
    inferred: bool = False


def has_two_readings(text: str) -> bool:
    if "." not in text and "," not in text:
        return False
    point = parse_number(text, ".")
    comma = parse_number(text, ",")
    return point is not None and comma is not None and point != comma


def mark_shown(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the first numbers that can be read only one way, such as 0.125 or 1,234.5."""
    votes = {".": 0, ",": 0}
    undecided = set()  # a long column of numbers such as 1.234 repeats itself
    for text in texts:
        if ("." in text or "," in text) and text not in undecided:
            fits = [decimal for decimal in votes if parse_number(text, decimal) is not None]
            if len(fits) == 2 and _POINT_CURRENCY.match(text):
                fits = ["."]
            if len(fits) != 1:
                undecided.add(text)
                continue
            votes[fits[0]] += 1
            if votes[fits[0]] == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _whole_numbers(texts: Iterable[str]) -> list[int]:
    """Those written without any mark."""
    return [int(number) for number in map(bare, texts) if re.fullmatch(r"[-+]?[0-9]{1,18}", number)]


def _column_mark(texts: Sequence[str]) -> Mark | None:
    """Whoever writes 8.019 for eight writes 800.000, or else 8.02 somewhere. So 800 beside it shows thousands."""
    if sign := mark_shown(texts):
        return Mark(sign)
    doubtful = [text for text in texts if has_two_readings(text)]
    if len(doubtful) < _LEAST_OF_EACH:
        return None
    whole = [abs(number) for number in _whole_numbers(texts) if number]
    if len(whole) < _LEAST_OF_EACH or len(whole) + len(doubtful) < _LEAST_IN_ALL or not 100 <= max(whole) < 1000:
        return None
    unused = {".", ","} - set("".join(doubtful))
    return Mark(unused.pop(), inferred=True) if unused else None


def decimal_mark(own: Sequence[str], others: Sequence[Sequence[str]], comma_delimited: bool) -> Mark | None:
    """For a column whose own numbers show no mark, from the distinct texts of every column; None if it must be asked.

    The columns that have evidence must agree. Without any, commas between the cells speak for a decimal point.
    """
    marks = {mark for mark in map(_column_mark, [own, *others]) if mark}
    if marks:
        return min(marks) if len({mark.sign for mark in marks}) == 1 else None
    if not comma_delimited or _whole_numbers(own) or any("," in text or "€" in text for text in own):
        return None
    # Gains and losses below 1,000 may be in the unit of a column that is always above it.
    amounts = any(-1000 < min(whole) < -99 and max(whole) < 1000 for whole in map(_whole_numbers, others) if whole)
    return None if amounts else Mark(".")


def has_dotted_date(cells: Iterable[str]) -> bool:
    """31.01.2024 is written where the point parts thousands."""
    return any(_DOTTED_DATE.match(cell) for cell in cells)
