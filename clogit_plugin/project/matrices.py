"""Finds a matrix in a project or in a file, and matches its zones to the network's."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import Findings, InputError, counted, find_name, first_few
from clogit_plugin.formats.files import reading
from clogit_plugin.formats.limits import check_matrix_size
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.npz import is_npz, read_npz
from clogit_plugin.formats.od_table import read_od_table
from clogit_plugin.formats.omx import omx_core_names, read_omx
from clogit_plugin.formats.zone_lookup import ANY_ZONES, WantedZones
from clogit_plugin.project.aem import read_aem
from clogit_plugin.project.folder import ProjectFolder

_LONGEST_AEM_CORE = 50


def project_matrices(folder: ProjectFolder) -> dict[str, Path]:
    return {row["name"]: folder.path / "matrices" / row["file_name"] for row in folder.rows("matrices")}


def find_matrix(folder: ProjectFolder, name: str) -> Path:
    """The project's matrix of this name, or else the file."""
    matrices = project_matrices(folder)
    if name.casefold() not in map(str.casefold, matrices):
        for file in (Path(name), folder.path / "matrices" / name, folder.path / name):
            if os.path.isfile(file):
                return file
    return matrices[find_name(name, matrices, "matrix or matrix file")]


def core_names(file: Path) -> list[str]:
    return (
        omx_core_names(file)
        if file.suffix.lower() == ".omx"
        else list(_read_whole(file, [], ANY_ZONES).cores)
    )


def read_matrix(file: Path, cores: Sequence[str], wanted: WantedZones = ANY_ZONES) -> Matrix:
    """Without `cores`, the only one. Taking all of several could count trips twice."""
    whole = None if file.suffix.lower() == ".omx" else _read_whole(file, cores, wanted)
    available = omx_core_names(file) if whole is None else list(whole.cores)
    if not cores and len(available) > 1:
        raise InputError(
            f"{file.name} has several cores: {first_few(available, 40)}. Name one or more with --core "
            "(core in a run file)."
        )
    names = [find_name(core, available, f"core in {file.name} named") for core in cores] or available
    if whole is None:
        return read_omx(file, names, wanted)
    return Matrix(whole.zones, {name: whole.cores[name] for name in names}, whole.lists_all_zones)


def _read_whole(file: Path, cores: Sequence[str], wanted: WantedZones) -> Matrix:
    if file.suffix.lower() == ".aem":
        return read_aem(file, wanted)
    with reading(file):
        if is_npz(file):
            return read_npz(file, wanted)
    return read_od_table(file, cores)


def over_centroids(matrix: Matrix, centroids: Integers, source: str, findings: Findings) -> Matrix:
    """The matrix with a row and a column for each centroid, matched by ID."""
    if np.array_equal(matrix.zones, centroids):
        return matrix
    place = pd.Index(centroids).get_indexer(matrix.zones)
    filled = np.logical_or.reduce([np.abs(core) > 0 for core in matrix.cores.values()])
    has_trips = filled.any(axis=0) | filled.any(axis=1)
    if len(strays := matrix.zones[(place < 0) & has_trips]):
        findings.problems.append(
            f"The matrix {source!r} has trips for {counted(len(strays), 'zone')} that the network has no "
            f"centroid for: {first_few(strays)}. Make those nodes centroids, or correct the zone IDs."
        )
    if len(idle := matrix.zones[(place < 0) & ~has_trips]):
        findings.warnings.append(
            f"The matrix {source!r} has {counted(len(idle), 'zone')} with no centroid and no trips: "
            f"{first_few(idle)}."
        )
    if len(absent := np.setdiff1d(centroids, matrix.zones)):
        text = (
            f"The matrix {source!r} lacks {counted(len(absent), 'zone')} of the network: {first_few(absent)}."
        )
        if matrix.lists_all_zones:
            findings.problems.append(f"{text} Add them, with zeros if they have no trips.")
        else:
            findings.warnings.append(f"{text} They get no trips.")
    check_matrix_size("The network", len(centroids), len(matrix.cores))
    kept, cores = np.flatnonzero(place >= 0), {}
    for name, core in matrix.cores.items():
        cores[name] = np.zeros((len(centroids), len(centroids)))
        cores[name][np.ix_(place[kept], place[kept])] = core[np.ix_(kept, kept)]
    return Matrix(centroids, cores)


def stock_matrix(matrix: Matrix, file: Path | None = None) -> Any:
    """An AequilibraeMatrix with every core in view: in memory, or as the .aem `file`."""
    from aequilibrae.matrix import AequilibraeMatrix

    names, stock = list(matrix.cores), AequilibraeMatrix()
    if file and not all(name.isascii() and len(name) <= _LONGEST_AEM_CORE for name in names):
        raise InputError(f"An .aem core needs a name of at most {_LONGEST_AEM_CORE} ASCII letters. Use OMX.")
    # The limits on names belong to the file format, but create_empty applies them in memory too.
    plain_names = names if file else [f"core{number}" for number in range(len(names))]
    stock.create_empty(
        file_name=file, zones=len(matrix.zones), matrix_names=plain_names, memory_only=not file
    )
    stock.names, stock.matrix = names, dict(zip(names, stock.matrix.values(), strict=True))
    stock.index[:] = matrix.zones
    for name, core in matrix.cores.items():
        stock.matrix[name][:, :] = core
    stock.computational_view()
    return stock
