"""A demand matrix in memory, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.limits import check_matrix_size


@dataclass(frozen=True, eq=False)
class Matrix:
    """`cores[name][i, j]` holds the trips from zone `zones[i]` to zone `zones[j]`."""

    zones: NDArray[np.int64]
    cores: dict[str, NDArray[np.float64]]
    # False when the file names only the zones that it has trips for, so a missing zone is no mistake.
    lists_all_zones: bool = True


def repeated(values: NDArray[np.int64]) -> list[int]:
    """The values that occur more than once, in ascending order."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts > 1].tolist()


def check_distinct_zones(source: object, zones: NDArray[np.int64]) -> None:
    if twice := repeated(zones):
        raise InputError(
            f"{source} lists {counted(len(twice), 'zone')} more than once: {first_few(twice)}. "
            "Give each zone one row and one column."
        )


def cores_from_pairs(
    source: object,
    zones: NDArray[np.int64],
    origins: NDArray[np.int64],
    destinations: NDArray[np.int64],
    values: Mapping[str, NDArray[np.float64]],
    *,
    may_repeat: bool = False,
) -> dict[str, NDArray[np.float64]]:
    """Square cores over the ascending `zones`. The entries of a repeated pair are added up."""
    size = len(zones)
    check_matrix_size(source, size, len(values))
    cells = np.searchsorted(zones, origins) * size + np.searchsorted(zones, destinations)
    if not may_repeat and (twice := repeated(cells)):
        pairs = first_few([f"{zones[cell // size]} to {zones[cell % size]}" for cell in twice[:5]])
        warn(f"{source} lists {counted(len(twice), 'OD pair')} more than once ({pairs}). They were added up.")

    cores = {}
    for name, trips in values.items():
        # One missing or negative entry must not hide the trips of the pair's other entries.
        missing = np.isnan(trips)
        core = np.bincount(cells[~missing], trips[~missing], size * size).astype(np.float64, copy=False)
        core[cells[missing & (core[cells] == 0)]] = np.nan
        core[cells[trips < 0]] = trips[trips < 0]
        cores[name] = core.reshape(size, size)
    return cores
