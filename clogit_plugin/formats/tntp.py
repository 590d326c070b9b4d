"""TNTP files, the text format of the Transportation Networks for Research collection."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats import limits
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.cells import Cells, decimal_mark, looks_like_number
from clogit_plugin.formats.files import PathLike, reading
from clogit_plugin.formats.geojson import read_points
from clogit_plugin.formats.matrix import Matrix, cores_from_pairs, repeated
from clogit_plugin.formats.text import detect_encoding, read_lines

Line = tuple[int, str]  # its number in the file, and its text

_LINK_COLUMNS = ("a_node", "b_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
_REQUIRED_LINK_COLUMNS = _LINK_COLUMNS[:7]
_HEADINGS = {"init_node": "a_node", "term_node": "b_node"}
_COST_TAGS = {"toll": "TOLL FACTOR", "length": "DISTANCE FACTOR"}
_KNOWN_TAG = re.compile(
    r"NUMBER OF .*|FIRST THRU NODE|(TOLL|DISTANCE) FACTOR|ORIGINAL HEADER|END OF METADATA"
)
_TAG = re.compile(r"<([^<>]*)>(.*)")
_ORIGIN = re.compile(r"origin\s*:?\s*([^\s:;]*)[\s:;]*", re.IGNORECASE)
_TOTAL_TOLERANCE = 1e-4  # headers round the total, and rows round each entry
_BLOCK_LINES = 20_000


@dataclass(frozen=True, eq=False)
class TntpNetwork:
    """`links` has a_node, b_node, capacity, length, free_flow_time, b, power and toll, in file order."""

    links: pd.DataFrame
    number_of_zones: int | None
    first_thru_node: int | None
    account: Account = field(default_factory=Account)  # of all but the tolls


def read_network(path: PathLike) -> TntpNetwork:
    with reading(path, limits.MAX_TEXT_BYTES) as file:
        header, body = _split_header(file)
        zones = header.count("NUMBER OF ZONES", limits.MAX_ZONES)
        stated_links = header.count("NUMBER OF LINKS", limits.MAX_LINKS)
        columns = _columns(file, body, "link", len(_REQUIRED_LINK_COLUMNS))
        mark = decimal_mark(columns, " ")
        named = dict(zip(_link_column_names(header.last_comment), columns, strict=False))
        if missing := [name for name in _REQUIRED_LINK_COLUMNS if name not in named]:
            raise InputError(
                f"{file}: the rows are shorter than the headings, and lack {first_few(missing)}."
            )
        links = pd.DataFrame({name: named[name].ids(mark, "a node") for name in _LINK_COLUMNS[:2]})
        for name in (*_REQUIRED_LINK_COLUMNS[2:], "toll"):
            links[name] = named[name].numbers(mark, name) if name in named else 0.0

    if stated_links not in (None, len(links)):
        warn(
            f"{file} states {stated_links:,} links but has {len(links):,}. All its rows were read; "
            "check that the file is complete."
        )
    stated_nodes, nodes = header.count("NUMBER OF NODES"), len(np.union1d(links.a_node, links.b_node))
    # Many files count nodes that no link uses, so only too low a figure is a sign of trouble.
    if stated_nodes is not None and stated_nodes < nodes:
        warn(f"{file} states {stated_nodes:,} nodes but its links join {nodes:,}. All of them were read.")
    return TntpNetwork(links, zones, header.count("FIRST THRU NODE"), _account(header, columns))


def read_trips(path: PathLike) -> Matrix:
    """One core, `demand`. The zones are 1 to <NUMBER OF ZONES>, or those named if they do not fit that."""
    with reading(path, limits.MAX_TEXT_BYTES) as file:
        header, body = _split_header(file)
        stated_zones = header.count("NUMBER OF ZONES", limits.MAX_ZONES)
        origin_cells, block_sizes, destination_cells, trip_cells = _trip_entries(file, body)
        mark = decimal_mark([trip_cells], " ")
        origins, destinations = (
            origin_cells.ids(mark, "an origin"),
            destination_cells.ids(mark, "a destination"),
        )
        trips = trip_cells.numbers(mark, "a number of trips")

        zones = np.union1d(origins, destinations)
        if stated_zones is not None and zones[0] >= 1 and zones[-1] <= stated_zones:
            zones = np.arange(1, stated_zones + 1)
        elif stated_zones not in (None, len(zones)):
            warn(f"{file} states {stated_zones:,} zones but names {len(zones):,}. Those it names were read.")
        cores = cores_from_pairs(
            file, zones, np.repeat(origins, block_sizes), destinations, {"demand": trips}
        )

    stated_total, total = header.total(mark), trips.sum()
    if stated_total is not None and abs(stated_total - total) > max(0.5, _TOTAL_TOLERANCE * total):
        warn(
            f"{file} states {stated_total:,.2f} trips but its rows hold {total:,.2f}. The rows were used; "
            "check that the file is complete."
        )
    return Matrix(zones, cores)


def read_cost_factors(net: PathLike, trips: PathLike | None) -> dict[str, float]:
    """By link field, the time that a unit of it costs. The trip file speaks for its trips, so it wins."""
    factors: dict[str, float] = {}
    for path in filter(None, (net, trips)):
        with reading(path, limits.MAX_TEXT_BYTES) as file:
            header, _ = _split_header(file)
        for name, tag in _COST_TAGS.items():
            if (factor := header.factor(tag)) is not None:
                if factors.get(name, factor) != factor:
                    warn(
                        f"<{tag}> is {factors[name]:g} in {net} and {factor:g} in {trips}. The latter holds."
                    )
                factors[name] = factor
    return factors


def read_nodes(path: PathLike) -> pd.DataFrame:
    """node_id, x and y from a TNTP node file or from GeoJSON points, in the file's own units."""
    with reading(path, limits.MAX_TEXT_BYTES) as file:
        if file.suffix.lower().endswith("json") or _is_json(file):
            nodes = read_points(file)
        else:
            header, body = _split_header(file)
            ids, x, y = _columns(file, body, "node", 3)[:3]
            if re.match(r"\W*\w+\s+(y|lat\w*)\s+(x|lon\w*)\b", header.last_comment, re.IGNORECASE):
                x, y = y, x
            mark = decimal_mark([x, y], " ")
            nodes = pd.DataFrame(
                {"node_id": ids.ids(mark, "a node"), "x": x.numbers(mark, "x"), "y": y.numbers(mark, "y")}
            )
    nodes = nodes.drop_duplicates(ignore_index=True)
    if twice := repeated(nodes.node_id.to_numpy()):
        raise InputError(
            f"{file} gives {counted(len(twice), 'node')} more than one position: {first_few(twice)}. "
            "Keep one row for each node."
        )
    return nodes


@dataclass
class _Header:
    file: Path
    tags: dict[str, Line]
    last_comment: str = ""  # it holds the column headings, if there are any

    def count(self, tag: str, limit: int | None = None) -> int | None:
        if tag not in self.tags:
            return None
        cell = self._cell(tag)
        cell.refuse(cell.matches("^[-−]"), f"<{tag}> cannot be negative")
        number = int(cell.ids(".", f"<{tag}>")[0])
        if limit is not None:
            limits.check_limit(f"The header of {self.file}", number, limit, tag.split()[-1].lower())
        return number

    def factor(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        cell = self._cell(tag)
        cell.refuse(cell.matches("^[-−]"), f"<{tag}> cannot be negative")
        return float(cell.numbers(decimal_mark([cell], " "), f"<{tag}>")[0])

    def total(self, mark: str) -> float | None:
        if "TOTAL OD FLOW" not in self.tags:
            return None
        cell = self._cell("TOTAL OD FLOW")
        if cell.matches(r"^[0-9]+[.,]([0-9]{1,2}|[0-9]{4,})$")[0]:
            mark = "," if cell.matches(",")[0] else "."
        return float(cell.numbers(mark, "<TOTAL OD FLOW>")[0])

    def _cell(self, tag: str) -> Cells:
        line, text = self.tags[tag]
        return Cells.of(self.file, [text], [line])


def _account(header: _Header, columns: list[Cells]) -> Account:
    account, file = Account(), header.file
    names = _link_column_names(header.last_comment)
    if names == _LINK_COLUMNS:
        names += ("link_type",)
    place = {name: f"column {number}" for number, name in enumerate(names, start=1)}
    account.read("a_node, b_node", file, [place["a_node"], place["b_node"]], "each row is one direction")
    account.read("capacity", file, [place["capacity"]], "for all lanes")
    for name in ("length", "free_flow_time"):
        account.read(name, file, [place[name]], "in the file's unit, which TNTP does not state")
    account.read("b, power", file, [place["b"], place["power"]], "as BPR's alpha and beta")
    for index, cells in enumerate(columns):
        name = names[index] if index < len(names) else f"column {index + 1}"
        if name not in (*_REQUIRED_LINK_COLUMNS, "toll"):
            is_idle = cells.matches(r"^0([.,]0*)?$").all()
            account.left_column(file, name, may_matter=not is_idle and name not in ("speed", "link_type"))
    for tag in header.tags:
        if not _KNOWN_TAG.fullmatch(tag):
            account.left_column(file, f"<{tag}>", may_matter=True)
    return account


def _split_header(file: Path) -> tuple[_Header, Iterator[Line]]:
    """The tags, and the data lines without comments. Anything above the first data line is header."""
    header = _Header(file, {})
    lines = enumerate((line.strip().replace('"', "") for line in read_lines(file)), start=1)
    ended = False
    for number, line in lines:
        content = line.partition("~")[0].strip()
        if tag := _TAG.match(content):
            name = " ".join(tag[1].upper().replace("_", " ").split()).replace("THROUGH", "THRU")
            ended |= name == "END OF METADATA"
            if value := tag[2].strip().strip(":;=").strip():
                header.tags[name] = (number, value)
        elif _is_data(content):
            rest = ((at, text.partition("~")[0].strip()) for at, text in chain([(number, line)], lines))
            return header, ((at, text) for at, text in rest if text.strip("; \t") and text[0] != "#")
        elif ended and ":" in content and not content.startswith("#"):
            raise InputError(f"{file}, line {number}: expected 'Origin' and a zone, but found {line[:40]!r}.")
        elif line.strip("~; \t"):
            header.last_comment = line
    return header, iter(())


def _is_data(line: str) -> bool:
    """A title may start with a number too, but it is mostly words."""
    if origin := _ORIGIN.match(line):
        return looks_like_number(origin[1])
    words = re.sub("[;:]", " ", line).split()
    return bool(words) and line[0] != "#" and sum(map(looks_like_number, words)) > len(words) / 2


def _is_json(file: Path) -> bool:
    with file.open(encoding=detect_encoding(file).codec, errors="replace") as stream:
        return stream.read(1000).lstrip("\ufeff \t\n").startswith(("{", "["))


def _link_column_names(comment: str) -> tuple[str, ...]:
    """The order of the headings if they are the standard names, else the standard order."""
    names = tuple(_HEADINGS.get(word, word) for word in comment.lower().strip("~; \t").split())
    return names if set(names) >= set(_REQUIRED_LINK_COLUMNS) else _LINK_COLUMNS


def _columns(file: Path, body: Iterator[Line], noun: str, least: int) -> list[Cells]:
    """The columns of rows that all have the same number of values."""
    blocks: list[Cells] = []
    width = rows = 0
    while block := list(islice(body, _BLOCK_LINES)):
        values: list[str] = []
        for number, line in block:
            row = line.replace(";", " ").split()
            width = width or len(row)
            if len(row) < least or len(row) != width:
                expected = f"at least {least}" if len(row) < least else f"{width}, like the first one"
                raise InputError(
                    f"{file}, line {number} has {counted(len(row), 'value')}, but a {noun} row needs "
                    f"{expected}. Is this a whole TNTP {noun} file, with tabs or spaces between the values?"
                )
            values += row
        rows += len(block)
        limits.check_limit(file, rows, limits.MAX_LINKS, f"or more {noun}s")
        blocks.append(Cells.of(file, values, np.repeat([number for number, _ in block], width)))
    if not blocks:
        raise InputError(f"{file} has no {noun} rows. Is it a TNTP {noun} file, with tabs or spaces in it?")
    cells = Cells.joined(blocks)
    return [cells.take(np.arange(column, len(cells), width)) for column in range(min(width, 50))]


def _trip_entries(file: Path, body: Iterator[Line]) -> tuple[Cells, list[int], Cells, Cells]:
    """The origins, the number of entries under each, and the destination and the trips of every entry."""
    origins: list[str] = []
    origin_lines: list[int] = []
    sizes: list[int] = []
    destinations: list[Cells] = []
    trips: list[Cells] = []
    while block := list(islice(body, _BLOCK_LINES)):
        words: list[str] = []
        lines: list[int] = []
        for number, line in block:
            if origin := _ORIGIN.match(line):
                origins.append(origin[1])
                origin_lines.append(number)
                sizes.append(0)
                line = line[origin.end() :]
            entries = line.replace(";", " ").replace(":", " : ").split()
            count = len(entries) // 3
            if not origins or len(entries) % 3 or entries[1::3] != [":"] * count:
                raise InputError(
                    f"{file}, line {number}: expected 'Origin 1' and then entries like '2 : 100.0;', but "
                    f"found {line[:40]!r}. Is this a whole TNTP trip file?"
                )
            words += entries
            lines += [number] * count
            sizes[-1] += count
        destinations.append(Cells.of(file, words[::3], lines))
        trips.append(Cells.of(file, words[2::3], lines))
    if not origins:
        raise InputError(f"{file} has no line like 'Origin 1'. Is it a TNTP trip file?")
    return Cells.of(file, origins, origin_lines), sizes, Cells.joined(destinations), Cells.joined(trips)
