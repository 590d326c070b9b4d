"""A network without its dead ends, and with each run of links that has no junction made one arc: a *road*.

A route takes a road whole or not at all, so searching, storing, loading and overlap all work on roads. On
detailed networks that halves their work. Nodes are renumbered, except for the zones. `turns.py` makes roads
for a network with turn bans and penalties.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers, Offsets, group_of, members, offsets
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Network, Pairs, build_network

_MOST_PASSES = 8  # later ones find almost nothing, and what they leave is only slower


@dataclass(frozen=True)
class Roads:
    network: Network  # arc i is road i
    first_link: Offsets  # by road
    link: Indices  # in travel order
    link_count: int
    penalty: Floats  # by road: of the turn into it
    junction: Integers  # by node, where it lies in the real network. Empty without turns

    @property
    def has_turns(self) -> bool:
        return len(self.junction) > 0

    def __len__(self) -> int:
        return len(self.first_link) - 1

    @cached_property
    def _road(self) -> Integers:
        """For each entry of `link`."""
        return group_of(self.first_link)

    def along(self, link_value: Floats) -> Floats:
        """The sum of a link value along each road."""
        return np.bincount(self._road, link_value[self.link], len(self)).astype(float, copy=False)

    def cost(self, link_cost: Floats) -> Floats:
        return self.along(link_cost) + self.penalty

    def onto_links(self, road_flow: Floats) -> Floats:
        return np.bincount(self.link, road_flow[self._road], self.link_count).astype(float, copy=False)

    def for_overlap(self, routes: FlatRoutes, road_length: Floats) -> tuple[FlatRoutes, Floats]:
        """Routes and lengths in which two routes share a number wherever they share links."""
        if not self.has_turns:
            return routes, road_length
        node_length = np.zeros(self.network.node_count)
        node_length[self.network.head] = road_length
        return routes._replace(link=self.network.head[routes.link]), node_length

    def as_links(self, routes: FlatRoutes) -> FlatRoutes:
        """Routes that are given road by road, link by link."""
        first_link = np.zeros(len(routes.first_link), np.int64)
        _count_links(self.first_link, routes, first_link)
        expanded = FlatRoutes(routes.first_route, first_link, np.empty(first_link[-1], np.uint32))
        _copy_links(self.first_link, self.link, routes.link, expanded.link)
        return expanded

    @cached_property
    def _start(self) -> Integers:
        """The first link of each road, or −1."""
        return np.where(
            np.diff(self.first_link) > 0, np.append(self.link.astype(np.int64), 0)[self.first_link[:-1]], -1
        )

    def as_roads(self, pairs: Pairs, routes: FlatRoutes) -> FlatRoutes:
        """The reverse of `as_links`, for connected routes. One that makes a banned turn comes out empty."""
        first, road = (
            np.zeros(len(routes.first_link), np.int64),
            np.empty(len(routes.link) + len(routes.first_link), np.uint32),
        )
        found = FlatRoutes(routes.first_route, first, road)
        _follow(self.network, self.first_link, self._start, pairs.origin, pairs.destination, routes, found)
        return found._replace(link=road[: first[-1]])


@kernel
def _count_links(first_link: Offsets, routes: FlatRoutes, route_first: Offsets) -> None:
    count = 0
    for route in range(1, len(route_first)):
        for road in routes.link[routes.first_link[route - 1] : routes.first_link[route]]:
            count += first_link[np.uint64(road) + np.uint64(1)] - first_link[road]
        route_first[route] = count


@kernel
def _copy_links(first_link: Offsets, link: Indices, roads: Indices, out: Indices) -> None:
    count = np.uint64(0)
    for road in roads:
        position, end = np.uint64(first_link[road]), np.uint64(first_link[np.uint64(road) + np.uint64(1)])
        while position < end:
            out[count] = link[position]
            position, count = position + np.uint64(1), count + np.uint64(1)


@kernel
def _follow(
    network: Network,
    first_link: Offsets,
    start: Integers,
    origin: Indices,
    destination: Indices,
    routes: FlatRoutes,
    out: FlatRoutes,
) -> None:
    for pair in range(len(origin)):
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            node, count = origin[pair], out.first_link[route]
            position, end = routes.first_link[route], routes.first_link[route + 1]
            while position < end or node != destination[pair]:
                wanted, taken = np.int64(routes.link[position]) if position < end else -1, -1
                for road in network.out_arc[network.first_out[node] : network.first_out[node + 1]]:
                    taken = road if start[road] == wanted else taken
                if taken < 0:
                    count = out.first_link[route]
                    break
                out.link[count], node, count = taken, network.head[taken], count + 1
                position += first_link[taken + 1] - first_link[taken]
            out.first_link[route + 1] = count


class _Runs(NamedTuple):
    """Roads in the making."""

    tail: Integers
    head: Integers
    first_link: Offsets
    link: Indices

    def joined(self, first: Offsets, parts: Integers) -> "_Runs":
        """A run for each group of `parts`."""
        return _Runs(
            self.tail[parts[first[:-1]]],
            self.head[parts[first[1:] - 1]],
            offsets(np.diff(self.first_link)[parts])[first],
            self.link[members(self.first_link, parts)],
        )

    def only(self, chosen: Integers) -> "_Runs":
        return self.joined(np.arange(len(chosen) + 1), chosen)


def contract(network: Network, link_count: int) -> Roads:
    zones = network.zone_count
    runs = _Runs(
        network.tail.astype(np.int64),
        network.head.astype(np.int64),
        np.arange(len(network.link) + 1),
        network.link,
    )
    for _ in range(_MOST_PASSES):
        count, runs = len(runs.tail), _shorten(runs, zones, network.node_count)
        if len(runs.tail) == count:
            break
    runs = runs.only(np.lexsort((runs.link[runs.first_link[:-1]], runs.head)))
    nodes = np.union1d(np.arange(zones), np.concatenate([runs.tail, runs.head]))
    tail, head = np.searchsorted(nodes, runs.tail), np.searchsorted(nodes, runs.head)
    contracted = build_network(tail, head, np.arange(len(tail)), zones, network.first_through_node > 0)
    return Roads(
        contracted, runs.first_link, runs.link, link_count, np.zeros(len(tail)), np.zeros(0, np.int64)
    )


def _shorten(runs: _Runs, zone_count: int, node_count: int) -> _Runs:
    """Drop the runs that lead nowhere or come from nowhere, and join those that lead only to each other."""
    count, inner = len(runs.tail), np.flatnonzero(runs.head >= zone_count)
    first_out = offsets(np.bincount(runs.tail, minlength=node_count))
    before = np.repeat(inner, np.diff(first_out)[runs.head[inner]])
    after = np.argsort(runs.tail, kind="stable")[members(first_out, runs.head[inner])]
    is_onward = runs.tail[before] != runs.head[after]
    before, after = before[is_onward], after[is_onward]
    ways_on, ways_in = np.bincount(before, minlength=count), np.bincount(after, minlength=count)
    is_used = ((ways_on > 0) | (runs.head < zone_count)) & ((ways_in > 0) | (runs.tail < zone_count))
    joins = (ways_on[before] == 1) & (ways_in[after] == 1)
    following = np.full(count, -1)
    following[before[joins]] = after[joins]
    first, parts = chains(following)
    is_kept: Flags = np.bincount(group_of(first), ~is_used[parts], len(first) - 1) == 0
    runs = runs.joined(first, parts)
    return runs.only(np.flatnonzero(is_kept & (runs.tail != runs.head)))


def chains(following: Integers) -> tuple[Offsets, Integers]:
    """The chains that `following` links, each from its start. A ring has no start, and no route uses it."""
    part = np.flatnonzero(np.bincount(following + 1, minlength=len(following) + 1)[1:] == 0)
    chain = np.arange(len(part))
    parts, numbers = [part], [chain]
    while len(part):
        goes_on = following[part] >= 0
        part, chain = following[part[goes_on]], chain[goes_on]
        parts.append(part)
        numbers.append(chain)
    chain = np.concatenate(numbers)
    return offsets(np.bincount(chain)), np.concatenate(parts)[np.argsort(chain, kind="stable")]
