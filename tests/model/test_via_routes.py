"""The method `via`, held against its rule applied to a list of all routes."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clogit_plugin.core.options import SearchOptions
from clogit_plugin.core.routes.generation import RouteFinder
from clogit_plugin.core.routes.network import Pairs, build_network
from clogit_plugin.core.routes.roads import contract
from clogit_plugin.core.workers import Workers
from tests.support import reference
from tests.support.networks import sioux_falls, small

ZONES = 4


def random_roads(seed, blocked):
    """A two-way ring with one-way chords, some of them parallel."""
    random = np.random.default_rng(seed)
    ring = random.permutation(np.arange(ZONES if blocked else 0, 11))
    chords = random.integers(0, 11, (2, 12))
    zones, entries = np.arange(ZONES), random.choice(ring, ZONES)
    tail = np.concatenate([ring, np.roll(ring, 1), chords[0], zones, entries])
    head = np.concatenate([np.roll(ring, 1), ring, chords[1], entries, zones])
    network = build_network(tail, head, np.arange(len(tail)), ZONES, blocked)
    return contract(network, len(tail)), random.uniform(1, 5, len(tail))


def scores_by_rule(network, cost, origin, destination, max_detour):
    """{route: score} of every via route."""

    @cache
    def routes(start, end, visited=frozenset()):
        if start == end:
            return [()]
        if start in visited or (visited and start < network.first_through_node):
            return []
        arcs = np.flatnonzero(network.tail == start).tolist()
        return [(arc, *rest) for arc in arcs for rest in routes(network.head[arc], end, visited | {start})]

    def total(route):
        return cost[list(route)].sum()

    @cache
    def shortest(start, end):
        return min(routes(start, end), key=total)

    def is_shortest(route):
        return not route or route == shortest(network.tail[route[0]], network.head[route[-1]])

    least, scores = min(map(total, routes(origin, destination))), {}
    for route in routes(origin, destination):
        if is_shortest(route):
            scores[route] = 0.0
            continue
        via = max(place for place in range(len(route)) if not is_shortest(route[place:]))
        if is_shortest(route[:via]) and total(route) <= max_detour * least:
            shortest_up_to = max(end for end in range(len(route)) if is_shortest(route[:end]))
            plateau = route[via : max(via + 1, shortest_up_to)]
            scores[route] = (total(route) - least) / total(plateau)
    return scores


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([1, 2, 4, 100]), st.sampled_from([1.4, 2, 50]))
def test_a_pair_gets_the_via_routes_of_least_score(seed, blocked, max_routes, max_detour):
    roads, link_cost = random_roads(seed, blocked)
    pairs = Pairs.where(np.ones((ZONES, ZONES), bool))
    options = SearchOptions(method="via", max_routes=max_routes, max_detour=max_detour)
    found = RouteFinder(roads, link_cost, options, Workers(1)).find(pairs)
    flat = found.unpack_roads(found.parts[0])
    routes = [tuple(route.tolist()) for route in np.split(flat.link, flat.first_link[1:-1])]
    for pair, ends in enumerate(zip(pairs.origin, pairs.destination, strict=True)):
        scores = scores_by_rule(roads.network, roads.cost(link_cost), *ends, max_detour)
        own = routes[flat.first_route[pair] : flat.first_route[pair + 1]]
        assert len(set(own)) == len(own)
        assert [scores[route] for route in own] == pytest.approx(sorted(scores.values())[:max_routes])


def test_every_one_of_equal_parallel_links_is_found():
    case = small([(1, 2, 1, 1.0)] * 3, {(1, 2): 90}, b=0)
    assert case.solved(search={"method": "via"}).routes().flow.tolist() == pytest.approx([30, 30, 30])


def test_a_toll_counts_in_the_search():
    case = small([(1, 2, 1, 1.0), (1, 2, 1, 1.1), (1, 2, 1, 1.2)], {(1, 2): 10}, b=0)
    cars = case.with_links(toll=[0.0, 5.0, 0.0]).traffic_class()
    cars.set_fixed_cost("toll")
    assignment = case.solved(classes=[cars], max_routes=2, search={"method": "via"})
    assert list(reference.routes_by_pair(assignment.routes())[1, 2]) == [(1,), (3,)]


def test_the_set_grows_to_the_route_gap():
    case = sioux_falls()
    assignment = case.solved(2, max_routes=3, search={"method": "via", "route_gap": 0})
    assert assignment.report()["round"].max() > 0
    assert reference.route_gap(case, assignment.routes()) <= 1e-9
    assert reference.gap(case, assignment.routes(), 2) <= 1e-8
