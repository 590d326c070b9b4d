"""Writes the database of a new project.

It is built from AequilibraE's own schema, without a `Project` object: that would replace the user's active
project, and keep a log file open, which on Windows stops the folder from being moved.
"""

import logging
import shutil
import sqlite3
import string
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from clogit_plugin.errors import InputError
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID
from clogit_plugin.project.node_layout import Points, node_positions

_LOOP_DEGREES = 1e-4
_CACHE_KILOBYTES = 200_000
_TURN_NODES = ["from_node", "via_node", "to_node"]
_NODE = "INTEGER NOT NULL REFERENCES nodes(node_id) ON UPDATE CASCADE"


class Turns(NamedTuple):
    """As AequilibraE 2.0 keeps them."""

    rows: pd.DataFrame  # from_node, via_node, to_node, penalty (NaN is a ban) and modes
    allow_uturns: bool


def free_letters(taken: Collection[str]) -> Iterator[str]:
    """Modes and link types are known by one character each."""
    letters = chain(string.ascii_letters, string.digits, map(chr, count(ord("À"))))
    return (letter for letter in letters if letter.isalnum() and letter not in taken)


def write_database(
    file: Path,
    links: pd.DataFrame,
    nodes: pd.DataFrame,
    matrices: Mapping[str, Matrix],
    coordinates: str,
    mode_names: Mapping[str, str],
    turns: Turns | None,
) -> None:
    """`links` and `nodes` come from `checked_tables`."""
    from aequilibrae.project.project_creation import add_triggers, create_base_tables
    from aequilibrae.reference_files import spatialite_database
    from aequilibrae.utils.spatialite_utils import connect_spatialite

    row_of_node = pd.Index(nodes.node_id)
    tails, heads = row_of_node.get_indexer(links.a_node), row_of_node.get_indexer(links.b_node)
    points = node_positions(nodes[["lon", "lat"]].to_numpy(dtype=np.float64), tails, heads)
    lines = _lines(links.get("geometry"), points[tails], points[heads])
    links = links.drop(columns="geometry", errors="ignore")
    about = {
        "project_id": uuid.uuid4().hex,
        "aequilibrae_version": version("aequilibrae"),
        "clogit_coordinates": coordinates,
    }
    shutil.copyfile(spatialite_database, file)
    logger = logging.getLogger(__name__)
    with closing(connect_spatialite(file)) as connection, connection:
        # Keeps the growing indexes of a large network in memory until the commit.
        connection.execute(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")
        connection.execute("PRAGMA temp_store = MEMORY")
        create_base_tables(connection, logger, "network")
        _add_modes(connection, links, mode_names)
        node_rows = _node_rows(nodes, links, _add_link_types(connection, links))
        _insert(connection, "links", links, lines)
        connection.execute("UPDATE links SET distance = GeodesicLength(geometry) WHERE distance IS NULL")
        _insert(connection, "nodes", node_rows, shapely.points(points))
        if turns is not None:
            corners = np.stack([points[row_of_node.get_indexer(turns.rows[n])] for n in _TURN_NODES], axis=1)
            _add_turn_table(connection)
            _insert(connection, "turn_restrictions", turns.rows, shapely.linestrings(corners))
            about["allow_uturns"] = str(int(turns.allow_uturns))
        connection.executemany(
            "INSERT INTO matrices (name, file_name, cores) VALUES (?, ?, ?)",
            [(name, f"{name}.omx", len(matrix.cores)) for name, matrix in matrices.items()],
        )
        connection.executemany("INSERT OR REPLACE INTO about VALUES (?, ?)", about.items())
        # The triggers come last: they would find each link's nodes again by position, one row at a time.
        add_triggers(connection, logger, "network")


def write_zones(file: Path, shapes: pd.Series) -> None:
    from aequilibrae.utils.spatialite_utils import connect_spatialite

    with closing(connect_spatialite(file)) as connection, connection:
        connection.executemany(
            "INSERT INTO zones (zone_id, geometry) VALUES (?, CastToMultiPolygon(GeomFromWKB(?, 4326)))",
            zip(shapes.index.tolist(), shapely.to_wkb(shapes.to_numpy()), strict=True),
        )


def _lines(shapes: pd.Series | None, starts: Points, ends: Points) -> Any:
    """Each ends exactly on its nodes, which is how AequilibraE knows them."""
    lines = shapely.linestrings(np.stack([starts, ends], axis=1))
    # A self-loop is drawn as a small triangle, because a line of no length is not valid geometry.
    triangle = _LOOP_DEGREES * np.array([[0, 0], [1, 0], [0, 1], [0, 0]])
    for row in np.flatnonzero((starts == ends).all(axis=1)):
        lines[row] = shapely.LineString(starts[row] + triangle)
    if shapes is not None and len(bent := np.flatnonzero(shapely.get_num_points(shapes.to_numpy()) > 2)):
        corners, line = shapely.get_coordinates(shapes.to_numpy()[bent], return_index=True)
        corners[np.diff(line, prepend=-1) > 0] = starts[bent]
        corners[np.diff(line, append=len(bent)) > 0] = ends[bent]
        lines[bent] = shapely.linestrings(corners, indices=line)
    return lines


def _add_modes(connection: sqlite3.Connection, links: pd.DataFrame, names: Mapping[str, str]) -> None:
    connection.executemany(
        "INSERT OR IGNORE INTO modes (mode_name, mode_id) VALUES (?, ?)",
        [(names.get(mode, f"mode_{mode}"), mode) for mode in sorted(set("".join(links["modes"].unique())))],
    )


def _add_link_types(connection: sqlite3.Connection, links: pd.DataFrame) -> dict[str, str]:
    """Returns the letter of each type."""
    known = dict(connection.execute("SELECT link_type, link_type_id FROM link_types").fetchall())
    new = dict(zip(sorted(set(links.link_type) - set(known)), free_letters(known.values()), strict=False))
    connection.executemany("INSERT INTO link_types (link_type, link_type_id) VALUES (?, ?)", new.items())
    return known | new


def _node_rows(nodes: pd.DataFrame, links: pd.DataFrame, type_letters: Mapping[str, str]) -> pd.DataFrame:
    def at_nodes(by_link: Iterable[str]) -> list[str | None]:
        found: dict[int, set[str]] = defaultdict(set)
        for a_node, b_node, letters in zip(links.a_node, links.b_node, by_link, strict=True):
            found[a_node].update(letters)
            found[b_node].update(letters)
        return ["".join(sorted(found[node])) or None for node in nodes.node_id]

    return nodes.filter(["node_id", "is_centroid", GMNS_NODE_ID]).assign(
        modes=at_nodes(links["modes"]), link_types=at_nodes(links.link_type.map(type_letters))
    )


def _add_turn_table(connection: sqlite3.Connection) -> None:
    connection.execute(
        "CREATE TABLE turn_restrictions (restriction_id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, "
        f"from_node {_NODE}, via_node {_NODE}, to_node {_NODE}, penalty REAL CHECK (penalty >= 0), "
        "modes TEXT NOT NULL)"
    )
    connection.execute("SELECT AddGeometryColumn('turn_restrictions', 'geometry', 4326, 'LINESTRING', 'XY')")


def _add_fields(connection: sqlite3.Connection, table: str, names: Iterable[str]) -> None:
    existing = {row[1] for row in connection.execute(f"PRAGMA table_info({table})")}
    for name in names:
        if name.lower() in existing:
            continue
        kind = "TEXT" if name in (GMNS_LINK_ID, GMNS_NODE_ID) else "NUMERIC"
        try:
            # Unquoted, as AequilibraE will use it. checked_tables lets only plain names through.
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {name} {kind}")
            connection.execute(f'SELECT "{name}", {name} FROM {table}')
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                raise
            raise InputError(f"A link field cannot be named {name!r}, a word of SQL. Rename it.") from None
        connection.execute(
            "INSERT INTO attributes_documentation (name_table, attribute, description) VALUES (?, ?, ?)",
            (table, name, name.replace("_", " ")),
        )


def _insert(connection: sqlite3.Connection, table: str, rows: pd.DataFrame, geometry: Any) -> None:
    """SQLite stores NaN as NULL."""
    _add_fields(connection, table, rows.columns)
    columns = ", ".join(f'"{name}"' for name in rows.columns)
    connection.executemany(
        f"INSERT INTO {table} ({columns}, geometry) VALUES ({'?, ' * rows.shape[1]}GeomFromWKB(?, 4326))",
        zip(*(rows[name].tolist() for name in rows.columns), shapely.to_wkb(geometry), strict=True),
    )
