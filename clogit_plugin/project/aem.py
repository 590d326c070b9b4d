"""Reads AequilibraE's .aem matrices.

Its own reader maps the file for writing, so it refuses a read-only one, and pads one that was cut short.
"""

import struct
from pathlib import Path

import numpy as np

from clogit_plugin.errors import InputError
from clogit_plugin.formats.files import reading
from clogit_plugin.formats.limits import check_matrix_size
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.zone_lookup import WantedZones, choose_zones

_HEADER = struct.Struct("<B9xIBBBB")


def read_aem(path: Path, wanted: WantedZones) -> Matrix:
    from aequilibrae.matrix import aequilibrae_matrix as aem

    with reading(path) as file, file.open("rb") as stream:
        damaged = InputError(f"{file} is not a whole AequilibraE matrix. Export it again, as OMX.")
        if len(header := stream.read(_HEADER.size)) < _HEADER.size:
            raise damaged
        version, zones, cores, indices, kind, cell_bytes = _HEADER.unpack(header)
        letter, sizes = {aem.INT: ("i", (1, 2, 4, 8)), aem.FLOAT: ("f", (2, 4, 8))}.get(kind, ("", ()))
        if version != aem.VERSION or not zones * cores * indices or cell_bytes not in sizes:
            raise damaged
        check_matrix_size(file, zones, cores)
        parts = [
            (np.dtype(f"S{aem.MATRIX_NAME_MAX_LENGTH + aem.MATRIX_DESCRIPTION_MAX_LENGTH}"), 1),
            (np.dtype(f"S{aem.CORE_NAME_MAX_LENGTH}"), cores),
            (np.dtype(f"S{aem.INDEX_NAME_MAX_LENGTH}"), indices),
            (np.dtype("<i8"), zones * indices),
            (np.dtype(f"<{letter}{cell_bytes}"), zones * zones * cores),
        ]
        if file.stat().st_size != _HEADER.size + sum(dtype.itemsize * count for dtype, count in parts):
            raise damaged
        _, core_names, index_names, ids, cells = (np.fromfile(stream, *part) for part in parts)
        by_core = np.moveaxis(cells.reshape(zones, zones, cores), 2, 0)
        named = {name: core.astype(float) for name, core in zip(_text(core_names), by_core, strict=True)}
    if len(named) < cores:
        raise damaged
    lookups = dict(zip(_text(index_names), ids.reshape(zones, indices).T.copy(), strict=True))
    return Matrix(choose_zones(file, lookups, zones, wanted), named)


def _text(names: np.ndarray) -> list[str]:
    return [name.decode(errors="replace") for name in names]
