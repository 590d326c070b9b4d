"""Creating an AequilibraE project from tables, whole or not at all."""

import re
import shutil
import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.project import parameters_file
from clogit_plugin.project.folder import DATABASE
from clogit_plugin.project.network_tables import checked_tables
from clogit_plugin.project.new_database import Turns, write_database, write_zones
from clogit_plugin.project.project_settings import write_project_settings
from clogit_plugin.project.spatialite import spatialite_problem

_DRAFT_PREFIX = ".clogit-new-"
_MATRIX_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)\Z)\w[\w\- ]{0,99}", re.IGNORECASE)


def create_project(
    folder: PathLike,
    links: pd.DataFrame,
    nodes: pd.DataFrame,
    matrices: Mapping[str, Matrix],
    settings: Mapping[str, Any],
    *,
    coordinates: str | None = None,
    mode_names: Mapping[str, str] | None = None,
    turns: Turns | None = None,
    zone_shapes: pd.Series | None = None,
) -> None:
    """Create the whole project in `folder`, which must be new or empty, or leave nothing behind.

    `links` has link_id, a_node, b_node, direction and any numeric fields; optionally also modes (default
    "c"), link_type, name, gmns_link_id, and geometry in degrees from a_node to b_node. `nodes` has node_id,
    is_centroid, and optionally lon, lat and gmns_node_id. `coordinates` is recorded in the `about` table as
    clogit_coordinates; by default it is "geographic", or "schematic" without lon and lat. `zone_shapes` are
    polygons in degrees, by zone.
    """
    check_can_create(folder)
    links, nodes = checked_tables(links, nodes)
    _check_matrix_names(matrices)
    has_positions = nodes[["lon", "lat"]].notna().all(axis=1).any()
    coordinates = coordinates or ("geographic" if has_positions else "schematic")
    with new_folder(folder) as draft:
        _write_files(draft, Path(folder).resolve(), matrices, settings)
        write_database(draft / DATABASE, links, nodes, matrices, coordinates, mode_names or {}, turns)
        if zone_shapes is not None:
            write_zones(draft / DATABASE, zone_shapes)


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
    # Not from tempfile: on Windows its folders are closed to other users, and stay so when moved.
    draft = nearest / f"{_DRAFT_PREFIX}{uuid.uuid4().hex[:8]}"
    draft.mkdir()
    try:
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
    finally:
        shutil.rmtree(draft, ignore_errors=True)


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
