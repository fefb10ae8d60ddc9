"""What a cell's text is: a name, a name of time, or a value."""

import re
import unicodedata

from mcengine.data.reading.numbers import is_missing, is_number
from mcengine.data.stamps import parse_stamp

INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\x1a"

_DATE_NAME = re.compile(
    r"(.*[ .]|sas|cal|trade|data)?(date|dates|datum|fecha|datetime|timestamp)([ (].*)?|"
    r"(unix|epoch)( ?(time|ms|s|seconds))?|"
    r"(open|close|local|gmt|utc) ?time|time ?(ms|\(.*\)|utc)|ts|datenum|"
    r"day|month|quarter|year|time|period|time period|"
    r"yyyy(mm(dd)?|q)?|(dt)?yyyymmdd|caldt|monat|jahr|mois|mes|дата|日期|日付|날짜"
)


def fold(name: str) -> str:
    """A name as it is compared: case, spacing, underscores, angle brackets and the form of accents do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").strip("<>").split())


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(fold(name)))


def is_value(text: str) -> bool:
    return is_number(text) or parse_stamp(text) is not None


def is_prose(cells: list[str]) -> bool:
    return not any(map(is_value, cells)) and not all(map(is_missing, cells))
