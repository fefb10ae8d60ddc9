"""The cells of an .xlsx file."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from mcengine.checks import one_line, one_of
from mcengine.data.reading import content as limits
from mcengine.data.reading.cells import SHEET, Reading, Row
from mcengine.data.reading.numbers import UNCOMPUTED
from mcengine.data.reading.words import INVISIBLE, fold
from mcengine.errors import InputError

_NOT_SHOWN = dict.fromkeys(map(ord, INVISIBLE))


def sheet_readings(content: bytes, sheet: str | None) -> tuple[list[Reading], str]:
    """Also the name of the origin of the workbook's day numbers."""
    import openpyxl

    most = 5 * limits.LARGEST_FILE  # its markup takes several times the room of its text
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(item.file_size for item in archive.infolist()) > most:
            raise InputError(f"it unpacks to over {most // 2**20} MB; save the columns you need as CSV")
        pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        has_uncomputed = any(re.search(rb"(</f>|<f [^>]*/>)\s*(<v ?/>|<v></v>|</c>)", page) for page in pages)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True) if has_uncomputed else None
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is not a readable .xlsx file ({one_line(error)})") from error
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        matching = next((title for title in titles if fold(title) == fold(sheet)), sheet)
        titles = [one_of("sheet", matching, titles)]

    def reading(title: str) -> Reading:
        return Reading(SHEET, lambda: _rows(book[title], formulas and formulas[title]), title=title)

    return list(map(reading, titles)), "excel-1904" if book.epoch.year == 1904 else "excel"


def _rows(page: Any, formulas: Any) -> Iterator[Row]:
    try:
        for one in filter(None, (page, formulas)):
            one.reset_dimensions()  # some writers record wrong ones
        written = formulas.iter_rows() if formulas else None
        for number, cells in enumerate(page.iter_rows(), 1):
            texts = [_text(cell) for cell in cells]
            for place, cell in enumerate(next(written) if written else ()):
                # A formula that gave empty text has a stored value, whose type says so.
                if cell.data_type == "f" and cells[place].value is None and cells[place].data_type == "n":
                    texts[place] = UNCOMPUTED
            yield number, texts
    except Exception as error:
        raise InputError(f"sheet {page.title} cannot be read ({one_line(error)})") from error


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{value:.17e}%"
    if isinstance(value, float):
        return f"{value:.17e}"  # a form that no decimal convention can misread
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value).translate(_NOT_SHOWN).strip()
