"""From a file's bytes to rows of text cells, in every way that they might be meant."""

import codecs
import csv
import datetime
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from mcengine.checks import one_line, one_of
from mcengine.errors import InputError

LARGEST_FILE = 100 * 2**20

Row: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "gb18030",
    "cp932",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@dataclass(frozen=True)
class Reading:
    """One way to cut the file. `delimiter` is "sheet" for a workbook, whose numbers need no guessing."""

    delimiter: str
    rows: Callable[[], Iterator[Row]]


def fold(name: str) -> str:
    """A name as it is compared: case, spacing, underscores and the form of accents do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def readings(path: Path, names: Sequence[str], encoding: str | None, sheet: str | None) -> list[Reading]:
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or encrypted Excel file; save it as .xlsx or CSV")
    if sheet is not None:
        raise InputError("--sheet applies to .xlsx files only")
    text = _decode(content, names, encoding).translate(_INVISIBLE).rstrip("\0")
    if "\0" in text:
        raise InputError("it is not a text file; give CSV, TSV or .xlsx")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiters = [declared[1]] if declared else [",", ";", "\t", "|", " "]
    return [Reading(delimiter, lambda d=delimiter: _split(text, d)) for delimiter in delimiters]  # type: ignore[misc]


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    if len(content) > LARGEST_FILE:
        raise InputError(f"it is over the limit of {LARGEST_FILE // 2**20} MB")
    return content


def _decode(content: bytes, names: Sequence[str], encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding is not None:
            raise InputError(f"cannot read it as {encoding} ({error}); set --encoding") from error
    # Digits are the same in every code page, so the choice matters only for finding the columns' names.
    if not "".join(names).isascii():
        for candidate in ("utf-8", *_CODE_PAGES):
            start = fold(content[:200_000].decode(candidate, errors="replace"))
            if all(fold(name) in start for name in names):
                return content.decode(candidate, errors="replace")
    return content.removeprefix(codecs.BOM_UTF8).decode(_CODE_PAGES[0], errors="replace")


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} cannot be cut into cells ({error}); look for an unclosed quote") from error


def _sheets(content: bytes, sheet: str | None) -> list[Reading]:
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 5 * LARGEST_FILE:
            raise InputError(f"it unpacks to over {5 * LARGEST_FILE // 2**20} MB; save the columns you need as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is not a readable .xlsx file ({one_line(error)})") from error
    pages = {page.title: page for page in book.worksheets}
    if sheet is not None:
        title = next((title for title in pages if fold(title) == fold(sheet)), sheet)
        pages = {title: pages[one_of("sheet", title, pages)]}
    return [Sheet("sheet", lambda p=page: _sheet_rows(p), title) for title, page in pages.items()]  # type: ignore[misc]


@dataclass(frozen=True)
class Sheet(Reading):
    title: str


def _sheet_rows(page: Any) -> Iterator[Row]:
    try:
        page.reset_dimensions()  # some writers record wrong ones
        for number, values in zip(itertools.count(1), page.iter_rows(values_only=True)):
            yield number, [_cell_text(value) for value in values]
    except Exception as error:
        raise InputError(f"sheet {page.title} cannot be read ({one_line(error)})") from error


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.17e}"  # a form that no decimal convention can misread
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value).translate(_INVISIBLE).strip()
