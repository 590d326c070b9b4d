"""The numbers that nodes and links get in the project."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Integers
from clogit_plugin.errors import InputError

_RANGE = re.compile(r"([0-9]{1,18})[-–]([0-9]{1,18})")


def as_numbers(ids: pd.Series) -> Integers:
    """0 for an ID that is no positive whole number."""
    return np.array([int(text) if re.fullmatch("[0-9]{1,17}", text) else 0 for text in ids], np.int64)


def row_numbers(count: int) -> pd.Series:
    """IDs for a table that has none."""
    return pd.Series([str(number) for number in range(1, count + 1)], dtype=object)


def numbered(wanted: Integers, rank: Integers | None = None) -> Integers:
    """Each keeps the number that it wants if that is free, those of higher `rank` before the others."""
    order = np.arange(len(wanted)) if rank is None else np.argsort(-rank, kind="stable")
    refused = order[(wanted[order] == 0) | pd.Index(wanted[order]).duplicated()]
    numbers = wanted.copy()
    numbers[refused] = wanted.max() + 1 + np.arange(len(refused))
    return numbers


def node_numbers(own: Integers, zones: Integers, is_centroid: Flags) -> Integers:
    """A centroid takes the number of its zone, because matrices are matched to centroids by that."""
    by_zone = is_centroid & (zones > 0)
    return numbered(np.where(by_zone, zones, own), is_centroid.astype(np.int64) + by_zone)


def chosen_nodes(ids: pd.Series, chosen: Sequence[str]) -> Flags:
    """The nodes that --centroids names."""
    own, found = as_numbers(ids), np.zeros(len(ids), bool)
    for word in chosen:
        named = (ids == word).to_numpy()
        if not named.any() and (ends := _RANGE.fullmatch(word)):
            named = (own >= max(int(ends[1]), 1)) & (own <= int(ends[2]))
        if not named.any():
            raise InputError(f"--centroids {word} names no node. Give node IDs, or ranges such as 1-999.")
        found |= named
    return found
