"""The logit model within each pair, and its derivative."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Offsets
from clogit_plugin.core.choice.exponential import exponentiate
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.store import Block, Scratch, load_up_trees, sum_down_trees, trees_of


class Travellers(NamedTuple):
    """Those who choose among the routes of a block."""

    demand: Floats  # by pair
    theta: float
    beta: float


@kernel
def split_demand(first_route: Offsets, demand: Floats, theta: float, values: Floats) -> None:
    """Equations (6) and (8): turn each route's cost plus commonality, in `values`, into its flow."""
    for pair in range(len(demand)):
        routes = values[first_route[pair] : first_route[pair + 1]]
        least, total = np.inf, 0.0
        for value in routes:
            least = value if value < least else least
        for route in range(len(routes)):
            routes[route] = np.exp(theta * (least - routes[route]))
            total += routes[route]
        scale = demand[pair] / total
        for route in range(len(routes)):
            routes[route] *= scale


@kernel
def flow_response(first_route: Offsets, route_flow: Floats, theta: float, values: Floats) -> None:
    """Turn small changes of route costs, in `values`, into the changes of logit flows that they cause."""
    for pair in range(len(first_route) - 1):
        routes = range(np.uint64(first_route[pair]), np.uint64(first_route[pair + 1]))
        demand = weighted = 0.0
        for route in routes:
            demand += route_flow[route]
            weighted += route_flow[route] * values[route]
        mean = weighted / demand if demand > 0.0 else 0.0
        for route in routes:
            values[route] = theta * route_flow[route] * (mean - values[route])


@kernel
def secant_flows(flow: Floats, chosen_flow: Floats, out: Floats) -> None:
    """The flows at which logit's slope is that of the secant from `chosen_flow` up to `flow`.

    That is their logarithmic mean. A route that is chosen no less than it is used keeps its chosen flow.
    """
    for route in range(len(flow)):
        used, chosen = flow[route], max(chosen_flow[route], 0.0)
        # A chosen flow that underflows gives 0. Any floor would make the steps crawl where times are vast.
        out[route] = (used - chosen) / np.log(used / chosen) if used > 1.1 * chosen else chosen


# The two kernels below are `sum_along_routes`, one of those above, and `load_routes` in one pass, an origin
# at a time while its trees are in the cache. What a pair's routes share, the way along the tree, cancels.


@kernel
def choose_and_load(
    block: Block,
    travellers: Travellers,
    road_cost: Floats,
    overlap: Floats,
    scratch: tuple[Scratch, Scratch],
    route_flow: Floats,
    road_flow: Floats,
) -> None:
    costs, flows = scratch
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        sum_down_trees(trees, road_cost, costs)
        flows.node[: len(trees.node_parent)] = flows.detour[: len(trees.detour_parent)] = 0.0
        first, end = block.first_pair[origin], block.first_pair[origin + 1]
        for pair in range(first, end):
            routes = range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1]))
            least = np.inf
            for route in routes:
                cost = costs.detour[block.route_detour[route]] + travellers.beta * overlap[route]
                route_flow[route] = cost
                least = cost if cost < least else least
            for route in routes:
                route_flow[route] = travellers.theta * (least - route_flow[route])
        exponentiate(route_flow[block.first_route[first] : block.first_route[end]])
        for pair in range(first, end):
            routes = range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1]))
            total = 0.0
            for route in routes:
                total += route_flow[route]
            scale = travellers.demand[pair] / total
            for route in routes:
                route_flow[route] *= scale
                flows.detour[block.route_detour[route]] += route_flow[route]
            flows.node[block.pair_node[pair]] += travellers.demand[pair]
        load_up_trees(trees, flows, road_flow)


@kernel
def respond_and_load(
    block: Block,
    theta: float,
    route_flow: Floats,
    road_cost_change: Floats,
    scratch: tuple[Scratch, Scratch],
    route_change: Floats,
    road_change: Floats,
) -> None:
    """`route_change` may be `route_flow` itself. If empty, it is not filled."""
    costs, flows = scratch
    for origin in range(len(block.first_pair) - 1):
        trees = trees_of(block, origin)
        sum_down_trees(trees, road_cost_change, costs)
        flows.node[: len(trees.node_parent)] = flows.detour[: len(trees.detour_parent)] = 0.0
        for pair in range(block.first_pair[origin], block.first_pair[origin + 1]):
            routes = range(np.uint64(block.first_route[pair]), np.uint64(block.first_route[pair + 1]))
            demand = weighted = 0.0
            for route in routes:
                demand += route_flow[route]
                weighted += route_flow[route] * costs.detour[block.route_detour[route]]
            mean = weighted / demand if demand > 0.0 else 0.0
            for route in routes:
                change = theta * route_flow[route] * (mean - costs.detour[block.route_detour[route]])
                flows.detour[block.route_detour[route]] += change
                if len(route_change):
                    route_change[route] = change
        load_up_trees(trees, flows, road_change)


def probabilities(first_route: Offsets, theta: float, perceived_cost: Floats) -> Floats:
    shares = perceived_cost.copy()
    split_demand(first_route, np.ones(len(first_route) - 1), theta, shares)
    return shares


def logsums(first_route: Offsets, theta: float, perceived_cost: Floats) -> Floats:
    """−(1/θ) ln Σ exp(−θ (c + cf)) for each pair: the expected least perceived cost."""
    least = np.minimum.reduceat(perceived_cost, first_route[:-1])
    weights = np.exp(theta * (np.repeat(least, np.diff(first_route)) - perceived_cost))
    return least - np.log(np.add.reduceat(weights, first_route[:-1])) / theta
