"""OD tables: long (a row for each pair, or for each trip) or square (a row and a column for each zone)."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.cells import Cells, decimal_mark, looks_like_number
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_CORES, MAX_TEXT_BYTES, check_limit, check_matrix_size
from clogit_plugin.formats.matrix import Matrix, check_distinct_zones, cores_from_pairs
from clogit_plugin.formats.od_headings import (
    counts_trips_of_a_tour,
    names_a_single_trip,
    names_something_else,
    names_trips,
)
from clogit_plugin.formats.table import Table, find_column, heading_key, is_total, read_headless, read_table
from clogit_plugin.formats.text import guessed_encoding_note
from clogit_plugin.formats.visum import is_visum, read_visum


def _spellings(*stems: str) -> tuple[str, ...]:
    return tuple(stem + ending for stem in stems for ending in ("id", "zoneid", "", "zone", "taz"))


_ORIGIN = (*_spellings("origin", "orig", "from", "o"), "row", "i")
_DESTINATION = (*_spellings("destination", "dest", "to", "d"), "column", "col", "j")
_ROW_NUMBER = ("id", "fid", "ogcfid", "objectid", "index", "unnamed0")
_NUMBER_LIKE = "^[^\\pL]*[0-9]"
_ZONE = re.compile(r"[0-9]+([.,][0-9]+([eE][-+]?[0-9]+)?)?")  # NumPy writes zone 12 as 1.2e+01
_ZERO = re.compile(r"0([.,]0*)?")
_TOTAL = r"^(grand )?totals?\W*$"
_COUNTED = "trips"  # the core of a list of single trips
_EXPECTED = (
    "A long OD table has the headings origin, destination and trips. A square one has the zone IDs in its "
    "first row and in its first column, with an empty cell or a label in the corner."
)


def read_od_table(path: PathLike, named: Sequence[str] = ()) -> Matrix:
    """Empty cells become NaN. A square table has the core `demand`, a long one a core for each column of
    numbers. Columns of IDs, times or coordinates are cores only if they are `named`.
    """
    with reading(path, MAX_TEXT_BYTES) as file:
        if is_visum(file):
            return read_visum(file)
        if (table := read_headless(file, ["origin", "destination", "demand"], _are_od_rows)) is not None:
            warn(
                f"{file} has no header, so its three columns are taken as origin, destination and trips. If "
                "that is right, a first row with those headings says so."
            )
            return _long_matrix(file, table, named)
        table = read_table(file, [_long_header, _square_header], _EXPECTED)
        is_long = _long_header(table.header, []) is not None
        return _long_matrix(file, table, named) if is_long else _square_matrix(file, table)


def _are_od_rows(rows: list[list[str]]) -> bool:
    """Two zones and a number in each row, unless they may as well be a small square table."""
    data = [row for row in rows if looks_like_number(row[0])]
    if not data or data[0] != rows[0] or len(data[0]) != 3 or any(len(row) > 3 for row in data):
        return False
    if not all(map(_ZONE.fullmatch, data[0][:2])) or not looks_like_number(data[0][2]):
        return False
    if len(data) != 3 or any(len(row) < 3 for row in data):
        return True
    has_zones_on_both_sides = set(data[0][1:]) == {data[1][0], data[2][0]}
    has_empty_diagonal = all(_ZERO.fullmatch(data[at][at]) for at in range(3))
    return not has_zones_on_both_sides and not has_empty_diagonal


def _long_header(row: list[str], below: list[str]) -> int | None:
    # "Origin" and "Destination" can also be captions above the zone IDs of a square table.
    are_captions = sum(map(bool, row)) == 2 and sum(map(bool, below)) > 2
    return None if are_captions or find_column(row, _DESTINATION) is None else find_column(row, _ORIGIN)


def _zone_columns(row: list[str]) -> range:
    """The run of numbers that ends the row, before a total if there is one. Column 0 is the corner."""
    end = len(row)
    while end and (not row[end - 1] or is_total(row[end - 1])):
        end -= 1
    start = end
    while start > 1 and looks_like_number(row[start - 1]):
        start -= 1
    return range(start, end)


def _square_header(row: list[str], below: list[str]) -> int | None:
    columns = _zone_columns(row)
    corner = columns.start - 1
    if not columns or any(row[:corner]) or len(below) <= corner or any(below[len(row) :]):
        return None
    # A title such as "Year, 2030" stands above a label. A header stands above a zone, be it a broken one.
    is_title = not looks_like_number(below[corner]) and (len(columns) == 1 or any(below[columns.stop + 1 :]))
    return None if is_title else corner


def _long_matrix(file: Path, table: Table, named: Sequence[str]) -> Matrix:
    origin, destination = (find_column(table.header, keys, file) for keys in (_ORIGIN, _DESTINATION))
    assert origin is not None and destination is not None
    values = _value_columns(file, table, (origin, destination), named)
    # In a list of single trips, a further column may be an age as well as an expansion factor.
    mark_of_list = _mark_of_single_trips(table)
    of_tours = [name for name in values if counts_trips_of_a_tour(name, table.header)]
    counts_rows = mark_of_list is not None and not any(names_trips(name) for name in values.keys() - of_tours)
    if counts_rows and values and not named and not of_tours and not _has_numbers(table, str(mark_of_list)):
        counts_rows = False  # labels such as T1 also head the rows of ordinary tables
        warn(f"{file}: took {first_few(values)} as trips. If each row is one trip, give --core {_COUNTED}.")
    if named:
        counts_rows &= not set(map(str.casefold, named)) <= set(map(str.casefold, values))
    if counts_rows and named:
        # A list has many columns, and a matrix of each would only take memory.
        asked = set(map(str.casefold, named))
        if asked <= {_COUNTED, *map(str.casefold, values)}:
            values = {name: cells for name, cells in values.items() if name.casefold() in asked}
    for name in values.keys() & of_tours:
        warn(
            f"{file}: in ActivitySim's lists, {name!r} is the number of trips in a half of the tour, and its "
            f"sum is too high. If each row is one trip, give --core {_COUNTED}."
        )
    if not values and not counts_rows:
        others = [heading for heading in table.header if names_something_else(heading, table.header)]
        advice = f"If they are in {first_few(others)}, name that with --core." if others else ""
        raise InputError(
            f"{file} has no column of numbers for the trips, beside the origin and the destination. Add one. "
            f"{advice}".strip()
        )
    mark = decimal_mark(list(values.values()), table.delimiter) if values else "."
    origins = table.column(origin).ids(mark, "an origin")
    destinations = table.column(destination).ids(mark, "a destination")
    zones = np.union1d(origins, destinations)
    trips = {name: cells.numbers(mark, repr(name), allow_missing=True) for name, cells in values.items()}
    if counts_rows:
        for labels in (table.column(0), table.column(len(table.header) - 1)):
            labels.refuse(labels.matches(_TOTAL), "each row must be one trip (remove the row of totals)")
        trips[_COUNTED] = np.ones(table.height)
        warn(
            f"{file} has {mark_of_list!r} and no column of trips, so it is a list of single trips. The core "
            f"{_COUNTED!r} counts its {counted(table.height, 'row')}.{_note_on_modes(table)}"
        )
    cores = cores_from_pairs(file, zones, origins, destinations, trips, may_repeat=mark_of_list is not None)
    return Matrix(zones, cores, lists_all_zones=False)


def _note_on_modes(table: Table) -> str:
    column = find_column(table.header, ("tripmode", "mode"))
    modes = [] if column is None else table.column(column).text.unique().to_pylist()
    if len(modes) < 2:
        return ""
    return f" They are of several modes ({first_few(modes)}): keep only the rows of the vehicles to assign."


def _mark_of_single_trips(table: Table) -> str | None:
    """The heading that shows each row to be one trip. A departure time such as AM is only a period."""
    marks = (at for at, heading in enumerate(table.header) if names_a_single_trip(heading))
    return next((table.header[at] for at in marks if table.column(at).matches("[0-9]").any()), None)


def _has_numbers(table: Table, heading: str) -> bool:
    return bool(table.column(table.header.index(heading)).matches(_NUMBER_LIKE).any())


def _value_columns(
    file: Path, table: Table, zone_columns: tuple[int, int], named: Sequence[str]
) -> dict[str, Cells]:
    check_limit(file, len(table.header), MAX_CORES, "columns")
    values: dict[str, Cells] = {}
    without_numbers, not_trips = [], []
    for index, heading in enumerate(table.header):
        name = " ".join(heading.split())
        is_row_number = heading_key(name) in _ROW_NUMBER or (not name and index < min(zone_columns))
        if index in zone_columns or is_row_number:
            continue
        cells = table.column(index)
        if not cells.matches(_NUMBER_LIKE).any():
            without_numbers += [repr(name)] if name else []
        elif names_something_else(name, table.header) and name.casefold() not in map(str.casefold, named):
            not_trips.append(repr(name))
        elif not name or name.casefold() in map(str.casefold, values):
            raise InputError(f"Column {index + 1} of {file} needs a heading of its own, to name its core.")
        else:
            values[name] = cells
            if table.encoding.guessed and not name.isascii():
                warn(guessed_encoding_note(file, table.encoding, name))
    if without_numbers and values:
        warn(f"{file}: left out the columns without numbers: {first_few(without_numbers)}.")
    if not_trips and values and not named:
        warn(
            f"{file}: left out {first_few(not_trips)}, which are not named like trips. --core can name them."
        )
    return values


def _square_matrix(file: Path, table: Table) -> Matrix:
    columns = _zone_columns(table.header)
    check_matrix_size(file, max(len(columns), table.height))
    headings = Cells.of(file, table.header[columns.start : columns.stop], [table.header_line] * len(columns))
    labels = table.column(columns.start - 1)
    positions = np.arange(table.height)[:, None] * len(table.header) + np.array(columns)
    cells = table.cells.take(positions.ravel())
    mark = decimal_mark([cells], table.delimiter)

    # With a number in the corner, this may be a row of data from a table that has no header of ours.
    in_doubt = looks_like_number(table.header[columns.start - 1])
    try:
        origins, destinations = labels.ids(mark, "a zone"), headings.ids(mark, "a zone")
        check_distinct_zones(f"The first column of {file}", origins)
        check_distinct_zones(f"The header of {file}", destinations)
    except InputError as error:
        raise _no_header(file, table) if in_doubt else error from None
    zones = origins
    if in_doubt and len(columns) == 2 and set(origins) == set(destinations) and table.header[0] != "0":
        warn(
            f"{file} is taken as a square table of the zones {first_few(zones)}. If its columns are origin, "
            "destination and trips, add a first row with those headings."
        )
    if one_sided := np.setxor1d(origins, destinations).tolist():
        if in_doubt:
            raise _no_header(file, table)
        zones = np.union1d(origins, destinations)
        check_matrix_size(file, len(zones))
        warn(
            f"{file} has only a row or only a column for the zones {first_few(one_sided)}. The missing side "
            "has no trips; check that the table is complete."
        )

    order = np.argsort(zones)
    rows, places = (order[np.searchsorted(zones, ids, sorter=order)] for ids in (origins, destinations))
    demand = np.zeros((len(zones), len(zones)))
    trips = cells.numbers(mark, "a number of trips", allow_missing=True)
    demand[np.ix_(rows, places)] = trips.reshape(positions.shape)
    return Matrix(zones, {"demand": demand})


def _no_header(file: Path, table: Table) -> InputError:
    return InputError(
        f"{file} has no header that fits above line {table.header_line}, where its numbers start. "
        f"Add one, or correct a heading that is not a zone ID. {_EXPECTED}"
    )
