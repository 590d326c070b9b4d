"""A Parquet table as cells of text, like those of a CSV file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.errors import InputError, first_few, warn
from clogit_plugin.formats.cells import Cells
from clogit_plugin.formats.limits import MAX_TABLE_CELLS, check_limit


def is_parquet(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(5) == b"PAR1\x15"


def read_parquet(file: Path) -> tuple[list[str], Cells]:
    """The headings, and the cells row by row. Rows are numbered from 1."""
    import pyarrow.parquet as pq

    try:
        with file.open("rb") as stream:
            source = pq.ParquetFile(stream)
            check_limit(
                file, source.metadata.num_rows * source.metadata.num_columns, MAX_TABLE_CELLS, "cells"
            )
            table = source.read()
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{file} is not a whole Parquet file ({error}). Export it again.") from None
    if (restored := _range_index(file, table, index)) is not None:
        name, labels = restored
        table = table.add_column(0, name, pa.array(labels))
        index = [name]
    # pandas stores its index last, and a square table has its origins there.
    names, (height, width) = table.column_names, table.shape
    order = sorted(range(width), key=lambda column: names[column] not in index)
    header = ["" if names[at].startswith("__index_level_") else names[at].strip() for at in order]
    text = pa.concat_arrays([_text(table.column(at)) for at in order] or [pa.array([], pa.large_string())])
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    return header, Cells(str(file), text.take(by_row), np.repeat(np.arange(1, height + 1), width))


def _range_index(file: Path, table: pa.Table, index: list[Any]) -> tuple[str, Sequence[int]] | None:
    """The heading and the values of a RangeIndex that holds IDs. pandas stores only its ends and its step."""
    if len(index) != 1 or not isinstance(index[0], dict):
        return None
    try:
        name, labels = index[0]["name"], range(index[0]["start"], index[0]["stop"], index[0]["step"])
        if not labels or len(labels) != table.num_rows:  # rows were dropped after pandas wrote the file
            return None
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    headings = [heading.strip() for heading in table.column_names]
    is_square = len(headings) == len(labels) and all(re.fullmatch("[0-9]{1,18}", each) for each in headings)
    if is_square and labels == range(len(labels)) and set(map(int, headings)) != set(labels):
        warn(
            f"{file} has zone IDs for its columns only, so its rows are taken to be the same zones in the "
            f"same order: {first_few(headings)}."
        )
        return "", [int(heading) for heading in headings]
    if not is_square and (name is None or str(name) in headings):
        return None
    what = "origins" if name is None else f"column {name!r}"
    warn(f"{file}: took the {what} from the RangeIndex of pandas: {first_few(labels)}.")
    return str(name or ""), labels


def _text(column: pa.ChunkedArray) -> pa.Array:
    try:
        if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
            column = pc.binary_join(pc.cast(column, pa.list_(pa.string())), ",")
        text = pc.cast(column, pa.large_string()).combine_chunks()
    except pa.ArrowException:  # such as geometry
        text = pa.nulls(len(column), pa.large_string())
    return pc.utf8_trim_whitespace(text.fill_null(""))
