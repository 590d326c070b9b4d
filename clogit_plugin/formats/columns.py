"""A table of a network as columns of IDs, text and numbers, which keeps an account of those it gave out."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.errors import warn
from clogit_plugin.formats.account import Account, is_label, plain_name
from clogit_plugin.formats.cells import Cells, decimal_mark
from clogit_plugin.formats.files import reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.table import HeaderTest, find_column, heading_key, read_table
from clogit_plugin.formats.text import guessed_encoding_note
from clogit_plugin.formats.units import unit_named

_YES, _NO = r"^(1([.,]0*)?|true|t|yes|y)$", r"^(0([.,]0*)?|false|f|no|n)$"
_NUMBER_AND_UNIT = r"^(.*[0-9])\pZ*([A-Za-z][A-Za-z/. ]*)$"
_ZERO = r"^0([.,]0*)?$"
_MEASURES = (
    *("length", "free_speed", "time", "capacity", "lanes", "toll", "x_coord", "y_coord", "penalty"),
    *("vdf_length_mi", "vdf_free_speed_mph", "vdf_fftt", "vdf_fftt1", "vdf_alpha", "vdf_plf", "pce", "vot"),
)


class Quantities(NamedTuple):
    numbers: Floats
    units: np.ndarray  # by row: the unit that the cell itself names, or ""


class Columns:
    """A column that the table lacks is read as empty. One counts as used only once `use` has named it."""

    def __init__(
        self, path: Path, header: list[str], columns: list[Cells], account: Account, delimiter: str = ","
    ) -> None:
        self.path, self.header, self.account = path, header, account
        self._columns, self._delimiter = columns, delimiter
        self._is_filled = [not cells.is_missing().all() for cells in columns]
        self._spellings = [[heading] for heading in header]
        self._used: set[str] = set()

    @classmethod
    def read(cls, path: Path, header_test: HeaderTest, expected: str, account: Account) -> "Columns":
        with reading(path, MAX_TEXT_BYTES):
            table = read_table(path, [header_test], expected, text_ids=True)
        if table.encoding.guessed and (accented := table.cells.matches("[^[:ascii:]]")).any():
            warn(
                guessed_encoding_note(path, table.encoding, table.cells.text[int(accented.argmax())].as_py())
            )
        columns = [table.column(index) for index in range(len(table.header))]
        return cls(path, table.header, columns, account, table.delimiter)

    def renamed(self, headings: Mapping[str, Sequence[str | None]], rows: Sequence[Integers]) -> "Columns":
        """Blocks of `rows` below one another, under our names. `headings` has a name's column for each block.

        Messages and the account still spell the columns as the file does.
        """
        names = list(headings) or [""]
        columns, spellings = [], []
        for name in names:
            of_blocks = headings.get(name, [None for _ in rows])
            parts = [self.headed(heading).take(block) for heading, block in zip(of_blocks, rows, strict=True)]
            columns.append(Cells.joined(parts))
            spellings.append(list(dict.fromkeys(filter(None, of_blocks))))
        view = Columns(self.path, names, columns, self.account, self._delimiter)
        view._spellings, view._used = spellings, self._used
        return view

    def __len__(self) -> int:
        return len(self._columns[0])

    def has_heading(self, name: str) -> bool:
        return find_column(self.header, [heading_key(name)]) is not None

    def has_values(self, *names: str) -> bool:
        return self._index(names) is not None

    def spelling(self, *names: str) -> list[str]:
        """The file's own headings for the first of the named columns that has values."""
        index = self._index(names)
        return [] if index is None else self._spellings[index]

    def headed(self, heading: str | None) -> Cells:
        """The column under exactly this heading."""
        if heading is None:
            return Cells.of(self.path, [""] * len(self), self._columns[0].lines)
        return self._columns[self.header.index(heading)]

    def cells(self, *names: str) -> Cells:
        """The first of the named columns that has values."""
        index = self._index(names)
        return self.headed(None) if index is None else self._columns[index]

    def text(self, *names: str) -> pd.Series:
        cells = self.cells(*names)
        return pd.Series(cells.text.to_pylist(), dtype=object).mask(cells.is_missing(), "")

    def ids(self, name: str, *, needed: bool = True) -> pd.Series:
        """As text. A column with gaps often comes with its whole numbers written as 12.0."""
        cells = self.cells(name)
        if needed:
            cells.refuse(cells.matches("^$"), f"every row needs a {self._label(name)}")
        cells.refuse(cells.matches(r"^[0-9][.,][0-9]+e\+[0-9]+$"), f"{name} must be written in full")
        text = pd.Series(cells.text.to_pylist(), dtype=object) if needed else self.text(name)
        return text.str.replace(r"^([0-9]+)[.,]0+$", r"\1", regex=True).astype(object)

    def numbers(self, *names: str) -> Floats:
        return self.numbers_in(self.cells(*names), self._label(*names))

    def numbers_in(self, cells: Cells, what: str) -> Floats:
        """Where the measures do not show the decimal mark, the column itself may."""
        mark = self._mark or decimal_mark([cells], self._delimiter)
        return cells.numbers(mark, what, allow_missing=True)

    def amounts(self, *names: str) -> Floats:
        values = self.numbers(*names)
        self.cells(*names).refuse(values < 0, f"{self._label(*names)} cannot be negative")
        return values

    def quantities(self, names: Sequence[str], units: Sequence[str]) -> Quantities:
        """Amounts whose cells may name one of `units`, as in '25 mph'."""
        cells, label = self.cells(*names), self._label(*names)
        has_unit = cells.matches(_NUMBER_AND_UNIT)
        words = pc.replace_substring_regex(cells.text, _NUMBER_AND_UNIT, r"\2").filter(has_unit)
        named = np.full(len(cells), "", object)
        named[has_unit] = [unit_named(word) for word in words.to_pylist()]
        rule = f"{label} must be a number, with one of the units {', '.join(units)} or none"
        cells.refuse(has_unit & ~np.isin(named, units), rule)
        numbers = self.numbers_in(_without_units(cells), label)
        cells.refuse(numbers < 0, f"{label} cannot be negative")
        return Quantities(numbers, named)

    def says(self, name: str, answer: bool) -> Flags:
        """The rows that give this answer. An empty cell gives neither."""
        cells = self.cells(name)
        yes, no = cells.matches(_YES), cells.matches(_NO)
        cells.refuse(
            ~(yes | no | cells.is_missing()), f"{self._label(name)} must be true or false, or 1 or 0"
        )
        return yes if answer else no

    def rows_of(self, name: str, ids: pd.Series, where: str) -> np.ndarray:
        """For each ID in the column, its place among `ids`."""
        rows = pd.Index(ids).get_indexer(self.ids(name))
        self.cells(name).refuse(rows < 0, f"{self._label(name)} must be in {where}")
        return rows

    def use(self, value: str, *names: str, how: str = "") -> None:
        """Enter in the account that these columns gave `value`, if any of them has values."""
        if headings := [heading for name in names for heading in self.spelling(name)]:
            self.use_headings(value, headings, how)

    def use_headings(self, value: str, headings: Sequence[str], how: str = "") -> None:
        self._used.update(headings)
        self.account.read(value, self.path, dict.fromkeys(headings), how)

    def unused(self) -> list[str]:
        """The headings of the columns with values that `use` has not named."""
        filled = zip(self.header, self._is_filled, strict=True)
        return [
            heading for heading, is_filled in filled if heading and is_filled and heading not in self._used
        ]

    def account_for_the_rest(self, harmless: str) -> None:
        """Any unused column may matter, unless it is a label, holds only zeros, or is named as `harmless`."""
        for heading in self.unused():
            cells = self.headed(heading)
            is_idle = (cells.is_missing() | cells.matches(_ZERO)).all()
            is_harmless = is_idle or is_label(heading) or re.fullmatch(harmless, plain_name(heading))
            self.account.left_column(self.path, heading, may_matter=not is_harmless)

    def _index(self, names: Sequence[str]) -> int | None:
        for name in names:
            index = find_column(self.header, [heading_key(name)], self.path)
            if index is not None and self._is_filled[index]:
                return index
        return None

    def _label(self, *names: str) -> str:
        return " or ".join(self.spelling(*names)) or names[0]

    @cached_property
    def _mark(self) -> str | None:
        keys = [heading_key(name) for name in _MEASURES]
        columns = zip(self.header, self._columns, strict=True)
        measures = [_without_units(cells) for heading, cells in columns if heading_key(heading) in keys]
        if not any(cells.matches("[.,]").any() for cells in measures):
            return None
        return decimal_mark(measures, self._delimiter)


def _without_units(cells: Cells) -> Cells:
    return Cells(cells.source, pc.replace_substring_regex(cells.text, _NUMBER_AND_UNIT, r"\1"), cells.lines)
