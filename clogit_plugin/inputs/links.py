"""Numbers the directions of links alike for all classes, and turns arrays back into link tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clogit_plugin.core.arrays import Flags, Floats, Integers, positions
from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.formats.link_choice import LinkChoice

_LARGEST_LOOKUP = 20_000_000


def _keys(link_id: ArrayLike, direction: ArrayLike) -> Integers:
    return 2 * np.asarray(link_id, np.int64) + (np.asarray(direction) > 0)


def label(link_id: int, direction: int) -> str:
    return f"{link_id}{ {1: ' AB', -1: ' BA'}.get(direction, '') }"


@dataclass(frozen=True, eq=False)
class LinkIndex:
    """Sorted by link ID, with BA before AB: the order of AequilibraE's `__supernet_id__`."""

    keys: Integers

    @classmethod
    def of(cls, tables: Iterable[pd.DataFrame]) -> "LinkIndex":
        """Every `link_id` and `direction` that any of the tables has."""
        return cls(np.unique(np.concatenate([_keys(table.link_id, table.direction) for table in tables])))

    @classmethod
    def both_ways(cls, link_ids: ArrayLike) -> "LinkIndex":
        return cls(np.union1d(_keys(link_ids, -1), _keys(link_ids, 1)))

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def link_id(self) -> Integers:
        return self.keys >> 1

    @cached_property
    def direction(self) -> Integers:
        return 2 * (self.keys & 1) - 1

    @cached_property
    def signed(self) -> Integers:
        """The link ID, negative for BA."""
        return self.link_id * self.direction

    def find(self, link_id: ArrayLike, direction: ArrayLike) -> Integers:
        """The number of each, or −1."""
        return positions(self.keys, _keys(link_id, direction))

    def find_signed(self, signed: Integers) -> Integers:
        """The number of each, or `len(self)`. Made for the millions of links in a route set."""
        reach = int(self.link_id[-1]) + 1
        if reach > _LARGEST_LOOKUP:
            found = self.find(np.abs(signed), signed)
            return np.where(found < 0, len(self), found)
        return self._by_signed.take(signed + reach, mode="clip")

    @cached_property
    def _by_signed(self) -> Integers:
        reach = int(self.link_id[-1]) + 1
        numbers = np.full(2 * reach + 1, len(self), np.uint32)
        numbers[self.signed + reach] = np.arange(len(self))
        return numbers  # type: ignore[return-value]

    def marked(self, choices: Sequence[LinkChoice], what: str) -> Flags:
        """The chosen links. Direction 0 stands for those that the link has."""
        if not choices:
            raise InputError(f"{what} has no links. Name at least one.")
        _, numbers = self.find_choices(*np.array(choices).T, what=what)
        return np.bincount(numbers, minlength=len(self)) > 0

    def find_choices(self, link_id: Integers, direction: Integers, *, what: str) -> tuple[Integers, Integers]:
        """Which choice, and which link, for every link that the choices name."""
        found = np.stack([np.where(direction == -way, -1, self.find(link_id, way)) for way in (1, -1)])
        if len(absent := np.flatnonzero(found.max(axis=0) < 0)):
            names = first_few([label(link_id[row], direction[row]) for row in absent])
            raise InputError(
                f"{what} names {counted(len(absent), 'link')} that the network does not have in that "
                f"direction: {names}. Check the link IDs and directions."
            )
        return np.nonzero(found >= 0)[1], found[found >= 0]

    def describe(self, marked: Flags) -> str:
        """'2 links: 4 AB, 7'. A link without a direction is meant in both."""
        link_ids, first, count = np.unique(self.link_id[marked], return_index=True, return_counts=True)
        directions = np.where(count == 2, 0, self.direction[marked][first])
        return f"{counted(len(link_ids), 'link')}: {first_few(list(map(label, link_ids, directions)))}"

    def table(self, quantities: Mapping[tuple[str, str, str], Floats]) -> pd.DataFrame:
        """A row for each link ID. A quantity has three columns: AB, BA, and their sum or their 'max'."""
        link_ids, row = np.unique(self.link_id, return_inverse=True)
        columns: dict[str, Floats] = {}
        for (ab_name, ba_name, both_name), values in quantities.items():
            ba, ab = by_direction = np.zeros((2, len(link_ids)))
            by_direction[self.keys & 1, row] = values
            both = np.maximum(ab, ba) if both_name.lower().endswith("_max") else ab + ba
            columns |= {ab_name: ab, ba_name: ba, both_name: both}
        return pd.DataFrame(columns, index=pd.Index(link_ids, name="link_id"))

    def column(self, table: pd.DataFrame, ab_name: str, ba_name: str) -> Floats:
        """The reverse of `table`, with 0 for what the table lacks."""
        rows = table.reindex(index=self.link_id, columns=[ab_name, ba_name]).astype(float).fillna(0.0)
        return np.where(self.direction > 0, rows[ab_name], rows[ba_name])


def flow_columns(name: str) -> tuple[str, str, str]:
    return f"{name}_ab", f"{name}_ba", f"{name}_tot"


PCE_COLUMNS = ("PCE_AB", "PCE_BA", "PCE_tot")
PRELOAD_COLUMNS = ("Preload_AB", "Preload_BA", "Preload_tot")
TIME_COLUMNS = ("Congested_Time_AB", "Congested_Time_BA", "Congested_Time_Max")
DELAY_COLUMNS = ("Delay_factor_AB", "Delay_factor_BA", "Delay_factor_Max")
VOC_COLUMNS = ("VOC_AB", "VOC_BA", "VOC_max")
