"""The searched routes of a class as the store packs them, kept beside its path files for warm starts.

It is only a cache. Its name holds the fingerprint of the search, and one that is missing or damaged costs a
new search and nothing else. Parquet readers pass over names that start with an underscore.
"""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.routes.store import Block, RouteSet, Trees, is_sound, join_blocks, split_block

_FIELDS = (*Block._fields[:-1], *Trees._fields)


def cache_file(folder: Path, fingerprint: str) -> Path:
    return folder / f"_search-{fingerprint[:24]}.npz"


def write_search(file: Path, routes: RouteSet) -> None:
    whole = join_blocks(routes.blocks)
    arrays: dict[str, Any] = dict(zip(_FIELDS, (*whole[:-1], *whole.trees), strict=True))
    arrays |= {"origin": routes.pairs.origin, "destination": routes.pairs.destination}
    narrow = {name: values.astype(np.min_scalar_type(values.max())) for name, values in arrays.items()}
    np.savez(file, allow_pickle=False, **narrow)


def read_search(file: Path, roads: Roads, max_routes: int) -> RouteSet | None:
    try:
        with file.open("rb") as opened, np.load(opened) as stored:
            pairs = Pairs(stored["origin"].astype(np.uint32), stored["destination"].astype(np.uint32))
            arrays = [stored[name].astype(np.int64 if "first" in name else np.uint32) for name in _FIELDS]
        whole = Block(*arrays[:6], Trees(*arrays[6:]))  # type: ignore[call-arg]
        if is_sound(whole, pairs, roads):
            return RouteSet(
                pairs, [split_block(whole, each) for each in pairs.route_blocks(max_routes)], roads
            )
    except (OSError, ValueError, KeyError, IndexError, EOFError, zipfile.BadZipFile):
        pass
    return None
