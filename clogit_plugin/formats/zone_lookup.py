"""Chooses, among the lookups of a matrix file, the one that holds its zone IDs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clogit_plugin.errors import InputError, find_name, first_few, warn
from clogit_plugin.formats.matrix import check_distinct_zones

MAIN_LOOKUP = "main_index"  # AequilibraE's own name for the zone IDs
_ROWS = "rows"
Zones = NDArray[np.int64]


class WantedZones(NamedTuple):
    network: Zones | None = None
    lookup: str | None = None  # the setting matrix_lookup


ANY_ZONES = WantedZones()


def choose_zones(
    source: object, lookups: Mapping[str, Zones | None], size: int, wanted: WantedZones
) -> Zones:
    """A lookup is None if it lacks a whole number for each row."""
    rows = np.arange(1, size + 1, dtype=np.int64)
    if wanted.lookup is not None:
        choices = {_ROWS: rows, **lookups}
        name = find_name(wanted.lookup, choices, f"lookup in {source} named")
        if (zones := choices[name]) is None:
            raise InputError(
                f"Lookup {name!r} of {source} lacks a whole number for each of its {size:,} rows. Choose "
                "another with --matrix-lookup."
            )
        check_distinct_zones(f"Lookup {name!r} of {source}", zones)
        return zones

    if (main := lookups.get(MAIN_LOOKUP)) is not None:
        check_distinct_zones(f"Lookup {MAIN_LOOKUP!r} of {source}", main)
    # A lookup with repeats groups zones into districts.
    distinct = {name: ids for name, ids in lookups.items() if ids is not None and len(np.unique(ids)) == size}
    fit = {
        name: size if wanted.network is None else int(np.isin(ids, wanted.network).sum())
        for name, ids in distinct.items()
    }
    best = {name: ids for name, ids in distinct.items() if fit[name] == max(fit.values())}
    if MAIN_LOOKUP in best:
        return best[MAIN_LOOKUP]
    rows_fit = wanted.network is not None and np.array_equal(rows, np.sort(wanted.network))
    if not best or (rows_fit and not any(fit.values())):
        lack = f"None of the lookups of {source} ({first_few(lookups)}) holds the zone IDs"
        warn(
            f"{lack if lookups else f'{source} has no lookup with zone IDs'}, so its rows are taken as the "
            f"zones 1 to {size:,}. If that is right, --matrix-lookup {_ROWS} says so."
        )
        return rows
    name, zones = next(iter(best.items()))
    if any(not np.array_equal(zones, ids) for ids in best.values()):
        warn(
            f"{source} has several lookups that could be its zone IDs ({first_few(best)}). As in "
            f"AequilibraE, the first is used: {name!r}. Choose another with --matrix-lookup."
        )
    return zones
