"""The CSV files of a GMNS folder, as columns of IDs, text and numbers."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.errors import InputError, warn
from clogit_plugin.formats.cells import Cells, decimal_mark
from clogit_plugin.formats.files import reading
from clogit_plugin.formats.limits import MAX_TEXT_BYTES
from clogit_plugin.formats.table import NoRowsError, find_column, heading_key, read_table
from clogit_plugin.formats.text import guessed_encoding_note

_YES, _NO = r"^(1([.,]0*)?|true|t|yes|y)$", r"^(0([.,]0*)?|false|f|no|n)$"
_MEASURES = ("length", "free_speed", "capacity", "lanes", "toll", "x_coord", "y_coord", "penalty")


def find_file(folder: Path, stem: str) -> Path | None:
    """In any letter case, singular or plural, and compressed or not."""
    names = [f"{stem}{plural}.csv{packed}" for plural in ("", "s") for packed in ("", ".gz")]
    try:
        present = {file.name.lower(): file for file in folder.iterdir()}
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Give the folder of link.csv.") from None
    return next((present[name] for name in names if name in present), None)


class GmnsFile:
    """A column that the file lacks is read as empty."""

    def __init__(self, path: Path, needed: Sequence[str], *, any_one: bool = False) -> None:
        def header_test(row: list[str], _below: list[str]) -> int | None:
            found = [at for name in needed if (at := find_column(row, [heading_key(name)])) is not None]
            return found[0] if len(found) >= (1 if any_one else len(needed)) else None

        with reading(path, MAX_TEXT_BYTES):
            expected = f"It needs {'one of ' * any_one}the headings {', '.join(needed)}."
            self.path, self.table = path, read_table(path, [header_test], expected, text_ids=True)
        cells, encoding = self.table.cells, self.table.encoding
        if encoding.guessed and (accented := cells.matches("[^[:ascii:]]")).any():
            warn(guessed_encoding_note(path, encoding, cells.text[int(accented.argmax())].as_py()))

    def __len__(self) -> int:
        return self.table.height

    def cells(self, *names: str) -> Cells:
        """The first of the named columns that has values."""
        for name in names:
            index = find_column(self.table.header, [heading_key(name)], self.path)
            if index is not None and not (cells := self.table.column(index)).is_missing().all():
                return cells
        return Cells.of(self.path, [""] * len(self), self.table.column(0).lines)

    def text(self, *names: str) -> pd.Series:
        cells = self.cells(*names)
        return pd.Series(cells.text.to_pylist(), dtype=object).mask(cells.is_missing(), "")

    def ids(self, name: str, *, needed: bool = True) -> pd.Series:
        """As text. A column with gaps often comes with its whole numbers written as 12.0."""
        cells = self.cells(name)
        if needed:
            cells.refuse(cells.matches("^$"), f"every row needs a {name}")
        cells.refuse(cells.matches(r"^[0-9][.,][0-9]+e\+[0-9]+$"), f"{name} must be written in full")
        text = pd.Series(cells.text.to_pylist(), dtype=object) if needed else self.text(name)
        return text.str.replace(r"^([0-9]+)[.,]0+$", r"\1", regex=True).astype(object)

    @cached_property
    def _mark(self) -> str:
        return decimal_mark([self.cells(name) for name in _MEASURES], self.table.delimiter)

    def numbers(self, *names: str) -> Floats:
        return self.cells(*names).numbers(self._mark, names[0], allow_missing=True)

    def amounts(self, *names: str) -> Floats:
        values = self.numbers(*names)
        self.cells(*names).refuse(values < 0, f"{names[0]} cannot be negative")
        return values

    def says(self, name: str, answer: bool) -> Flags:
        """The rows that give this answer. An empty cell gives neither."""
        cells = self.cells(name)
        yes, no = cells.matches(_YES), cells.matches(_NO)
        cells.refuse(~(yes | no | cells.is_missing()), f"{name} must be true or false, or 1 or 0")
        return yes if answer else no

    def rows_of(self, name: str, ids: pd.Series, where: str) -> np.ndarray:
        """For each ID in the column, its place among `ids`."""
        rows = pd.Index(ids).get_indexer(self.ids(name))
        self.cells(name).refuse(rows < 0, f"{name} must be in {where}")
        return rows


def open_file(folder: Path, stem: str, needed: Sequence[str], *, any_one: bool = False) -> GmnsFile | None:
    """None if the folder lacks the file, or has only its header, as many a template does."""
    path = find_file(folder, stem)
    try:
        return None if path is None else GmnsFile(path, needed, any_one=any_one)
    except NoRowsError:
        return None
