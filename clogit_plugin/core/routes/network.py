"""The network that one class may use, and the pairs that travel on it.

A *link* is one direction of a road, numbered alike for all classes. An *arc* is a link that this class may
use. Arcs are sorted by head, because searches run backwards from the destination. Zones are nodes
0 to `zone_count - 1`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Indices, Integers, Offsets, offsets

_LEAST_ROUTES_IN_BLOCK = 10_000


class Network(NamedTuple):
    first_in: Offsets
    tail: Indices
    head: Indices
    link: Indices
    first_out: Offsets
    out_arc: Indices
    zone_count: int
    first_through_node: int  # lower nodes may start or end a route, but not lie inside one

    @property
    def node_count(self) -> int:
        return len(self.first_in) - 1


def build_network(
    tail: Integers, head: Integers, link: Integers, zone_count: int, block_zones: bool
) -> Network:
    """Self-loops are dropped: no acyclic route uses one."""
    node_count = int(max(tail.max(initial=0) + 1, head.max(initial=0) + 1, zone_count))
    arcs = np.flatnonzero(tail != head)
    arcs = arcs[np.lexsort((link[arcs], head[arcs]))]
    tail, head, link = tail[arcs], head[arcs], link[arcs]
    return Network(
        first_in=offsets(np.bincount(head, minlength=node_count)),
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        link=link.astype(np.uint32),
        first_out=offsets(np.bincount(tail, minlength=node_count)),
        out_arc=np.lexsort((link, tail)).astype(np.uint32),
        zone_count=int(zone_count),
        first_through_node=int(zone_count) if block_zones else 0,
    )


@dataclass(frozen=True)
class Pairs:
    """Pairs of different zones, sorted by origin and then by destination."""

    origin: Indices
    destination: Indices

    @classmethod
    def where(cls, wanted: Flags) -> "Pairs":
        """The marked cells of a square matrix, without its diagonal."""
        origin, destination = np.nonzero(wanted & ~np.eye(len(wanted), dtype=bool))
        return cls(origin.astype(np.uint32), destination.astype(np.uint32))

    def __len__(self) -> int:
        return len(self.origin)

    def __getitem__(self, chosen: slice | Flags | Integers) -> "Pairs":
        return Pairs(self.origin[chosen], self.destination[chosen])

    def keys(self) -> Integers:
        """One ascending number for each pair."""
        return (self.origin.astype(np.int64) << 32) | self.destination

    def by_origin(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.origin.astype(np.int64), prepend=-1)).tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=False)]

    def route_blocks(self, max_routes: int) -> list[slice]:
        return self.blocks(_LEAST_ROUTES_IN_BLOCK // max_routes)

    def blocks(self, least_pairs: int, most_blocks: int = 64) -> list[slice]:
        """Runs of whole origins with about equally many pairs."""
        count = min(most_blocks, max(1, len(self) // max(1, least_pairs)))
        count -= count % 2 if count > 1 else 0  # an even count keeps two threads equally busy
        if len(self) == 0:
            return []
        marks = self.origin[np.arange(count) * len(self) // count]
        starts = np.unique(np.searchsorted(self.origin, marks)).tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self)], strict=True)]
