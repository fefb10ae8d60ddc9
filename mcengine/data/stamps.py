"""One date, as publishers and spreadsheets write it."""

import math
import re
import unicodedata
from typing import NamedTuple

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|aug aou ago|sep set|"
    "oct okt ott out|nov|dec dez dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "pst": -8,
    "pdt": -7,
}
_CLOCK = rf"(\d{{1,2}}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d):?(\d\d)?)?"
_TIME = re.compile(rf"(?:t|,? +){_CLOCK}$")
_COMPACT = re.compile(r"(\d{8})[ t](\d\d)(\d\d)(\d\d)?(z?)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


class Stamp(NamedTuple):
    """`kind` is D, M, Q or Y; or "?" and "." for day and month in an unknown order, with / or . between.

    `seconds` are the time of day, and `offset` is that clock's lead on UTC, if it is given.
    """

    kind: str
    year: int
    first: int = 1
    second: int = 1
    seconds: float = 0.0
    offset: float = math.nan


def _clock(found: re.Match[str]) -> tuple[float, float]:
    hour, minute, second, half, zone, sign, hours_ahead, minutes_ahead = found.groups()
    hours = int(hour)
    if half:
        hours %= 12
    if half == "pm":
        hours += 12
    offset = 3600.0 * _ZONES[zone] if zone else math.nan
    if sign:
        offset = float(f"{sign}{3600 * int(hours_ahead) + 60 * int(minutes_ahead or 0)}")
    return 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", ".")), offset


def parse_clock(text: str) -> tuple[float, float] | None:
    """A time of day alone: its seconds and offset."""
    found = re.fullmatch(_CLOCK, text.lower())
    if found is None or int(found[1]) > 24 or int(found[2]) >= 60:
        return None
    return _clock(found)


def clock_separator(text: str) -> str | None:
    """The character before the time of day, if there is one and that character does not come earlier."""
    found = _TIME.search(text.lower())
    if found is None:
        return None
    place = found.start()
    separator = text[place]
    directly_before_hour = place + 1 == found.start(1)
    if directly_before_hour and separator not in text[:place]:
        return separator
    return None


def parse_stamp(text: str) -> Stamp | None:
    """A date that is more than a bare number."""
    if iso := _ISO_DAY.fullmatch(text):
        return Stamp("D", int(iso[1]), int(iso[2]), int(iso[3]))
    if not 4 <= len(text) < 60:
        return None
    text = _normalised(text)
    seconds = 0.0
    offset = math.nan
    if clock := _TIME.search(text):
        seconds, offset = _clock(clock)
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text[: clock.start()])
    text = re.sub("[年月년월] ?", "-", text)  # Chinese, Japanese and Korean put a sign after each part
    text = re.sub("[日일]$", "", text)
    stamp = _calendar(text.rstrip("-."))
    if stamp is None:
        return None
    return stamp._replace(seconds=seconds, offset=offset)


def _normalised(text: str) -> str:
    """In lower case, without accents, quotes or a weekday, and with any time of day as `_TIME` finds it."""
    text = unicodedata.normalize("NFKD", text.lower())
    text = re.sub("[\u0300-\u036f]", "", text).strip("'=\"")
    text = unicodedata.normalize("NFC", text)
    text = re.sub("[\u2010-\u2015]", "-", text)
    text = _WEEKDAY.sub("", text)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("00"))
    text = re.sub(r" (\d\d?)-?([ap]m)$", r" \1:00 \2", text)  # 4pm
    return re.sub(r"^(\d\d[a-z]{3}\d+):", r"\1 ", text)  # SAS's 31jan2024:16:00


def _calendar(text: str) -> Stamp | None:
    if m := re.fullmatch(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)", text):
        return Stamp("D", int(m[1]), int(m[2]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        return Stamp("." if m[2] == "." else "?", int(m[4]), int(m[1]), int(m[3]))
    if m := re.fullmatch(r"(\d{4})[-:/. ]*[qt]0?([1-4])", text):
        return Stamp("Q", int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-:. ](i{1,3}|iv)", text):
        return Stamp("Q", int(m[1]), ["i", "ii", "iii", "iv"].index(m[2]) + 1)
    if m := re.fullmatch(r"(?:q([1-4])|([1-4])q)[-/ ]*(\d{4}|\d\d)", text):
        return Stamp("Q", int(m[3]), int(m[1] or m[2]))
    if m := re.fullmatch(r"(\d{4})(?:[-/:]|[- ]?m)(\d\d?)", text):
        return Stamp("M", int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return Stamp("M", int(m[2]), int(m[1]))
    return _named_month(text)


def _named_month(text: str) -> Stamp | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", " ", text)
    words = re.findall("[a-z]+", text)
    numbers = re.findall("[0-9]+", text)
    if len(words) != 1 or len(words[0]) >= 11:
        return None
    month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
    if month is None or not 0 < len(numbers) < 3:
        return None
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) not in (2, 4):
        return None
    return Stamp("D", int(year), month, int(day[0])) if day else Stamp("M", int(year), month)


def looks_like_dates(texts: list[str]) -> bool:
    return sum(parse_stamp(text) is not None for text in texts) > len(texts) / 2
