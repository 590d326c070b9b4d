"""The tables, matrices and path files that a run saves."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from clogit_plugin.aeq.run import Run
from clogit_plugin.aeq.stock_objects import stock_matrix
from clogit_plugin.aeq.storage.bundle import MatrixFile, Table
from clogit_plugin.aeq.storage.catalogue import FORMAT_VERSION, PROCEDURE, ROUTES, UNASSIGNED
from clogit_plugin.core.model import Piece
from clogit_plugin.errors import InputError
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.names import check_name
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, class_folder, origin_slices, write_origin
from clogit_plugin.formats.search_cache import cache_file, write_search

_ROUTE_TABLE = pa.schema(
    [
        ("class", pa.string()),
        *((name, pa.int64()) for name in (ORIGIN, DESTINATION, "route")),
        *((name, pa.float64()) for name in ("flow", "probability", "cost", "commonality")),
    ]
)


def path_file_jobs(run: Run, folder: Path) -> list[Callable[[], None]]:
    workers = run.equilibrium.model.workers

    def write(piece: Piece) -> None:
        routes = run.route_rows(piece, with_links=True).drop_columns(["class", "route"])
        # AequilibraE needs 32 bits here, and cannot have zones with larger IDs itself.
        if run.inputs.classes[piece.class_index].graph.zones.max() <= np.iinfo(np.uint32).max:
            column = routes.column_names.index(DESTINATION)
            routes = routes.set_column(column, DESTINATION, routes[DESTINATION].cast(pa.uint32()))
        for of_origin in origin_slices(routes):
            workers.checkpoint()
            write_origin(folder / class_folder(piece.users.name), of_origin)

    for each in run.inputs.classes:
        (folder / class_folder(each.users.name)).mkdir()
    searches = {
        key: routes for key, routes in zip(run.fingerprints, run.first_route_sets, strict=True) if key
    }
    return [
        *(
            partial(write_search, cache_file(folder, key), routes)
            for key, routes in searches.items()
            if len(routes)
        ),
        *(partial(write, piece) for piece in run.equilibrium.model.pieces),
    ]


def pair_tables(run: Run, name: str) -> list[Table]:
    def route_parts() -> Iterator[pa.Table]:
        yield _ROUTE_TABLE.empty_table()
        for piece in run.equilibrium.model.pieces:
            yield run.route_rows(piece, with_links=False)

    unassigned = run.unassigned_table()
    return [
        Table(name + ROUTES, route_parts),
        *([Table.of(name + UNASSIGNED, unassigned)] * (len(unassigned) > 0)),
    ]


def derived_table(name: str, frame: pd.DataFrame, kind: str, record: dict[str, Any]) -> Table:
    """A table with a record of its own, which says whether its run converged."""
    if frame.columns.str.lower().has_duplicates:
        raise InputError(f"Two columns of {name!r} would have the same name. Rename a class or a link set.")
    report = {
        "format_version": FORMAT_VERSION,
        **{key: record[key] for key in ("converged", "gap", "settings")},
    }
    return Table.of(name, frame, f"{PROCEDURE} {kind}", report)


def matrix_file(name: str, matrix: Matrix, file_format: str, description: str, run: Run) -> MatrixFile:
    description += "" if run.converged else " NOT CONVERGED."
    writers = {
        "omx": partial(write_omx, matrix=matrix, description=description),
        "aem": partial(_write_aem, matrix),
    }
    if file_format.lower() not in writers:
        raise InputError(f"The matrix format must be 'omx' or 'aem'; it is {file_format!r}.")
    suffix = file_format.lower()
    return MatrixFile(
        check_name(name, "matrix"), f".{suffix}", len(matrix.cores), description, writers[suffix]
    )


def _write_aem(matrix: Matrix, file: Path) -> None:
    stock_matrix(matrix, file).close()


def skim_files(name: str, matrices: Sequence[Matrix], file_format: str, run: Run) -> list[MatrixFile]:
    return [
        matrix_file(f"{name}_{users.name}", matrix, file_format, f"Skims of class {users.name}.", run)
        for users, matrix in zip(run.inputs.problem.classes, matrices, strict=True)
        if matrix.cores
    ]
