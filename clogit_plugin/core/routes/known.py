"""Routes that come from outside the search: checking them, and handing them over pair by pair."""

from collections.abc import Callable

import numpy as np

from clogit_plugin.core.arrays import Indices, Integers, join_offsets, offsets, positions
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.routes.store import RouteSet

KnownRoutes = Callable[[Pairs], FlatRoutes]
"""The known routes of the given pairs; none for a pair that it does not know."""

SOUND, CLOSED_LINK, DISCONNECTED, CYCLE, THROUGH_ZONE, BANNED_TURN = range(6)


def known_from_flat(pairs: Pairs, routes: FlatRoutes) -> KnownRoutes:
    keys = pairs.keys()

    def routes_of(wanted: Pairs) -> FlatRoutes:
        if np.array_equal(keys, wanted.keys()):
            return routes
        found = positions(keys, wanted.keys())
        chosen = routes.of_pairs(found[found >= 0])
        counts = np.zeros(len(wanted), np.int64)
        counts[found >= 0] = np.diff(chosen.first_route)
        return chosen._replace(first_route=offsets(counts))

    return routes_of


def known_from_set(route_set: RouteSet, *, as_roads: bool = False) -> KnownRoutes:
    unpack = route_set.unpack_roads if as_roads else route_set.unpack

    def routes_of(wanted: Pairs) -> FlatRoutes:
        origin, first, last = route_set.pairs.origin, wanted.origin[0], wanted.origin[-1]
        parts = [
            p for p in route_set.parts if origin[p.pairs.start] <= last and origin[p.pairs.stop - 1] >= first
        ]
        pairs = route_set.pairs[parts[0].pairs.start : parts[-1].pairs.stop] if parts else wanted[:0]
        return known_from_flat(pairs, join_flat([unpack(part) for part in parts]))(wanted)

    return routes_of


def join_flat(parts: list[FlatRoutes]) -> FlatRoutes:
    if len(parts) == 1:
        return parts[0]
    return FlatRoutes(
        join_offsets([part.first_route for part in parts]),
        join_offsets([part.first_link for part in parts]),
        np.concatenate([np.zeros(0, np.uint32), *(part.link for part in parts)]),
    )


def find_faults(network: Network, roads: Roads, pairs: Pairs, routes: FlatRoutes) -> Integers:
    """For each route, SOUND or what is wrong with it. A link numbered `roads.link_count` does not exist."""
    arc_of_link = np.full(roads.link_count + 1, -1)
    arc_of_link[network.link] = np.arange(len(network.link))
    faults = np.zeros(len(routes.first_link) - 1, np.int64)
    # With turns, it is a link that may not come twice.
    place = np.arange(len(network.head)) if roads.has_turns else network.head.astype(np.int64)
    visited_by = np.full(max(network.node_count, len(place)) + 1, -1)
    start = np.full(len(pairs), len(visited_by) - 1) if roads.has_turns else pairs.origin.astype(np.int64)
    _walk_routes(
        network, arc_of_link, pairs.origin, pairs.destination, routes, (start, place, visited_by), faults
    )
    if roads.has_turns:
        faults[(faults == SOUND) & (np.diff(roads.as_roads(pairs, routes).first_link) == 0)] = BANNED_TURN
    return faults


@kernel
def _walk_routes(
    network: Network,
    arc_of_link: Integers,
    origin: Indices,
    destination: Indices,
    routes: FlatRoutes,
    visits: tuple[Integers, Integers, Integers],
    faults: Integers,
) -> None:
    start, place, visited_by = visits
    for pair in range(len(origin)):
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            node, fault = origin[pair], SOUND
            visited_by[start[pair]] = route
            for step, link in enumerate(routes.link[routes.first_link[route] : routes.first_link[route + 1]]):
                arc = arc_of_link[link]
                if arc < 0:
                    fault = CLOSED_LINK
                elif network.tail[arc] != node:
                    fault = DISCONNECTED
                elif node < network.first_through_node and step > 0:
                    fault = THROUGH_ZONE
                elif visited_by[place[arc]] == route:
                    fault = CYCLE
                if fault != SOUND:
                    break
                node = network.head[arc]
                visited_by[place[arc]] = route
            faults[route] = DISCONNECTED if fault == SOUND and node != destination[pair] else fault
