"""Tables of traffic counts. IDs stay text here, because only a network can say what they name."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from clogit_plugin.core.options import AnyCase, Options
from clogit_plugin.errors import Findings, InputError, counted, first_few, suggestion, warn
from clogit_plugin.formats.cells import Cells, decimal_mark, looks_like_number
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.link_table import read_directions
from clogit_plugin.formats.table import find_column, heading_key, read_table
from clogit_plugin.formats.text import Encoding, guessed_encoding_note

LINK, FROM, VIA, TO = ID_COLUMNS = ("link_id", "from_node_id", "via_node_id", "to_node_id")
_KEPT_LINK = "gmnslinkid"
_HEADINGS = {
    LINK: ("linkid", "link", _KEPT_LINK),
    FROM: ("fromnodeid", "fromnode"),
    VIA: ("vianodeid", "vianode"),
    TO: ("tonodeid", "tonode"),
    "direction": ("direction", "dir"),
    "weight": ("weight", "weights"),
    "class": ("class",),
    "screenline": ("screenline",),
    "kind": ("measurementtype",),  # this and the next are DTALite's
    "is_bound": ("upperboundflag",),
}
_EXPECTED = "Counts need the heading count, and either link_id or both from_node_id and to_node_id."


class CountOptions(Options):
    count_column: str = "count"
    zeros: Annotated[Literal["counted", "missing"] | None, AnyCase] = None
    ids: Annotated[Literal["project", "gmns"] | None, AnyCase] = None


@dataclass(frozen=True)
class Columns:
    """A table from a file or a DataFrame, as text."""

    source: str
    header: list[str]
    cells: list[Cells]
    delimiter: str | None  # None for a DataFrame, whose numbers are in no doubt
    encoding: Encoding | None = None

    @classmethod
    def of(cls, given: pd.DataFrame | PathLike, what: str, keys: list[str], expected: str) -> "Columns":
        """The header of a file is the first row with one of the `keys`."""
        if isinstance(given, pd.DataFrame):
            named = [name for name in given.index.names if name is not None and name not in given.columns]
            frame = given.reset_index(named) if named else given
            source, lines = f"The table of {what}", np.arange(1, len(frame) + 1)
            texts = [["" if pd.isna(v) else str(v).strip() for v in column] for _, column in frame.items()]
            return cls(source, list(map(str, frame)), [Cells.of(source, t, lines) for t in texts], None)
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"Give the {what} as a DataFrame or a file; they are a {type(given).__name__}.")
        with reading(given, MAX_TEXT_BYTES) as file:
            table = read_table(file, [lambda row, below: _id_column(row, below, keys)], expected)
        cells = [table.column(index) for index in range(len(table.header))]
        return cls(str(file), table.header, cells, table.delimiter, table.encoding)

    def find(self, *keys: str) -> Cells | None:
        index = find_column(self.header, keys, self.source)
        return None if index is None else self.cells[index]

    def need(self, name: str, advice: str) -> Cells:
        """The column of exactly this heading, or else the one that differs only in its spelling."""
        if self.header.count(name) == 1:
            return self.cells[self.header.index(name)]
        if (cells := self.find(heading_key(name), f"{heading_key(name)}s")) is None:
            raise InputError(
                f"{self.source} has no column {name!r}.{suggestion(name, self.header)} "
                f"Its headings are {first_few(self.header, 20)}. {advice}"
            )
        return cells

    def check_names(self, names: Iterable[str]) -> None:
        """Warn if these names, which reach a report, rest on a guess at the code page."""
        doubtful = next((name for name in names if not name.isascii()), None)
        if doubtful and self.encoding and self.encoding.guessed:
            warn(guessed_encoding_note(Path(self.source), self.encoding, doubtful))

    def mark(self, *numbers: Cells | None) -> str:
        present = [cells for cells in numbers if cells is not None]
        return "." if self.delimiter is None else decimal_mark(present, self.delimiter)


def _id_column(row: list[str], below: list[str], keys: list[str]) -> int | None:
    # A title such as "Link counts" has the word too, and so may a row of data.
    if (column := find_column(row, keys)) is None or sum(map(bool, row)) < 2:
        return None
    if heading_key(row[column]) != "link" or find_column(row, _HEADINGS["direction"]) is not None:
        return column
    has_data_below = not below or any(cell[:1].isdigit() for cell in below)
    return column if has_data_below and not any(map(looks_like_number, row)) else None


@dataclass(frozen=True)
class CountTable:
    """A row names a link, two nodes, or the three nodes of a turn. Its other IDs are empty."""

    source: str
    rows: pd.DataFrame  # the IDs, direction, class, screenline, count and weight
    whole_ids: pd.DataFrame  # the IDs again, with 12.0 and 1,200 as 12 and 1200
    has_direction: bool
    ids: str | None  # whose IDs they are, if that is known


def read_counts(counts: pd.DataFrame | PathLike, options: CountOptions | None = None) -> CountTable:
    options = options or CountOptions()
    columns = Columns.of(counts, "counts", [*_HEADINGS[LINK], *_HEADINGS[FROM]], _EXPECTED)
    found = {name: columns.find(*keys) for name, keys in _HEADINGS.items()}
    if found[LINK] is None and (found[FROM] is None or found[TO] is None):
        raise InputError(f"{columns.source} has the headings {first_few(columns.header, 20)}. {_EXPECTED}")
    values = columns.need(options.count_column, "Name the column of the counts with --count-column.")
    mark = columns.mark(values, found["weight"])
    rows = pd.DataFrame(
        {name: _texts(found[name], len(values)) for name in _HEADINGS}, values.lines, dtype=str
    )
    # Nodes give the direction, which a link ID alone does not.
    by_nodes = (rows[VIA] != "") | (rows[LINK] == "")
    by_nodes |= (rows[FROM] != "") & (rows[TO] != "") & (found["direction"] is None)
    rows.loc[by_nodes, LINK], rows.loc[~by_nodes, [FROM, TO]] = "", ""

    findings = Findings()
    with findings.collecting():
        rows["count"] = values.numbers(mark, "count", allow_missing=True)
        values.refuse(rows["count"].to_numpy() < 0, "count cannot be negative")
    is_given = ~values.is_missing()
    with findings.collecting():
        rows["weight"] = 1.0
        if (weights := found["weight"]) is not None:
            rows["weight"] = weights.numbers(mark, "weight", allow_missing=True)
            weights.refuse(~(rows.weight.to_numpy() >= 0) & is_given, "weight must be 0 or more")
    with findings.collecting():
        rows["direction"], on_links = 0, is_given & ~by_nodes.to_numpy()
        if (directions := found["direction"]) is not None and on_links.any():
            rows.loc[on_links, "direction"] = read_directions(directions.take(np.flatnonzero(on_links)))
    findings.raise_problems()

    rows = _without_zeros(_observations(rows, columns.source), options.zeros, columns.source)
    if not ((rows["count"] > 0) & (rows.weight > 0)).any():
        raise InputError("No count is above 0 and has a weight above 0, so there is nothing to fit.")
    if (nameless := (rows[LINK] == "") & (rows[[FROM, TO]] == "").any(axis=1)).any():
        raise InputError(
            f"{columns.source} has counts without a link or two nodes, in line "
            f"{first_few(rows.index[nameless])}. Fill those in."
        )
    columns.check_names([*rows["class"], *rows.screenline])
    whole = pd.DataFrame({name: whole_ids(rows[name], mark) for name in ID_COLUMNS})
    link_column = find_column(columns.header, _HEADINGS[LINK])
    is_kept = link_column is not None and heading_key(columns.header[link_column]) == _KEPT_LINK
    ids = "gmns" if is_kept else options.ids
    return CountTable(columns.source, rows, whole, found["direction"] is not None, ids)


def _texts(cells: Cells | None, height: int) -> list[str]:
    return [""] * height if cells is None else cells.text.to_pylist()


def whole_ids(texts: pd.Series, mark: str) -> pd.Series:
    """Thousands separators go only if all of them are whole numbers."""
    whole, given = texts.str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True), texts[texts != ""]
    with suppress(InputError):
        if len(given):
            whole[texts != ""] = Cells.of("", given.tolist(), given.index).ids(mark, "").astype(str)
    return whole


def _observations(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    for unwanted, what in (
        (rows["count"].isna(), "without a count"),
        (rows.kind.str.lower().isin(["production", "attraction", "od"]), "of trips by zone"),
        (rows.is_bound.str.lower().isin(["1", "1.0", "true", "yes"]), "with an upper bound, not a count"),
    ):
        if len(lines := rows.index.intersection(unwanted.index[unwanted])):
            warn(f"{source}: left out {counted(len(lines), 'row')} {what} (line {first_few(lines)}).")
            rows = rows.drop(lines)
    return rows.drop(columns=["kind", "is_bound"])


def _without_zeros(rows: pd.DataFrame, zeros: str | None, source: str) -> pd.DataFrame:
    """A table of all links often has 0 where nobody counted. In a table of count sites, 0 is a count."""
    is_zero = rows["count"] == 0
    if zeros is None and is_zero.any() and not is_zero.all():
        zeros, other = ("missing", "counted") if is_zero.mean() > 0.5 else ("counted", "missing")
        meaning = "not counted" if zeros == "missing" else "that no vehicle passed"
        warn(
            f"{source} has a count of 0 in {is_zero.sum():,} of {counted(len(rows), 'row')}, which is taken "
            f"to mean {meaning}. If that is wrong, use --zeros {other} (zeros={other!r} in Python)."
        )
    return rows[~is_zero] if zeros == "missing" else rows
