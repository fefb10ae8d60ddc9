"""The first stage: a file's bytes, unpacked, with their kind; and text in its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from mcengine.checks import counted, one_line
from mcengine.data.reading.words import INVISIBLE, fold, is_date_name, is_value
from mcengine.errors import InputError

LARGEST_FILE = 100 * 2**20
_FORMATS = "give CSV, TSV, .xlsx, .dta or Parquet"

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
_OTHER_BINARIES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or CSV",
    b"%PDF": f"a binary file, a PDF; {_FORMATS}",
    b"\x28\xb5\x2f\xfd": "a binary file, compressed by zstd; unpack it first",
}
_MARKUP_OR_JSON = re.compile(
    rb"\s*(<(!doctype|html|table|head|meta|\?xml)\b|[\[{]\s*[{\[]?\s*\"[^\"]*\"\s*:)", re.IGNORECASE
)


def check_size(size: int, when: str = "") -> None:
    if size > LARGEST_FILE:
        raise InputError(f"it is over the limit of {LARGEST_FILE // 2**20} MB{when}")


def _limited(file: IO[bytes] | io.BufferedIOBase, when: str = "") -> bytes:
    content = file.read(LARGEST_FILE + 1)
    check_size(len(content), when)
    return content


def _packed_file(content: bytes) -> IO[bytes] | io.BufferedIOBase | None:
    stream = io.BytesIO(content)
    if content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if re.match(rb"BZh[1-9]1AY&SY", content):
        return bz2.BZ2File(stream)
    if content.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(stream)
    if not content.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(stream)
    if "[Content_Types].xml" in archive.namelist():  # a workbook is an archive too
        return None
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]
    if len(names) != 1:
        raise InputError(
            f"it is an archive of {counted(len(names), 'file')} ({', '.join(names):.100}); unpack the one that you need"
        )
    return archive.open(names[0])


def read_bytes(path: Path) -> bytes:
    """pandas would unpack a file whole, before its size could be limited."""
    try:
        with path.open("rb") as file:
            content = _limited(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from error
    try:
        packed = _packed_file(content)
        return content if packed is None else _limited(packed, " when unpacked")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be unpacked, and may be cut short ({one_line(error)})") from error


def kind_of(content: bytes) -> str:
    """xlsx, stata, parquet or text."""
    for mark, what in _OTHER_BINARIES.items():
        if content.startswith(mark):
            raise InputError(f"it is {what}")
    if content.startswith(b"PK\x03\x04"):
        return "xlsx"
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", content):
        return "stata"
    if _MARKUP_OR_JSON.match(content):
        what = "HTML or XML" if content.lstrip().startswith(b"<") else "JSON"
        raise InputError(f"it is {what}; {_FORMATS}")
    return "parquet" if content.startswith(b"PAR1") and b"\0" in content else "text"


def decode(content: bytes, names: Sequence[str], encoding: str | None) -> str:
    """With its line ends as newlines, and without invisible marks."""
    stated = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    try:
        text = content.decode(stated or _wide_encoding(content) or "utf-8")
    except (LookupError, UnicodeError) as error:
        if stated is not None:
            raise InputError(f"cannot read it as {stated} ({error}); set --encoding") from error
        text = content.removeprefix(codecs.BOM_UTF8).decode(_code_page(content, names), errors="replace")
    text = text.rstrip("\0")
    if "\0" in text or len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise InputError(f"it is a binary file of a kind that cannot be read; {_FORMATS}")
    for mark in INVISIBLE:
        text = text.replace(mark, "")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 without a byte-order mark shows as mostly plain characters when it is read so."""
    head = content[:2000]
    if head.count(0) > len(head) / 8:
        for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head.decode(encoding, errors="replace")
            if len(re.findall("[\t\n\r -~]", text)) > len(text) / 2:
                return encoding
    return None


def _code_page(content: bytes, names: Sequence[str]) -> str:
    """The one under which the wanted names are found and the most cells are dates or numbers.

    Digits and delimiters are the same in all of them. charset-normalizer settles what is left, if there are whole words
    to go by; on a few accents among numbers it is more often wrong than the commonest code page is.
    """
    lines = [line for line in content[:200_000].splitlines() if not line.isascii()][:200]
    sample = b"\n".join(lines)

    def evidence(encoding: str) -> tuple[int, int]:
        text = sample.decode(encoding, errors="replace")
        found = sum(fold(name) in fold(text) for name in names if not name.isascii())
        cells = [cell.strip(' "') for cell in re.split("[,;\t|\n]", text)[:1000] if not cell.isascii()]
        return found, sum(is_value(cell) or is_date_name(cell) for cell in cells)

    scores = {encoding: evidence(encoding) for encoding in (*_CODE_PAGES, "utf-8")}
    best = [encoding for encoding, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff].){3}", sample):
        import charset_normalizer

        words = b" ".join(dict.fromkeys(word for word in re.split(rb"[\s,;\"0-9.]+", sample) if not word.isascii()))
        if guess := charset_normalizer.from_bytes(words, cp_isolation=best).best():
            return str(guess.encoding)
    return best[0]
