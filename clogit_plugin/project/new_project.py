"""Creating an AequilibraE project from tables.

The database is built from AequilibraE's own schema, without a `Project` object: that would replace the
user's active project, and keep a log file open, which on Windows stops the folder from being moved.
"""

import logging
import re
import shutil
import sqlite3
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.project import parameters_file
from clogit_plugin.project.folder import DATABASE
from clogit_plugin.project.network_tables import checked_tables
from clogit_plugin.project.node_layout import node_positions
from clogit_plugin.project.project_settings import write_project_settings
from clogit_plugin.project.spatialite import spatialite_problem

_DRAFT_PREFIX = ".clogit-new-"
_MATRIX_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)\Z)\w[\w\- ]{0,99}", re.IGNORECASE)
_LOOP_DEGREES = 1e-4


def create_project(
    folder: PathLike,
    links: pd.DataFrame,
    nodes: pd.DataFrame,
    matrices: Mapping[str, Matrix],
    settings: Mapping[str, Any],
    *,
    coordinates: str | None = None,
) -> None:
    """Create the whole project in `folder`, which must be new or empty, or leave nothing behind.

    `links` has link_id, a_node, b_node, direction, optionally modes (default "c"), and any numeric fields.
    `nodes` has node_id, is_centroid, and optionally lon and lat. `coordinates` is recorded in the `about`
    table as clogit_coordinates; by default it is "geographic", or "schematic" without lon and lat.
    """
    check_can_create(folder)
    links, nodes = checked_tables(links, nodes)
    _check_matrix_names(matrices)
    has_positions = nodes[["lon", "lat"]].notna().all(axis=1).any()
    coordinates = coordinates or ("geographic" if has_positions else "schematic")
    with new_folder(folder) as draft:
        _write_files(draft, Path(folder).resolve(), matrices, settings)
        _write_database(draft / DATABASE, links, nodes, matrices, coordinates)


@contextmanager
def new_folder(folder: PathLike) -> Iterator[Path]:
    """A scratch folder whose content becomes that of the new or empty `folder` if the block succeeds."""
    _check_free(Path(folder))
    try:
        with _draft_of(Path(folder).resolve()) as draft:
            yield draft
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"The project {folder} cannot be created: {error}. Check that the place is writable and has room."
        ) from None


def check_can_create(folder: PathLike) -> None:
    """Refuse early, before the inputs of a project are read."""
    _check_free(Path(folder))
    if problem := spatialite_problem():
        raise InputError(f"Creating a project needs SpatiaLite. {problem}")


def _check_free(folder: Path) -> None:
    try:
        is_taken = folder.exists() and (
            not folder.is_dir() or any(not item.name.startswith(_DRAFT_PREFIX) for item in folder.iterdir())
        )
    except OSError as error:
        raise InputError(f"{folder} cannot be used: {error.strerror}. Choose another folder.") from None
    if is_taken:
        raise InputError(f"{folder} exists and is not an empty folder. Choose a new or an empty folder.")


def _check_matrix_names(matrices: Mapping[str, Matrix]) -> None:
    for name in matrices:
        if not _MATRIX_NAME.fullmatch(name):
            raise InputError(
                f"A matrix cannot be named {name!r}, because the name is also that of its file. "
                "Use letters, digits, spaces, '_' and '-'."
            )
    if len({name.lower() for name in matrices}) < len(matrices):
        raise InputError("Two matrix names differ only in letter case. Rename one.")


@contextmanager
def _draft_of(folder: Path) -> Iterator[Path]:
    # An existing folder is filled and not replaced: it may be the working directory, or a mount.
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    with tempfile.TemporaryDirectory(prefix=_DRAFT_PREFIX, dir=nearest) as scratch:
        draft = Path(scratch) / "project"
        draft.mkdir()
        yield draft
        if nearest != folder:
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft.rename(folder)
            return
        moved = []
        try:
            # The database makes it a project, so it goes last.
            for item in sorted(draft.iterdir(), key=lambda item: item.name == DATABASE):
                moved.append(item.rename(folder / item.name))
        except BaseException:
            for item in moved:
                item.rename(draft / item.name)
            raise


def _write_files(
    draft: Path, folder: Path, matrices: Mapping[str, Matrix], settings: Mapping[str, Any]
) -> None:
    from aequilibrae.reference_files import demo_init_py

    (draft / "run").mkdir()
    shutil.copyfile(demo_init_py, draft / "run" / "__init__.py")
    parameters = yaml.safe_load(parameters_file.default_parameters())
    parameters["system"]["logging_directory"] = str(folder)
    (draft / parameters_file.FILE_NAME).write_text(yaml.safe_dump(parameters), encoding="ascii")
    write_project_settings(draft, settings)
    (draft / "matrices").mkdir()
    for name, matrix in matrices.items():
        write_omx(draft / "matrices" / f"{name}.omx", matrix)


def _write_database(
    file: Path, links: pd.DataFrame, nodes: pd.DataFrame, matrices: Mapping[str, Matrix], coordinates: str
) -> None:
    from aequilibrae.project.project_creation import add_triggers, create_base_tables
    from aequilibrae.reference_files import spatialite_database
    from aequilibrae.utils.spatialite_utils import connect_spatialite

    shutil.copyfile(spatialite_database, file)
    logger = logging.getLogger(__name__)
    with closing(connect_spatialite(file)) as connection, connection:
        create_base_tables(connection, logger, "network")
        _add_modes(connection, links)
        _add_link_fields(connection, links)
        _insert_network(connection, links, nodes)
        connection.executemany(
            "INSERT INTO matrices (name, file_name, cores) VALUES (?, ?, ?)",
            [(name, f"{name}.omx", len(matrix.cores)) for name, matrix in matrices.items()],
        )
        about = {
            "project_id": uuid.uuid4().hex,
            "aequilibrae_version": version("aequilibrae"),
            "clogit_coordinates": coordinates,
        }
        connection.executemany("INSERT OR REPLACE INTO about VALUES (?, ?)", about.items())
        # The triggers come last: they would find each link's nodes again by position, one row at a time.
        add_triggers(connection, logger, "network")


def _add_modes(connection: sqlite3.Connection, links: pd.DataFrame) -> None:
    connection.executemany(
        "INSERT OR IGNORE INTO modes (mode_name, mode_id) VALUES (?, ?)",
        [(f"mode_{mode}", mode) for mode in sorted(set("".join(links["modes"].unique())))],
    )


def _add_link_fields(connection: sqlite3.Connection, links: pd.DataFrame) -> None:
    existing = {row[1] for row in connection.execute("PRAGMA table_info(links)")}
    for name in links.columns:
        if name.lower() in existing:
            continue
        try:
            # Unquoted, as AequilibraE will use it. checked_tables lets only plain names through.
            connection.execute(f"ALTER TABLE links ADD COLUMN {name} NUMERIC")
            connection.execute(f'SELECT "{name}", {name} FROM links')
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                raise
            raise InputError(f"A link field cannot be named {name!r}, a word of SQL. Rename it.") from None
        connection.execute(
            "INSERT INTO attributes_documentation (name_table, attribute, description) VALUES (?, ?, ?)",
            ("links", name, name.replace("_", " ")),
        )


def _insert_network(connection: sqlite3.Connection, links: pd.DataFrame, nodes: pd.DataFrame) -> None:
    row_of_node = pd.Index(nodes.node_id)
    tails, heads = row_of_node.get_indexer(links.a_node), row_of_node.get_indexer(links.b_node)
    points = node_positions(nodes[["lon", "lat"]].to_numpy(dtype=np.float64), tails, heads)

    lines = shapely.linestrings(np.stack([points[tails], points[heads]], axis=1))
    # A self-loop is drawn as a small triangle, because a line of no length is not valid geometry.
    triangle = _LOOP_DEGREES * np.array([[0, 0], [1, 0], [0, 1], [0, 0]])
    for row in np.flatnonzero(tails == heads):
        lines[row] = shapely.LineString(points[tails[row]] + triangle)
    _insert(connection, "links", links.assign(link_type="default"), lines)
    connection.execute("UPDATE links SET distance = GeodesicLength(geometry) WHERE distance IS NULL")

    modes_at: dict[int, set[str]] = defaultdict(set)
    for a_node, b_node, modes in zip(links.a_node, links.b_node, links["modes"], strict=True):
        modes_at[a_node].update(modes)
        modes_at[b_node].update(modes)
    node_modes = ["".join(sorted(modes_at[node])) or None for node in nodes.node_id]
    node_rows = nodes[["node_id", "is_centroid"]].assign(
        modes=node_modes, link_types=["y" if modes else None for modes in node_modes]
    )
    _insert(connection, "nodes", node_rows, shapely.points(points))


def _insert(connection: sqlite3.Connection, table: str, rows: pd.DataFrame, geometry: Any) -> None:
    """SQLite stores NaN as NULL."""
    columns = ", ".join(f'"{name}"' for name in rows.columns)
    connection.executemany(
        f"INSERT INTO {table} ({columns}, geometry) VALUES ({'?, ' * rows.shape[1]}GeomFromWKB(?, 4326))",
        zip(*(rows[name].tolist() for name in rows.columns), shapely.to_wkb(geometry), strict=True),
    )
