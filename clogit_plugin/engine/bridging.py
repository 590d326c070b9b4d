"""Closes the gaps in routes that come from another network, by the best way through the new links."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Integers, group_of, members, offsets
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.inputs.graphs import ClassGraph

_NO_LINK = -1  # before the first link of a route, and after its last


class _Gap(NamedTuple):
    link_before: int
    start: int  # node
    end: int
    link_after: int


class Bridges:
    def __init__(self, graph: ClassGraph, link_cost: Floats, is_new: Flags) -> None:
        self._graph, self._cost = graph, link_cost
        self._tail, self._head = np.full((2, len(graph.links)), -1)
        self._tail[graph.link], self._head[graph.link] = graph.tail, graph.head
        self._leaving: dict[int, list[int]] = defaultdict(list)
        for link in np.flatnonzero(is_new & graph.usable).tolist():
            self._leaving[int(self._tail[link])].append(link)
        self._penalties = graph.turn_costs()
        self._ways: dict[_Gap, list[int]] = {}

    @property
    def exist(self) -> bool:
        return bool(self._leaving)

    def closing(self, pairs: Pairs, routes: FlatRoutes, is_broken: Flags) -> FlatRoutes:
        """The broken routes, with the gaps closed that can be. The other routes come out empty."""
        broken = np.flatnonzero(is_broken)
        pair = group_of(routes.first_route)[broken]
        sizes = np.diff(routes.first_link)[broken]
        first_link = offsets(sizes)
        links = routes.link[members(routes.first_link, broken)].astype(np.int64)

        # A route has a joint before each of its links, and one after the last.
        route_of_joint = np.repeat(np.arange(len(broken)), sizes + 1)
        before = np.insert(links, first_link[:-1], _NO_LINK)
        after = np.insert(links, first_link[1:], _NO_LINK)
        start = np.where(before == _NO_LINK, pairs.origin[pair][route_of_joint], self._head[before])
        end = np.where(after == _NO_LINK, pairs.destination[pair][route_of_joint], self._tail[after])
        open_joints = np.flatnonzero(start != end)

        way_sizes, way_links = self._ways_over(np.column_stack([before, start, end, after])[open_joints])
        places = open_joints - route_of_joint[open_joints]
        links = np.insert(links, np.repeat(places, way_sizes), way_links)
        new_sizes = np.zeros(len(is_broken), np.int64)
        new_sizes[broken] = sizes + np.bincount(route_of_joint[open_joints], way_sizes, len(broken))
        return FlatRoutes(routes.first_route, offsets(new_sizes), links.astype(np.uint32))

    def _ways_over(self, gaps: Integers) -> tuple[Integers, Integers]:
        """The number of links for each row of `gaps`, and all those links. Most gaps come many times."""
        distinct, which = np.unique(gaps, axis=0, return_inverse=True)
        ways = [self._way(_Gap(*gap)) for gap in distinct.tolist()]
        first_link = offsets([len(way) for way in ways])
        links = np.array([link for way in ways for link in way], np.int64)
        return np.diff(first_link)[which.ravel()], links[members(first_link, which.ravel())]

    def _way(self, gap: _Gap) -> list[int]:
        if gap not in self._ways:
            self._ways[gap] = self._search(gap)
        return self._ways[gap]

    def _search(self, gap: _Gap) -> list[int]:
        """Dijkstra's algorithm from link to link, so that it obeys the turns. Empty if there is no way."""
        waiting: list[tuple[float, list[int]]] = [(0.0, [])]
        passed, best, least = set[int](), [], math.inf
        while waiting and waiting[0][0] < least:
            cost, way = heapq.heappop(waiting)
            last, node = (way[-1], int(self._head[way[-1]])) if way else (gap.link_before, gap.start)
            if way and last in passed:
                continue
            passed.add(last)
            if node == gap.end:
                if (total := cost + self._turn_cost(last, gap.link_after)) < least:
                    best, least = way, total
            elif not (way and node < self._graph.network.first_through_node):
                for link in self._leaving.get(node, []):
                    onward = cost + self._turn_cost(last, link) + self._cost[link]
                    heapq.heappush(waiting, (onward, [*way, link]))
        return best

    def _turn_cost(self, before: int, after: int) -> float:
        if _NO_LINK in (before, after):
            return 0.0
        is_forbidden_uturn = self._tail[before] == self._head[after] and not self._graph.allows_uturns
        return self._penalties.get((before, after), math.inf if is_forbidden_uturn else 0.0)
