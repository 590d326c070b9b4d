"""A Parquet table as cells of text, like those of a CSV file."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.errors import InputError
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
    # pandas stores its index last, and a square table has its origins there.
    names, (height, width) = table.column_names, table.shape
    order = sorted(range(width), key=lambda column: names[column] not in index)
    header = ["" if names[at].startswith("__index_level_") else names[at].strip() for at in order]
    text = pa.concat_arrays([_text(table.column(at)) for at in order] or [pa.array([], pa.large_string())])
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    return header, Cells(str(file), text.take(by_row), np.repeat(np.arange(1, height + 1), width))


def _text(column: pa.ChunkedArray) -> pa.Array:
    try:
        if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
            column = pc.binary_join(pc.cast(column, pa.list_(pa.string())), ",")
        text = pc.cast(column, pa.large_string()).combine_chunks()
    except pa.ArrowException:  # such as geometry
        text = pa.nulls(len(column), pa.large_string())
    return pc.utf8_trim_whitespace(text.fill_null(""))
