"""The model in plain Python, pair by pair, sharing no code with the package."""

import math
from collections import defaultdict
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


class Arc(NamedTuple):
    tail: int
    head: int
    fields: dict


def arcs_of(case):
    """By signed link ID."""
    arcs = {}
    for link in case.links.to_dict("records"):
        for sign, way, ends in ((1, "_ab", ("a_node", "b_node")), (-1, "_ba", ("b_node", "a_node"))):
            if link["direction"] in (0, sign):
                fields = link | {name[:-3]: value for name, value in link.items() if name.endswith(way)}
                arcs[sign * link["link_id"]] = Arc(link[ends[0]], link[ends[1]], fields)
    return arcs


def demand_of(case):
    return {
        (origin, destination): case.trips[row, column]
        for row, origin in enumerate(case.zones)
        for column, destination in enumerate(case.zones)
        if row != column and case.trips[row, column] > 0
    }


def routes_by_pair(routes):
    """{(origin, destination): {route: flow}} from the table of `routes()`."""
    pairs = defaultdict(dict)
    for origin, destination, links, flow in routes[
        ["origin id", "destination id", "route set", "flow"]
    ].to_numpy():
        assert tuple(links) not in pairs[origin, destination], "a route is there twice"
        pairs[origin, destination][tuple(links.tolist())] = flow
    return pairs


def volumes(pairs):
    volume = defaultdict(float)
    for routes in pairs.values():
        for route, flow in routes.items():
            for link in route:
                volume[link] += flow
    return volume


def bpr_times(arcs, volume):
    return {
        link: f["free_flow_time"] * (1 + f["b"] * (volume[link] / f["capacity"]) ** f["power"])
        for link, (_, _, f) in arcs.items()
    }


def overlap(route, routes, length, model="c-logit", gamma=1.0, size_exponent=20):
    """The commonality factor over β. For c-logit, equation (9)."""
    own = sum(length[link] for link in route)
    if own == 0:
        return 0.0
    if model == "c-logit":
        others = ((other, sum(length[link] for link in other)) for other in routes)
        shares = (
            sum(length[link] for link in set(route) & set(other)) / math.sqrt(own * total)
            for other, total in others
            if total > 0
        )
        return math.log(sum(share**gamma for share in shares))
    if model == "generalised-path-size":
        return -float(generalised_size(route, routes, length, size_exponent).ln())
    users = {link: sum(link in other for other in routes) for link in route}
    if model == "link-count":
        return math.log(sum(length[link] / own * users[link] for link in route))
    return -math.log(sum(length[link] / own / users[link] for link in route))


def generalised_size(route, routes, length, exponent):
    """Ramming's formula as it is written, in decimals, whose range holds every weight."""
    totals = {other: Decimal(sum(float(length[link]) for link in other)) for other in routes}
    least = min(total for total in totals.values() if total > 0)
    weight = {other: (least / total) ** Decimal(exponent) for other, total in totals.items() if total > 0}
    size = Decimal(0)
    for link in route:
        on_link = sum(weight[other] for other in weight if link in other)
        size += Decimal(float(length[link])) / totals[route] * weight[route] / on_link
    return size


def shares(routes, cost, length, theta, beta, **overlap_model):
    """Equation (8)."""
    perceived = {
        route: sum(cost[link] for link in route) + beta * overlap(route, routes, length, **overlap_model)
        for route in routes
    }
    least = min(perceived.values())
    weights = {route: math.exp(-theta * (value - least)) for route, value in perceived.items()}
    return {route: weight / sum(weights.values()) for route, weight in weights.items()}


def gap(case, routes, theta, beta=1.0, commonality="length", length_field="free_flow_time", **overlap_model):
    """Σ |f − q P(c(f))| / Σ q, from the route flows alone."""
    arcs, demand, pairs = arcs_of(case), demand_of(case), routes_by_pair(routes)
    assert set(pairs) == set(demand)
    time = bpr_times(arcs, volumes(pairs))
    length = (
        time
        if commonality == "congestion"
        else {link: arc.fields[length_field] for link, arc in arcs.items()}
    )
    beta, total = 0.0 if commonality == "none" else beta, 0.0
    for pair, flows in pairs.items():
        chosen = shares(flows, time, length, theta, beta, **overlap_model)
        total += sum(abs(flow - demand[pair] * chosen[route]) for route, flow in flows.items())
    return total / sum(demand.values())


def route_gap(case, routes, chosen=slice(None)):
    """Of the chosen rows of `routes()`, at the times that all its rows make. By SciPy's Dijkstra."""
    arcs, volume = arcs_of(case), defaultdict(float)
    for links, flow in zip(routes["route set"], routes.flow, strict=True):
        for link in links:
            volume[link] += flow
    time, number = bpr_times(arcs, volume), defaultdict(lambda: len(number))
    weights = {}
    for link, (tail, head, _) in arcs.items():
        # A blocked centroid is two nodes, one to leave from and one to arrive at.
        ends = number[tail, case.blocked and tail in case.zones], number[head, False]
        weights[ends] = min(weights.get(ends, math.inf), time[link] + 1e-300)
    graph = csr_array((list(weights.values()), tuple(zip(*weights, strict=True))), shape=(len(number),) * 2)
    excess = total = 0.0
    trees = cache(lambda origin: dijkstra(graph, indices=number[origin, bool(case.blocked)]))
    for (origin, destination), flows in routes_by_pair(routes[chosen]).items():
        least, trips = trees(origin)[number[destination, False]], sum(flows.values())
        excess += trips * max(0.0, min(sum(time[link] for link in route) for route in flows) - least)
        total += trips * least
    return excess / total if excess else 0.0


def all_routes(case, origin, destination):
    """Every acyclic route that the centroid rule allows, with its free-flow time."""
    arcs, found = arcs_of(case), {}

    def extend(node, route, visited):
        if node == destination:
            found[route] = sum(arcs[link].fields["free_flow_time"] for link in route)
        elif not (route and case.blocked and node in case.zones):
            for link, arc in arcs.items():
                if arc.tail == node and arc.head not in visited:
                    extend(arc.head, (*route, link), visited | {arc.head})

    extend(origin, (), {origin})
    return found


def by_signed_link(table, ab, ba):
    return {**table[ab].to_dict(), **{-link: value for link, value in table[ba].items()}}
