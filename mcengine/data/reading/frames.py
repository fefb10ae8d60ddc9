"""Stata and Parquet files, which pandas reads."""

import contextlib
import functools
import importlib.util
import io
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcengine.checks import missing_extra, one_line
from mcengine.data.reading.body import HEAD
from mcengine.data.reading.content import check_size
from mcengine.data.reading.header import Header
from mcengine.data.reading.table import Table
from mcengine.errors import InputError


def _parquet(content: bytes) -> pd.DataFrame:
    if importlib.util.find_spec("pyarrow") is None:
        raise missing_extra("a Parquet file", "parquet")
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(max(unpacked, 8 * about.num_rows * about.num_columns), " when unpacked")
    frame = pd.read_parquet(io.BytesIO(content), use_threads=False)
    is_count = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return frame if is_count else frame.reset_index(allow_duplicates=True)


def _texts(column: pd.Series) -> NDArray[np.object_]:
    if column.dtype.kind == "b":
        column = column.astype("Int8")
    return np.asarray(column.astype(str).where(column.notna(), "").str.strip().to_numpy(dtype=object))


def frame_table(content: bytes, kind: str) -> Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about encodings and labels
            if kind == "parquet":
                frame = shown = _parquet(content)
            else:
                frame = shown = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
                # A labelled variable is numbers, but is chosen by its labels.
                with contextlib.suppress(ValueError):
                    shown = pd.read_stata(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it is not a readable {kind.capitalize()} file ({one_line(error):.200})") from error
    if frame.empty:
        raise InputError("it has no rows of data")
    rows = [list(map(str, frame.columns.get_level_values(level))) for level in range(frame.columns.nlevels)]
    names = rows[0]
    if len(set(names)) < len(names):
        names = [" ".join(filter(None, words)) for words in zip(*rows, strict=True)]
    numeric = {
        place: column.to_numpy(dtype=float, na_value=np.nan)
        for place, (_, column) in enumerate(frame.items())
        if column.dtype.kind in "biuf"
    }
    return Table(
        header=Header(names, rows),
        numbers=np.arange(1, len(frame) + 1),
        head=np.column_stack([_texts(column) for _, column in shown.head(HEAD).items()]).tolist(),
        texts=functools.cache(lambda place: _texts(shown.iloc[:, place])),
        plain={place: values for place, values in numeric.items() if not np.isinf(values).any()},
    )
