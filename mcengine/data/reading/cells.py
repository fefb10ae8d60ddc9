"""The second stage: rows of text cells, in every way that the file might be cut."""

import csv
import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from mcengine.errors import InputError

Row: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

SHEET = "sheet"


@dataclass(frozen=True)
class Reading:
    """One way to cut the file: a `text` by a delimiter, or a workbook's sheet with a `title`."""

    delimiter: str
    rows: Callable[[], Iterator[Row]]
    text: str = ""
    title: str = ""


def text_readings(text: str) -> list[Reading]:
    declared = re.match(r'"?sep=(.)"?\s*\n', text)
    delimiters = [declared[1]] if declared else [",", ";", *(mark for mark in "\t| " if mark in text)]
    readings = [Reading(delimiter, functools.partial(split, text, delimiter), text) for delimiter in delimiters]
    if " " in delimiters and "  " in text:
        readings.append(Reading(" ", functools.partial(_aligned, text)))
    return readings


def _aligned(text: str) -> Iterator[Row]:
    """Columns in print, whose names may have single spaces in them."""
    for number, line in enumerate(text.split("\n"), 1):
        has_words = re.search("[A-Za-z]{2}", line)
        gap = r"\s\s+|\t" if has_words else r"\s+"
        yield number, re.split(gap, line.strip())


def split(text: str, delimiter: str, first_number: int = 1) -> Iterator[Row]:
    lines: Iterator[str] = (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first_number
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + first_number
    except csv.Error as error:
        raise InputError(f"row {number} cannot be cut into cells ({error}); look for an unclosed quote") from error


def filled_width(cells: list[str]) -> int:
    """Up to the last cell that is not empty."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def cell_at(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""
