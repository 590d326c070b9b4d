"""The tables, matrices and path files that a run saves."""

import errno
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from clogit_plugin.core.model import Piece
from clogit_plugin.errors import InputError
from clogit_plugin.formats.limits import MEGABYTE
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.names import check_name
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.formats.path_files import (
    DESTINATION,
    ORIGIN,
    class_folder,
    make_class_folders,
    origin_slices,
    write_origin,
)
from clogit_plugin.formats.search_cache import cache_file, write_search
from clogit_plugin.inputs.turns import forbids_uturns
from clogit_plugin.project.matrices import stock_matrix
from clogit_plugin.results.record import describe_run
from clogit_plugin.results.result import Result
from clogit_plugin.storage.bundle import Bundle, MatrixFile, Table
from clogit_plugin.storage.catalogue import FORMAT_VERSION, PROCEDURE, ROUTES, UNASSIGNED
from clogit_plugin.storage.commit import path_files_place

_ROUTE_TABLE = pa.schema(
    [
        ("class", pa.string()),
        *((name, pa.int64()) for name in (ORIGIN, DESTINATION, "route")),
        *((name, pa.float64()) for name in ("flow", "probability", "cost", "commonality")),
    ]
)


def result_bundle(
    run: Result,
    name: str,
    description: str,
    tables: Sequence[Table] = (),
    matrices: Sequence[MatrixFile] = (),
    *,
    path_files: bool,
    keep_zero_flows: bool = True,
) -> Bundle:
    """The record, the link table, the tables of routes and the path files, with anything else given."""
    check_name(name, "result")
    place = path_files_place(name) if path_files else None
    links = run.link_table()
    if not keep_zero_flows:
        links = links[links.PCE_tot > 0]
    tables = [*_pair_tables(run, name), *tables]
    record = {"format_version": FORMAT_VERSION, **describe_run(run), "path_files": place}
    record |= {"tables": [table.name for table in tables], "matrices": [each.name for each in matrices]}
    record |= _restrictions(run)
    for each in record["classes"]:
        each["path_files"] = place and f"{place}/{class_folder(each['name'])}"
    main = Table.of(name, links.reset_index(), PROCEDURE, record)
    whole = bundle(run, description, [main, *tables], matrices)
    return replace(whole, path_files=place, path_file_jobs=partial(_path_file_jobs, run)) if place else whole


def _restrictions(run: Result) -> dict[str, dict[str, Any]]:
    """By class, in signed link IDs. The project may be edited later, and validation needs the run's own."""
    graphs = {each.users.name: each.graph for each in run.inputs.classes}
    return {
        "closed_links": {name: graph.links.signed[~graph.usable].tolist() for name, graph in graphs.items()},
        "turn_penalties": {name: graph.turn_penalties for name, graph in graphs.items()},
        "turn_bans": {name: graph.turn_bans for name, graph in graphs.items()},
        "forbids_uturns": {name: forbids_uturns(graph) for name, graph in graphs.items()},
    }


def bundle(run: Result, description: str, tables: Sequence[Table], matrices: Sequence[MatrixFile]) -> Bundle:
    description = description if run.converged else f"NOT CONVERGED. {description}".strip()
    request, workers = run.inputs.request, run.equilibrium.model.workers
    return Bundle(request.procedure_id, request.timestamp, description, workers, tables, matrices)


def select_link_table(run: Result, name: str) -> Table:
    return _derived_table(name, run.select_link_table().reset_index(), "select link", run)


def turn_table(run: Result, name: str, nodes: Sequence[int] | None) -> Table:
    return _derived_table(name, run.turn_table(nodes), "turns", run)


def select_link_file(run: Result, name: str) -> MatrixFile:
    return matrix_file(name, run.select_link_matrix(), "omx", "Select-link trips.", run)


def _path_file_jobs(run: Result, folder: Path) -> list[Callable[[], None]]:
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

    make_class_folders(folder, [each.users.name for each in run.inputs.classes])
    searches = {cache_file(folder, key): routes for key, routes in run.routes.searches.items() if len(routes)}
    jobs = [partial(write_search, file, routes) for file, routes in searches.items()]
    return [*jobs, *(partial(write, piece) for piece in run.equilibrium.model.pieces)]


def _pair_tables(run: Result, name: str) -> list[Table]:
    def route_parts() -> Iterator[pa.Table]:
        yield _ROUTE_TABLE.empty_table()
        for piece in run.equilibrium.model.pieces:
            yield run.route_rows(piece, with_links=False)

    tables = [Table(name + ROUTES, route_parts)]
    if len(unassigned := run.unassigned_table()):
        tables.append(Table.of(name + UNASSIGNED, unassigned))
    return tables


def _derived_table(name: str, frame: pd.DataFrame, kind: str, run: Result) -> Table:
    """A table with a record of its own, which says whether its run converged."""
    if frame.columns.str.lower().has_duplicates:
        raise InputError(f"Two columns of {name!r} would have the same name. Rename a class or a link set.")
    record = describe_run(run) | {"format_version": FORMAT_VERSION}
    report = {key: record[key] for key in ("format_version", "converged", "gap", "settings")}
    return Table.of(name, frame, f"{PROCEDURE} {kind}", report)


def matrix_file(name: str, matrix: Matrix, file_format: str, description: str, run: Result) -> MatrixFile:
    description += "" if run.converged else " NOT CONVERGED."
    writers = {
        "omx": partial(write_omx, matrix=matrix, description=description),
        "aem": partial(_write_aem, matrix),
    }
    if file_format.lower() not in writers:
        raise InputError(f"The matrix format must be 'omx' or 'aem'; it is {file_format!r}.")
    suffix = file_format.lower()
    write = partial(_write_if_it_fits, writers[suffix], matrix)
    return MatrixFile(check_name(name, "matrix"), f".{suffix}", len(matrix.cores), description, write)


def _write_if_it_fits(write: Callable[[Path], None], matrix: Matrix, file: Path) -> None:
    """A memory-mapped .aem file crashes the process when the disk fills, and the run would be lost."""
    uncompressed = 8 * len(matrix.cores) * len(matrix.zones) ** 2
    if shutil.disk_usage(file.parent).free < 1.05 * uncompressed + MEGABYTE:
        raise OSError(errno.ENOSPC, "no room for a matrix")
    write(file)


def _write_aem(matrix: Matrix, file: Path) -> None:
    stock_matrix(matrix, file).close()


def skim_files(run: Result, name: str, which_ones: str, file_format: str, logsum: bool) -> list[MatrixFile]:
    matrices = {skims.inputs.users.name: skims.to_save(which_ones, logsum) for skims in run.skims}
    check_name(name, "matrix")
    return [
        matrix_file(f"{name}_{users}", matrix, file_format, f"Skims of class {users}.", run)
        for users, matrix in matrices.items()
        if matrix.cores
    ]
