"""CSV in which users' text stays text."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from mcengine.output.files import replacing

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+]?([\d.]+([eE][-+]?\d+)?|inf)")


def csv_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the text as a formula."""
    return "'" + text if text[:1] in ("=", "+", "-", "@", "\t", "\r") and not _NUMBER.fullmatch(text) else text


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """A DataFrame's columns, at full precision."""
    frame = frame.rename(columns=lambda name: csv_text(str(name)))
    for position, kind in enumerate(frame.dtypes):
        if kind.kind in "OTU" and "period" not in str(kind):
            frame.isetitem(position, [csv_text(v) if isinstance(v, str) else v for v in frame.iloc[:, position]])
    with replacing(path) as temporary:
        frame.to_csv(temporary, index=False, lineterminator="\n")
