"""Open Matrix (OMX) files: HDF5 with the cores under /data and the zone IDs under /lookup.

h5py is used directly, because the openmatrix package cuts large zone IDs to 32 bits.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from io import BytesIO

import h5py
import numpy as np
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, find_name, first_few
from clogit_plugin.formats.files import PathLike, reading, replacing
from clogit_plugin.formats.limits import check_matrix_size
from clogit_plugin.formats.matrix import Matrix, check_distinct_zones
from clogit_plugin.formats.zone_lookup import ANY_ZONES, MAIN_LOOKUP, WantedZones, choose_zones

_LONGEST_ID_BYTES = 256
_FILTERS = {305: "LZO", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32015: "Zstandard", 32026: "Blosc2"}


def omx_core_names(path: PathLike) -> list[str]:
    with _opened(path) as omx:
        return list(_datasets(omx, "data"))


def read_omx(path: PathLike, cores: Sequence[str] | None = None, wanted: WantedZones = ANY_ZONES) -> Matrix:
    """The named cores, or all of them, as float64. Missing cells are NaN, and negative ones are kept."""
    with _opened(path) as omx:
        available = _datasets(omx, "data")
        names = [find_name(core, available, "core") for core in cores] if cores else list(available)
        if not names:
            raise InputError(f"{path} has no cores. An OMX file keeps them in a group named 'data'.")
        chosen = {name: available[name] for name in names}
        size = _common_size(path, chosen)
        check_matrix_size(path, size, len(chosen))
        lookups = {name: _zone_ids(path, data, size) for name, data in _datasets(omx, "lookup").items()}
        values = {name: _core_values(path, core) for name, core in chosen.items()}
        return Matrix(choose_zones(path, lookups, size, wanted), values)


def write_omx(path: PathLike, matrix: Matrix, description: str = "") -> None:
    """Write the whole file or leave `path` as it was."""
    size = len(matrix.zones)
    if not size or not matrix.cores:
        raise InputError(f"The matrix for {path} needs at least one zone and one core.")
    check_distinct_zones(f"The matrix for {path}", matrix.zones)
    for name, core in matrix.cores.items():
        if name.strip() in ("", ".") or "/" in name or not name.isprintable():
            raise InputError(f"An OMX core cannot be named {name!r}. Use a printable name without '/'.")
        if np.shape(core) != (size, size):
            raise InputError(f"Core {name!r} has the shape {np.shape(core)}, but there are {size:,} zones.")

    # Built in memory, because HDF5 crashes the process when the disk fills.
    with h5py.File(image := BytesIO(), "w") as omx:
        omx.attrs["OMX_VERSION"] = np.bytes_(b"0.2")
        omx.attrs["SHAPE"] = np.array([size, size], dtype=np.int32)
        if description:
            # AequilibraE 2.0 refuses to upgrade a project if a matrix has an attribute named `description`.
            omx.attrs["clogit_description"] = description
        data = omx.create_group("data")
        for name, core in matrix.cores.items():
            data.create_dataset(
                name, data=core, dtype=np.float64, compression="gzip", compression_opts=1, shuffle=True
            )
        zones = np.asarray(matrix.zones)
        # The Java library has no 64-bit integers.
        kind = next((kind for kind in (np.int32, np.uint32) if (zones.astype(kind) == zones).all()), np.int64)
        omx.create_group("lookup").create_dataset(MAIN_LOOKUP, data=zones, dtype=kind)
    with replacing(path) as draft:
        draft.write_bytes(image.getbuffer())


@contextmanager
def _opened(path: PathLike) -> Iterator[h5py.File]:
    with reading(path) as file:
        if not h5py.is_hdf5(file):
            raise InputError(f"{file} is not an OMX file. Export the matrix again as OMX, CSV or Excel.")
        try:
            with h5py.File(file, "r") as omx:
                yield omx
        except InputError:
            raise
        # h5py turns the faults that HDF5 finds into any of these.
        except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{file} is damaged, or another program is writing it ({error}). "
                "Close it there, or export it again."
            ) from None


def _datasets(omx: h5py.File, group_name: str) -> dict[str, h5py.Dataset]:
    group = omx.get(group_name)
    if not isinstance(group, h5py.Group):
        return {}
    return {str(name): item for name, item in group.items() if isinstance(item, h5py.Dataset)}


def _common_size(path: PathLike, cores: dict[str, h5py.Dataset]) -> int:
    for name, core in cores.items():
        if core.ndim != 2 or core.shape[0] != core.shape[1] or not core.size:
            raise InputError(
                f"Core {name!r} of {path} is not square: its shape is {core.shape}. "
                "Export it with the same zones as rows and as columns."
            )
        if core.dtype.kind not in "fiu":
            raise InputError(f"Core {name!r} of {path} does not hold numbers. Choose another core.")
    sizes = sorted({core.shape[0] for core in cores.values()})
    if len(sizes) > 1:
        raise InputError(f"The cores of {path} differ in size ({first_few(sizes)} zones). Choose one core.")
    return sizes[0]


def _values(path: PathLike, dataset: h5py.Dataset) -> np.ndarray:
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(number)[0] for number in range(settings.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        with suppress(ImportError):
            import_module("hdf5plugin")  # registers most of them
    try:
        return dataset[()]
    except OSError:
        if not (lacking := [_FILTERS.get(code, code) for code in filters if not h5py.h5z.filter_avail(code)]):
            raise
        raise InputError(
            f"{path} is compressed with the HDF5 filter {first_few(lacking)}, which is not installed. Export "
            "it again with zlib, or install the package hdf5plugin, which has most filters."
        ) from None


def _core_values(path: PathLike, core: h5py.Dataset) -> NDArray[np.float64]:
    """The attribute NA names the value that stands for a missing cell."""
    values = _values(path, core).astype(np.float64, copy=False)
    for key in (key for key in core.attrs if str(key).upper() == "NA"):
        with suppress(ValueError, TypeError, IndexError), np.errstate(over="ignore"):
            missing = float(np.ravel(core.attrs[key])[0])
            if missing != 0:  # no trips either way, and not worth a warning
                values[values == (core.dtype.type(missing) if core.dtype.kind == "f" else missing)] = np.nan
    return values


def _zone_ids(path: PathLike, mapping: h5py.Dataset, size: int) -> NDArray[np.int64] | None:
    """The mapping as whole numbers, which some programs store as floats or as text."""
    if mapping.size != size or mapping.dtype.itemsize > _LONGEST_ID_BYTES:
        return None
    values = np.ravel(_values(path, mapping))
    if values.dtype.kind == "f" and (values != np.floor(values)).any():
        return None
    try:
        return np.array([int(value) for value in values.tolist()], dtype=np.int64)
    except (ValueError, TypeError, OverflowError):
        return None
