"""Tables with a value for each link and direction, such as traffic counts and preloads."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, counted, first_few, suggestion, warn
from clogit_plugin.formats.cells import Cells, decimal_mark
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.table import Table, find_column, heading_key, read_table

_LINK = ("linkid", "link")
_DIRECTION = ("direction", "dir")
_WEIGHT = ("weight", "weights")
_DIRECTIONS = {1: r"\+?1([.,]0*)?|a\W*b", -1: r"[-−]1([.,]0*)?|b\W*a", 0: r"0([.,]0*)?|both"}


def read_link_table(path: PathLike, value_column: str) -> pd.DataFrame:
    """link_id, direction (1 for AB, -1 for BA, 0 for both), `value_column`, and weight if the file has it."""
    with reading(path, MAX_TEXT_BYTES) as file:
        expected = f"The table needs the headings link_id, direction and {value_column}."
        table = read_table(file, [_link_column], expected)
        value_key = heading_key(value_column)
        links, directions, values, weights = (
            _column(table, keys) for keys in (_LINK, _DIRECTION, (value_key, f"{value_key}s"), _WEIGHT)
        )
        assert links is not None
        if values is None:
            raise InputError(
                f"{file} has no column {value_column!r}.{suggestion(value_column, table.header)} "
                f"Its headings are {first_few(table.header, 20)}. {expected}"
            )
        mark = decimal_mark([values] if weights is None else [values, weights], table.delimiter)
        frame = pd.DataFrame({"link_id": links.ids(mark, "link_id")})
        frame["direction"] = 0 if directions is None else read_directions(directions)
        frame[value_column] = values.numbers(mark, value_column, allow_missing=True)
        values.refuse(frame[value_column].to_numpy() < 0, f"{value_column} cannot be negative")
        is_empty = frame[value_column].isna().to_numpy()
        if weights is not None:
            frame["weight"] = weights.numbers(mark, "weight", allow_missing=True)
            weights.refuse(~(frame["weight"].to_numpy() >= 0) & ~is_empty, "weight must be 0 or more")

    if is_empty.all():
        raise InputError(f"The column {value_column!r} of {file} is empty. Fill it in.")
    if directions is None:
        warn(f"{file} has no column 'direction', so every row is taken to be for both directions.")
    if is_empty.any():
        warn(
            f"{file}: left out {counted(int(is_empty.sum()), 'row')} without a {value_column} "
            f"(links {first_few(frame.link_id[is_empty])})."
        )
    frame = frame[~is_empty].reset_index(drop=True)
    if len(twice := frame.link_id[frame.duplicated(["link_id", "direction"])].unique()):
        raise InputError(
            f"{file} has several rows for the same direction of the links {first_few(twice)}. "
            "Keep one row for each link and direction."
        )
    return frame


def _link_column(row: list[str], below: list[str]) -> int | None:
    # A title such as "Link counts" has the word too, once it is split at its spaces.
    has_data_below = not below or any(cell[:1].isdigit() for cell in below)
    is_header = sum(map(bool, row)) > 1 and (has_data_below or find_column(row, _DIRECTION) is not None)
    return find_column(row, _LINK) if is_header else None


def _column(table: Table, keys: tuple[str, ...]) -> Cells | None:
    index = find_column(table.header, keys, table.cells.source)
    return None if index is None else table.column(index)


def read_directions(cells: Cells) -> NDArray[np.int64]:
    matches = [cells.matches(f"^({pattern})$") for pattern in _DIRECTIONS.values()]
    cells.refuse(~np.logical_or.reduce(matches), "direction must be 1 or AB, -1 or BA, or 0 or both")
    return np.select(matches, list(_DIRECTIONS)).astype(np.int64)
