"""Splits an equilibrium by matrix core, by selected links and by turn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Integers, group_of, members, offsets
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.core.model import Piece
from clogit_plugin.core.routes.flat import FlatRoutes, link_flows, route_sums

NO_LINK = -1


def select_routes(routes: FlatRoutes, link_groups: Sequence[Flags]) -> Flags:
    """The routes that use at least one link of every group."""
    selected = np.ones(len(routes.first_link) - 1, bool)
    for group in link_groups:
        selected &= route_sums(routes, group.astype(float)) > 0
    return selected


def _core_flows(equilibrium: Equilibrium, piece: Piece, core_demand: Floats) -> Floats:
    """By core and route. The cores of a class make the same choices."""
    share = core_demand[:, piece.part.pairs] / piece.travellers.demand
    return np.repeat(share, np.diff(piece.part.block.first_route), axis=1) * equilibrium.flow[piece.routes]


def load_cores(
    equilibrium: Equilibrium, class_index: int, core_demand: Floats, link_groups: Sequence[Flags] = ()
) -> tuple[Floats, Floats]:
    """Flows by core and link, and by core and pair, of the routes that `link_groups` select."""
    model = equilibrium.model
    by_pair = np.zeros(core_demand.shape)

    def load(piece: Piece) -> Floats:
        routes = piece.unpack()
        flows = _core_flows(equilibrium, piece, core_demand) * select_routes(routes, link_groups)
        by_pair[:, piece.part.pairs] = np.add.reduceat(flows, routes.first_route[:-1], axis=1)
        return np.array([link_flows(routes, flow, model.problem.link_count) for flow in flows])

    empty = np.zeros((len(core_demand), model.problem.link_count))
    return sum(model.workers.map(load, model.pieces_of(class_index)), empty), by_pair


class Turns(NamedTuple):
    """Every movement through a node. Trips that start or end there have NO_LINK on one side."""

    node: Integers
    from_link: Integers
    to_link: Integers
    flow: Floats  # by core and turn


def load_turns(equilibrium: Equilibrium, class_index: int, core_demand: Floats) -> Turns:
    model = equilibrium.model
    network, link_count = model.problem.classes[class_index].network, model.problem.link_count
    link, head, tail = (array.astype(np.int64) for array in (network.link, network.head, network.tail))
    # The turns from an arc are numbered in the order of the arcs that leave its head.
    first_turn = offsets(np.diff(network.first_out)[head])
    first_turn_of_link, exit_rank = np.zeros((2, link_count), np.int64)
    first_turn_of_link[link] = first_turn[:-1]
    exit_rank[link[network.out_arc]] = np.arange(len(link)) - network.first_out[tail[network.out_arc]]

    def load(piece: Piece) -> Floats:
        routes, rows = piece.unpack(), []
        for flow in _core_flows(equilibrium, piece, core_demand):
            turning = np.zeros(first_turn[-1])
            _add_onto_turns(routes, flow, first_turn_of_link, exit_rank, turning)
            starting = np.bincount(routes.link[routes.first_link[:-1]], flow, link_count)
            ending = np.bincount(routes.link[routes.first_link[1:] - 1], flow, link_count)
            rows.append(np.concatenate([turning, starting[link], ending[link]]))
        return np.array(rows)

    empty = np.zeros((len(core_demand), first_turn[-1] + 2 * len(link)))
    from_arc, to_arc = group_of(first_turn), network.out_arc[members(network.first_out, head)]
    none = np.full(len(link), NO_LINK)
    return Turns(
        np.concatenate([head[from_arc], tail, head]),
        np.concatenate([link[from_arc], none, link]),
        np.concatenate([link[to_arc], link, none]),
        sum(model.workers.map(load, model.pieces_of(class_index)), empty),
    )


@kernel
def _add_onto_turns(
    routes: FlatRoutes, route_flow: Floats, first_turn: Integers, exit_rank: Integers, turn_flow: Floats
) -> None:
    for route, flow in enumerate(route_flow):
        for position in range(routes.first_link[route] + 1, routes.first_link[route + 1]):
            turn_flow[first_turn[routes.link[position - 1]] + exit_rank[routes.link[position]]] += flow
