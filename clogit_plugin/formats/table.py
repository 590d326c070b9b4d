"""Tables in CSV, Excel or Parquet: the one place that finds the delimiter, the header and its rows."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, dropwhile, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.cells import Cells, looks_like_number
from clogit_plugin.formats.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS, MAX_TITLE_ROWS, check_limit
from clogit_plugin.formats.parquet import is_parquet, read_parquet
from clogit_plugin.formats.text import Encoding, detect_encoding, read_lines
from clogit_plugin.formats.workbook import Row, is_workbook, visible_sheets

# Given a row and the one below it: the column of IDs if the row is the header, else None.
HeaderTest = Callable[[list[str], list[str]], int | None]

# A comma can also be a decimal mark, and a space part of a heading, so those two are tried last.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_TOTAL = re.compile(r"((grand|row|column) )?(totals?|totale|totaal|sum|summe|gesamt|all)\W*", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#{4,}")
_BLOCK_CELLS = 100_000


class _Header(NamedTuple):
    line: int
    headings: list[str]
    id_column: int
    text_ids: bool = False


@dataclass(frozen=True)
class Table:
    header: list[str]
    header_line: int
    cells: Cells  # row by row, as many in each as there are headings
    delimiter: str
    encoding: Encoding

    @property
    def height(self) -> int:
        return len(self.cells) // len(self.header)

    def column(self, index: int) -> Cells:
        return self.cells.take(np.arange(index, len(self.cells), len(self.header)))


class NoRowsError(InputError):
    """A table has its header and nothing else."""


def read_table(
    file: Path, header_tests: Sequence[HeaderTest], expected: str, *, text_ids: bool = False
) -> Table:
    """The table under the first row that passes a test. `expected` tells the user what would pass.

    With `text_ids`, a row of a CSV file needs no numbers to count as data.
    """
    if is_workbook(file):
        return _read_workbook(file, header_tests, expected)
    if is_parquet(file):
        return _read_parquet(file, header_tests, expected)
    encoding = detect_encoding(file)
    for test in header_tests:
        for delimiter in _DELIMITERS:
            if found := _find_header(_top(_csv_rows(file, encoding, delimiter)), test):
                rows = _csv_rows(file, encoding, delimiter)
                return _table_under(file, found._replace(text_ids=text_ids), rows, delimiter, encoding)
    first = next((line.strip() for line in read_lines(file, encoding) if line.strip()), None)
    problem = f"has no header that fits (it starts with {first[:60]!r})" if first else "is empty"
    raise InputError(f"{file} {problem}. {expected}")


def read_headless(file: Path, headings: list[str], fits: Callable[[list[list[str]]], bool]) -> Table | None:
    """A table without a header, under `headings`. None unless its first rows, below any titles, fit."""

    def header_above(top: list[Row]) -> _Header | None:
        data = list(dropwhile(_is_title, top))
        if not data or not fits([_without_empty_end(cells) for _, cells in data]):
            return None
        return _Header(data[0][0] - 1, headings, 0)

    if is_parquet(file):
        return None
    if is_workbook(file):
        with visible_sheets(file) as sheets:
            tops = {title: _top(rows) for title, rows in sheets.items()}
            filled = [title for title, top in tops.items() if top]
            if len(filled) != 1 or not (found := header_above(tops[filled[0]])):
                return None
            return _table_under(
                file, found, chain(tops[filled[0]], sheets[filled[0]]), ",", Encoding("utf-8")
            )
    encoding = detect_encoding(file)
    for delimiter in _DELIMITERS:
        if found := header_above(_top(_csv_rows(file, encoding, delimiter))):
            return _table_under(file, found, _csv_rows(file, encoding, delimiter), delimiter, encoding)
    return None


def _is_title(row: Row) -> bool:
    """Words in several cells may be a header that we do not know, so they are no title."""
    first, *others = filter(None, row[1])
    return not others and not first[0].isdigit()


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells) if cell) + 1]


def heading_key(heading: str) -> str:
    """'Link ID', 'link_id' and 'LinkID (model)' all give 'linkid'."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", heading).casefold()


def find_column(header: list[str], keys: Iterable[str], source: object = None) -> int | None:
    """The column under the first of `keys` that is there. With a `source`, two of them are refused."""
    present = [heading_key(heading) for heading in header]
    key = next((key for key in keys if key in present), None)
    if key is None:
        return None
    if source is not None and present.count(key) > 1:
        twins = [repr(heading) for heading in header if heading_key(heading) == key]
        raise InputError(f"{source} has several columns for {key}: {first_few(twins)}. Keep one of them.")
    return present.index(key)


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(label) is not None


class _QuoteError(InputError):
    pass


def _read_workbook(file: Path, header_tests: Sequence[HeaderTest], expected: str) -> Table:
    with visible_sheets(file) as sheets:
        found = {}
        for title, rows in sheets.items():
            top = _top(rows)
            if header := next(filter(None, (_find_header(top, test) for test in header_tests)), None):
                found[title] = (header, chain(top, rows))
        if not found:
            raise InputError(f"No sheet of {file} ({first_few(sheets)}) has a header that fits. {expected}")
        if len(found) > 1:
            raise InputError(
                f"{file} has such a table on several sheets ({first_few(found)}). "
                "Hide the others, or save the one you mean as a file of its own."
            )
        ((header, all_rows),) = found.values()
        return _table_under(file, header, all_rows, ",", Encoding("utf-8"))


def _read_parquet(file: Path, header_tests: Sequence[HeaderTest], expected: str) -> Table:
    header, cells = read_parquet(file)
    if not len(cells):
        raise NoRowsError(f"{file} has no rows. Is it the right file?")
    if all(test(header, cells.text[: len(header)].to_pylist()) is None for test in header_tests):
        raise InputError(f"{file} has no header that fits ({first_few(header, 10)}). {expected}")
    return Table(header, 0, cells, ",", Encoding("utf-8"))


def _csv_rows(file: Path, encoding: Encoding, delimiter: str) -> Iterator[Row]:
    lines = read_lines(file, encoding)
    # A comment may hold a stray quote, so it is blanked before the CSV parser sees it.
    kept = ("" if line.startswith("# ") and '"' in line else line for line in lines)
    reader = csv.reader(
        (line.strip() + "\n" for line in kept) if delimiter == " " else kept,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    start = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows below it. Only a note can really span lines.
            if reader.line_num > start and any(_holds_rows(cell, delimiter) for cell in cells):
                raise csv.Error("a quote is not closed")
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise _QuoteError(f'{file}, line {start}: {error}. Look for a stray " in that line.') from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    return re.search(rf"\n *[0-9]+ *{re.escape(delimiter)} *[-0-9AaBb]", cell) is not None


def _has_content(row: Row) -> bool:
    return any(row[1])


def _top(rows: Iterator[Row]) -> list[Row]:
    """The first rows, up to a bad quote. That is reported only once the delimiter is known."""
    top: list[Row] = []
    with suppress(_QuoteError):
        top.extend(islice(filter(_has_content, rows), MAX_TITLE_ROWS + 2))
    return top


def _find_header(top: list[Row], test: HeaderTest) -> _Header | None:
    for (line, cells), (_, below) in pairwise([*top, (0, [])]):
        if (id_column := test(cells, below)) is not None:
            return _Header(line, cells, id_column)
    return None


def _table_under(
    file: Path, found: _Header, rows: Iterable[Row], delimiter: str, encoding: Encoding
) -> Table:
    header_line, header, id_column, text_ids = found
    width = max(index for index, heading in enumerate(header) if heading) + 1
    check_limit(file, width, MAX_TABLE_COLUMNS, "columns")
    header = header[:width]
    blocks: list[Cells] = []
    body = _body(file, header, id_column, (row for row in rows if row[0] > header_line), text_ids)
    rows_in_block = _BLOCK_CELLS // width + 1
    while block := list(islice(body, rows_in_block)):
        lines = np.repeat([line for line, _ in block], width)
        blocks.append(Cells.of(file, [cell for _, cells in block for cell in cells], lines))
        check_limit(file, sum(map(len, blocks)), MAX_TABLE_CELLS, "or more cells")
    if not blocks:
        raise NoRowsError(f"{file} has no rows under its header in line {header_line}. Is it the right file?")
    return Table(header, header_line, Cells.joined(blocks), delimiter, encoding)


def _body(
    file: Path, header: list[str], id_column: int, rows: Iterable[Row], text_ids: bool
) -> Iterator[Row]:
    """The rows of data, all as wide as the header."""
    width = len(header)
    skipped: list[int] = []
    for line, cells in rows:
        if len(cells) <= id_column or not cells[id_column][:1].isdigit():
            if not any(cells) or cells[:width] == header:
                continue
            if _is_remark_among_text(cells) if text_ids else _is_remark(cells):
                skipped.append(line)
                continue
        if len(cells) != width:
            if any(cells[width:]):
                raise InputError(
                    f"{file}, line {line} has more values than the header has columns ({width}). Give every "
                    "column a heading, and do not use a comma both inside numbers and between them."
                )
            cells = cells[:width] + [""] * (width - len(cells))
        yield line, cells
    if skipped:
        warn(
            f"{file}: left out {counted(len(skipped), 'row')} of totals or notes (line {first_few(skipped)})."
        )


def _is_remark_among_text(cells: list[str]) -> bool:
    """Where IDs may be any text, only what can hardly be an ID: a total, a comment or a lone sentence."""
    first, *others = filter(None, cells)
    return (
        first.startswith("# ")
        or (is_total(first) and first.lower() != "all")
        or (" " in first and not others and any(map(str.isalpha, first)))
    )


def _is_remark(cells: list[str]) -> bool:
    """A total, a comment or a line of words. A row of data with a broken ID is none of them."""
    first = next(filter(None, cells))
    if first[0].isdigit() or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    return first[0] == "#" or is_total(first) or not any(map(looks_like_number, cells))
