"""Tables of observed routes: a row for each trip, or a row for each link or node of a trip."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.core.arrays import Integers, Offsets, group_of, offsets
from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.cells import Cells
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.observed_columns import Columns
from clogit_plugin.formats.table import find_column, heading_key, read_table

_LINKS = ("links", "routeset", "linkids", "linksequence", "linkid", "link")
_NODES = ("nodes", "nodeids", "nodesequence", "nodeid", "node")
_TRIP = ("tripid", "trip", "traceid", "agentid", "routeid", "route", "id")
_ORDER = ("sequence", "seq", "order", "step")
_LIKE_WEIGHTS = ("flow", "volume", "trips", "count", "frequency", "expansionfactor")
_DIRECTIONS = {"1": 1, "1.0": 1, "+1": 1, "ab": 1, "-1": -1, "-1.0": -1, "−1": -1, "ba": -1}
_EXPECTED = (
    "Observed routes need a column links or nodes: either all of a trip's in one cell, or one in each row "
    "with a trip_id."
)

GivenRoutes: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame] | PathLike


@dataclass(frozen=True)
class RouteTable:
    """A step is one link or one node of a trip."""

    source: str
    trips: pd.DataFrame  # trip, class and weight, which is NaN where it is empty
    first_step: Offsets  # by trip
    step: Integers  # its place in `ids`
    ids: list[str]  # a link's has a minus sign for BA
    has_nodes: bool
    direction: Integers | None  # by step, if the table has that column


def read_route_table(given: GivenRoutes) -> RouteTable:
    columns = _columns(given)
    paths = columns.find(*_LINKS)
    has_nodes = paths is None
    if paths is None and (paths := columns.find(*_NODES)) is None:
        raise InputError(f"{columns.source} has the headings {first_few(columns.header, 20)}. {_EXPECTED}")
    words = _words(paths)
    sizes = pc.list_value_length(words).to_numpy()
    names = columns.find(*_TRIP)
    is_long = sizes.max() <= 1
    if is_long:
        trip_of_row, labels = _trips_of_rows(columns, names)
        rows = np.lexsort((_order(columns), trip_of_row))
    else:
        trip_of_row = rows = np.arange(len(paths))
        labels = [f"line {line}" for line in paths.lines] if names is None else names.text.to_pylist()

    steps = pc.list_flatten(words.take(rows)).dictionary_encode()
    trips = _trip_columns(columns, trip_of_row).assign(trip=labels)
    direction = _directions(columns)[rows[sizes[rows] > 0]] if is_long and not has_nodes else None
    return RouteTable(
        columns.source,
        trips[["trip", "class", "weight"]],
        offsets(np.bincount(trip_of_row, sizes).astype(np.int64)),
        steps.indices.to_numpy().astype(np.int64),
        steps.dictionary.to_pylist(),
        has_nodes,
        direction if direction is not None and direction.any() else None,
    )


def _columns(given: GivenRoutes) -> Columns:
    if isinstance(given, str | os.PathLike):
        with reading(given, MAX_TEXT_BYTES) as file:
            tests = [lambda row, _: find_column(row, (*_LINKS, *_NODES))]
            table = read_table(file, tests, _EXPECTED, text_ids=True)
        cells = [table.column(index) for index in range(len(table.header))]
        return Columns(str(file), table.header, cells, table.delimiter, table.encoding)
    if isinstance(given, list | tuple) and given and all(isinstance(each, pd.DataFrame) for each in given):
        given = pd.concat([each.assign(trip_id=number) for number, each in enumerate(given, start=1)])
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"Give the routes as a DataFrame or a file; they are a {type(given).__name__}.")
    if given.empty:
        raise InputError("The table of routes has no rows.")
    frame = given.reset_index([name for name in given.index.names if name and name not in given.columns])
    source, lines = "The table of routes", np.arange(1, len(frame) + 1)
    cells = [Cells(source, _as_text(column), lines) for _, column in frame.items()]
    return Columns(source, list(map(str, frame.columns)), cells, None)


def _as_text(column: pd.Series) -> pa.Array:
    """A list becomes its items, with commas between them."""
    if column.dtype == object and any(map(pd.api.types.is_list_like, column)):
        texts = [
            ",".join(map(str, np.asarray(each).tolist())) if pd.api.types.is_list_like(each) else None
            for each in column
        ]
        return pa.array(texts, pa.large_string()).fill_null("")
    text = pa.array(column.astype("string").to_numpy(object, na_value=""), pa.large_string())
    return pc.utf8_trim_whitespace(text)


def _words(paths: Cells) -> pa.Array:
    """By row. Spaces part the IDs, unless something else does: then an ID may have spaces in it."""
    text = pc.utf8_trim(paths.text, "[]() ,;|\n")
    if paths.matches("[,;|]").any():
        words = pc.split_pattern_regex(text, r"""['"]?\s*[,;|]\s*['"]?""")
    else:
        words = pc.utf8_split_whitespace(text)
    flat = pc.utf8_trim(pc.list_flatten(words), "'\"")
    is_given = pc.not_equal(flat, "").to_numpy(zero_copy_only=False)
    row = group_of(offsets(pc.list_value_length(words).to_numpy()))
    first = offsets(np.bincount(row[is_given], minlength=len(paths)))
    return pa.LargeListArray.from_arrays(first, flat.filter(is_given))


def _trips_of_rows(columns: Columns, names: Cells | None) -> tuple[Integers, list[str]]:
    if names is not None:
        names.refuse(names.is_missing(), "each row needs its trip's ID")
        encoded = names.text.dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()
    if (mileposts := columns.find("milepost")) is None:
        raise InputError(f"{columns.source} has one ID in each row, and no column trip_id. {_EXPECTED}")
    starts_again = np.diff(mileposts.numbers(columns.mark(mileposts), "milepost"), prepend=0) < 0
    trip_of_row = np.cumsum(starts_again).astype(np.int64)
    warn(
        f"{columns.source} has no trip_id, so a trip is taken to start wherever the milepost falls. That "
        f"gives {counted(trip_of_row[-1] + 1, 'trip')}."
    )
    return trip_of_row, [str(number + 1) for number in range(trip_of_row[-1] + 1)]


def _order(columns: Columns) -> Integers:
    """By row: its place within its trip. Without a column for that, the table's order holds."""
    order = columns.find(*_ORDER, "milepost")
    if order is None:
        return np.arange(len(columns.cells[0]))
    return np.argsort(np.argsort(order.numbers(columns.mark(order), "the order of the rows"), kind="stable"))


def _directions(columns: Columns) -> Integers:
    """By row: 1 or −1, and 0 where it is not stated."""
    if (cells := columns.find("direction", "dir")) is None:
        return np.zeros(len(columns.cells[0]), np.int64)
    text = cells.text.to_pandas().str.lower()
    is_unstated = cells.is_missing() | (text == "0").to_numpy()
    cells.refuse(~(text.isin(_DIRECTIONS).to_numpy() | is_unstated), "direction must be 1 or AB, or -1 or BA")
    return text.map(_DIRECTIONS).fillna(0).to_numpy(np.int64)


def _trip_columns(columns: Columns, trip_of_row: Integers) -> pd.DataFrame:
    """The class and the weight. Of the rows of one trip, some may leave them empty."""
    rows = pd.DataFrame({"class": pd.Series(None, range(len(trip_of_row)), "string"), "weight": 1.0})
    if (classes := columns.find("class")) is not None:
        rows["class"] = classes.text.to_pandas().astype("string").mask(classes.is_missing())
    if (weights := columns.find("weight", "weights")) is not None:
        rows["weight"] = weights.numbers(columns.mark(weights), "weight", allow_missing=True)
        weights.refuse((rows.weight < 0).to_numpy(), "weight must be 0 or more")
    elif unused := [name for name in columns.header if heading_key(name) in _LIKE_WEIGHTS]:
        warn(
            f"Each route in {columns.source} counts as one trip, whatever its {unused[0]!r}. To weigh the "
            "routes by that column, name it weight."
        )
    by_trip = rows.groupby(trip_of_row)
    for name, cells in (("class", classes), ("weight", weights)):
        if cells is not None:
            differs = (by_trip[name].transform("nunique") > 1).to_numpy()
            cells.refuse(differs, f"all rows of a trip need the same {name}")
    return by_trip.first().fillna({"class": ""})
