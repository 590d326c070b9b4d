"""Visum's text matrices: $O lists pairs, and $V is square."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from clogit_plugin.errors import InputError, counted, warn
from clogit_plugin.formats.cells import Cells, decimal_mark
from clogit_plugin.formats.limits import MAX_TABLE_CELLS, check_limit, check_matrix_size
from clogit_plugin.formats.matrix import Matrix, check_distinct_zones, cores_from_pairs
from clogit_plugin.formats.text import first_bytes, read_lines

Line = tuple[int, list[str]]  # its number in the file, and its words

# After the form's letter, M adds a line for the mode, and N leaves out those for the period and the factor.
# Files written by hand often have a zero for the letter O.
_FORM = re.compile(r"\$([O0VES])([MNR]*)(;\S*)?")
_BLOCK_LINES = 20_000


def is_visum(file: Path) -> bool:
    start = first_bytes(file).replace(b"\0", b"").decode("ascii", "ignore")
    first = next((line.strip() for line in start.splitlines() if line.strip()[:1] not in ("", "*")), "")
    return _FORM.fullmatch(first) is not None


def read_visum(file: Path) -> Matrix:
    """One core, `demand`, times the file's factor."""
    numbered = ((number, line.split()) for number, line in enumerate(read_lines(file), start=1))
    lines = (line for line in numbered if line[1] and not line[1][0].startswith("*"))
    form = _FORM.fullmatch(_header_line(file, lines, "the form, such as $O;D3", 1).text[0].as_py())
    if form is None or form[1] not in "O0V":
        raise InputError(f"{file} is a Visum matrix, but not in the form $O or $V. Save it as one of those.")
    if form[1] == "0":
        warn(f"{file} starts with $0, with a zero. It is read as Visum's form $O: a line for each pair.")
    if "M" in form[2]:
        next(lines, None)
    factor = 1.0
    if "N" not in form[2]:
        _header_line(file, lines, "the start and the end of the period", 2)
        cell = _header_line(file, lines, "the factor", 1)
        factor = float(cell.numbers("," if cell.matches(",")[0] else ".", "the factor")[0])
    if factor != 1:
        warn(f"{file} states a factor of {factor:g}, so its values were multiplied by that.")
    body = takewhile(lambda line: not line[1][0].startswith("$"), lines)  # $NAMES follows the values
    return _square(file, body, factor) if form[1] == "V" else _pairs(file, _words(file, body, 3), factor)


def _header_line(file: Path, lines: Iterator[Line], what: str, words: int) -> Cells:
    number, found = next(lines, (0, []))
    if len(found) != words:
        place = f"line {number} has {' '.join(found)[:40]!r}" if found else "the file ends"
        raise InputError(f"{file}: expected {what}, but {place}. Is it a whole Visum matrix?")
    return Cells.of(file, found, [number] * words)


def _words(file: Path, lines: Iterator[Line], in_a_line: int | None = None) -> Cells:
    blocks: list[Cells] = []
    while block := list(islice(lines, _BLOCK_LINES)):
        numbers, counts = [number for number, _ in block], [len(words) for _, words in block]
        if in_a_line and (odd := [n for n, count in zip(numbers, counts, strict=True) if count != in_a_line]):
            raise InputError(f"{file}, line {odd[0]}: expected an origin, a destination and a value.")
        words = [word for _, line in block for word in line]
        blocks.append(Cells.of(file, words, np.repeat(numbers, counts)))
        check_limit(file, sum(map(len, blocks)), MAX_TABLE_CELLS, "or more values")
    if not blocks:
        raise InputError(f"{file} has no values under its header. Is it a whole Visum matrix?")
    return Cells.joined(blocks)


def _trips(cells: Cells, factor: float) -> np.ndarray:
    return factor * cells.numbers(decimal_mark([cells], " "), "a number of trips", allow_missing=True)


def _pairs(file: Path, words: Cells, factor: float) -> Matrix:
    first, second, values = (words.take(np.arange(column, len(words), 3)) for column in range(3))
    origins, destinations = first.ids(".", "an origin"), second.ids(".", "a destination")
    zones = np.union1d(origins, destinations)
    cores = cores_from_pairs(file, zones, origins, destinations, {"demand": _trips(values, factor)})
    return Matrix(zones, cores, lists_all_zones=False)


def _square(file: Path, lines: Iterator[Line], factor: float) -> Matrix:
    size = int(_header_line(file, lines, "the number of zones", 1).ids(".", "the number of zones")[0])
    check_matrix_size(file, size)
    words = _words(file, lines)
    if size < 1 or len(words) != size * (size + 1):
        raise InputError(
            f"{file} states {counted(size, 'zone')}, which takes {size * (size + 1):,} IDs and values, but "
            f"has {len(words):,}. Is it a whole Visum matrix?"
        )
    zones = words.take(np.arange(size)).ids(".", "a zone")
    check_distinct_zones(file, zones)
    return Matrix(
        zones, {"demand": _trips(words.take(np.arange(size, len(words))), factor).reshape(size, size)}
    )
