"""Writes tables as CSV or Excel files, in which text stays text and no ID loses a digit."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import replacing

SUFFIXES = (".csv", ".xlsx")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_EXCEL_ROWS, _EXCEL_DIGITS = 2**20, 15


def write_tables(tables: Mapping[str, pd.DataFrame], path: Path, *, for_programs: bool = False) -> list[Path]:
    """A sheet for each table. As CSV, the first goes to `path` and each other to `{stem}_{name}.csv`."""
    # Without the mark at its start, Excel misreads accents. With it, some programs misread the first heading.
    encoding = "utf-8" if for_programs else "utf-8-sig"
    if path.suffix.lower() == ".xlsx":
        _write_workbook(tables, path)
        return [path]
    files = [path, *(path.with_stem(f"{path.stem}_{name}") for name in list(tables)[1:])]
    with ExitStack() as drafts:
        for file, table in zip(files, tables.values(), strict=True):
            text = {name: table[name].map(_inert) for name in table.select_dtypes(exclude="number")}
            safe = table.assign(**text).rename(columns=_inert)
            safe.to_csv(drafts.enter_context(replacing(file)), index=False, encoding=encoding)
    return files


def _inert(text: Any) -> Any:
    return f"'{text}" if isinstance(text, str) and text.startswith(_FORMULA_STARTS) else text


def _write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**_EXCEL_DIGITS):
            value = WriteOnlyCell(sheet, "".join(filter(str.isprintable, str(value))))
            value.data_type = "s"
        return value

    if (rows := max(map(len, tables.values()))) >= _EXCEL_ROWS:
        raise InputError(f"{rows:,} rows do not fit in an Excel sheet. Write a .csv file instead.")
    with replacing(path) as draft, draft.open("wb") as stream:
        book = Workbook(write_only=True)
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            sheet.append([cell(sheet, heading) for heading in table.columns])
            for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
                sheet.append([cell(sheet, value) for value in row])
        book.save(stream)
