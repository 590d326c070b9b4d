"""A table of observations, from a file or a DataFrame, whose columns are found by their headings."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, first_few, suggestion, warn
from clogit_plugin.formats.account import Account, is_label, plain_name
from clogit_plugin.formats.cells import Cells, decimal_mark, looks_like_number
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.table import find_column, heading_key, read_table
from clogit_plugin.formats.text import Encoding, guessed_encoding_note

# Row numbers, positions and reference volumes, such as those of another model.
_CANNOT_MATTER = re.compile(
    r"(.*_)?(ids?|fid|objectid|index|geometry|wkt|[xy]|[xy]_coord|lat|lon|latitude|longitude|link_type)"
    r"|(.*_)?(ref|reference|mpo|model|modelled|modeled)(_.*)?|(aadt|aawdt|adt)[_0-9]*"
    r"|unnamed_0|road|street|location"
)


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

    def account(
        self, used: Mapping[str, tuple[Cells | None, str]], suspects: Iterable[Cells] = ()
    ) -> Account:
        """`used` has, by our name for it, a column and how it was read. `suspects` matter if not used."""
        account = Account()
        left = dict(enumerate(self.header))
        as_named = []
        source = self.source if self.delimiter else self.source.lower()
        for value, (cells, how) in used.items():
            for index in (index for index, each in enumerate(self.cells) if each is cells):
                heading = self.header[index]
                left.pop(index, None)
                if how or heading_key(heading) != heading_key(value):
                    account.read(value, source, [heading], how)
                else:
                    as_named.append(heading)
        if as_named:
            account.read("as named", source, how=", ".join(as_named))
        doubted = {id(cells) for cells in suspects}
        for index, heading in left.items():
            cells = self.cells[index]
            if heading and not cells.is_missing().all():
                is_harmless = is_label(heading) or _CANNOT_MATTER.fullmatch(plain_name(heading))
                account.left_column(source, heading, may_matter=id(cells) in doubted or not is_harmless)
        return account


def _id_column(row: list[str], below: list[str], keys: list[str]) -> int | None:
    # A title such as "Link counts" has the word too, and so may a row of data.
    if (column := find_column(row, keys)) is None or sum(map(bool, row)) < 2:
        return None
    if heading_key(row[column]) != "link" or find_column(row, ("direction", "dir")) is not None:
        return column
    has_data_below = not below or any(cell[:1].isdigit() for cell in below)
    return column if has_data_below and not any(map(looks_like_number, row)) else None
