"""SciPy's sparse matrices, as `save_npz` writes them. Such a file has no zone IDs."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from clogit_plugin.errors import InputError, first_few, warn
from clogit_plugin.formats.limits import MAX_TEXT_BYTES, MEGABYTE, check_limit, check_matrix_size
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.zone_lookup import WantedZones, choose_zones


def is_npz(file: Path) -> bool:
    """Judged by content where that can be read: an Excel workbook is a ZIP archive too."""
    try:
        with zipfile.ZipFile(file) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return file.suffix.lower() == ".npz"


def read_npz(file: Path, wanted: WantedZones) -> Matrix:
    """One core, `demand`."""
    trips = _load(file)
    if trips.dtype.kind not in "fiu":
        raise InputError(f"{file} does not hold numbers of trips, but values of the type {trips.dtype}.")
    if trips.ndim != 2 or trips.shape[0] != trips.shape[1]:
        raise InputError(
            f"{file} is not square: its shape is {trips.shape}. Make the matrix with shape=(n, n), and save "
            "it again."
        )
    size, network = trips.shape[0], wanted.network
    trips = trips.astype(np.float64)  # before repeated entries are added up, which small integers overflow
    if wanted.lookup is None and network is not None and len(network):
        zones = np.sort(network)
        if size == len(zones):
            check_matrix_size(file, size)
            warn(
                f"{file} has no zone IDs, so its rows and columns are taken as the network's zones in "
                f"ascending order: {first_few(zones)}."
            )
            return Matrix(zones, {"demand": trips.toarray()})
        if size == zones[-1] + 1:
            return _indexed_by_zone(file, trips.tocoo(), zones)
    check_matrix_size(file, size)
    return Matrix(choose_zones(file, {}, size, wanted), {"demand": trips.toarray()})


def _indexed_by_zone(file: Path, trips: Any, network: np.ndarray) -> Matrix:
    """As `coo_array((trips, (origins, destinations)))` makes it: with a row 0, and one for each unused ID."""
    zones = np.union1d(network, np.concatenate([trips.row, trips.col])).astype(np.int64)
    check_matrix_size(file, len(zones))
    demand = np.zeros((len(zones), len(zones)))
    np.add.at(demand, (np.searchsorted(zones, trips.row), np.searchsorted(zones, trips.col)), trips.data)
    warn(
        f"{file} has no zone IDs. Its last row, counted from 0, is the network's last zone ({network[-1]}), "
        "so the number of each row and column is taken as its zone ID."
    )
    return Matrix(zones, {"demand": demand})


def _load(file: Path) -> Any:
    from scipy.sparse import load_npz

    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(file, unpacked // MEGABYTE, MAX_TEXT_BYTES // MEGABYTE, "MB when unpacked")
        trips = load_npz(file)  # it refuses pickles
        if hasattr(trips, "check_format"):
            trips.check_format(full_check=True)  # SciPy's C code trusts the indices
    except (InputError, MemoryError):
        raise
    except Exception as error:  # whatever the ZIP reader, NumPy or SciPy raise
        raise InputError(
            f"{file} is damaged, or is not a sparse matrix of SciPy ({error}). Save it with "
            "scipy.sparse.save_npz, or as OMX or CSV."
        ) from None
    return trips
