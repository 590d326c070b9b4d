"""The final flows, and their audit.

Solvers work on the compact store and carry volumes from step to step. Before a run may call itself
converged, its flows are loaded and costed again on routes that are written out in full, and that gap is the
one that counts.
"""

from dataclasses import dataclass

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.choice.overlap import overlap
from clogit_plugin.core.model import Model, Piece
from clogit_plugin.core.routes.flat import FlatRoutes, link_flows, route_sums

_MOST_ROUTES_KEPT_UNPACKED = 1_000_000


@dataclass(frozen=True)
class Equilibrium:
    model: Model
    flow: Floats  # by route
    cost: Floats  # by route
    overlap: Floats  # by route: the commonality factor divided by β
    class_flow: Floats  # by class and link, in vehicles
    volume: Floats  # by link, in passenger-car equivalents, without preload
    time: Floats  # by link
    gap: float

    def probability(self, piece: Piece) -> Floats:
        """Each route's share of its pair's trips."""
        return self.flow[piece.routes] / np.repeat(
            piece.travellers.demand, np.diff(piece.part.block.first_route)
        )


def audit(model: Model, flow: Floats) -> Equilibrium:
    problem, flow = model.problem, model.feasible(flow)
    keep = model.route_count <= _MOST_ROUTES_KEPT_UNPACKED

    def load(piece: Piece) -> tuple[Floats, FlatRoutes | None]:
        routes, roads = piece.unpack_roads(), piece.users.roads
        return roads.onto_links(link_flows(routes, flow[piece.routes], len(roads))), routes if keep else None

    loaded = model.workers.map(load, model.pieces)
    class_flow = np.zeros((len(problem.classes), problem.link_count))
    for piece, (piece_flow, _) in zip(model.pieces, loaded, strict=True):
        class_flow[piece.class_index] += piece_flow
    volume = np.einsum("c,cl->l", [users.pce for users in problem.classes], class_flow)
    time = model.time(volume)
    road_costs = model.road_costs(time)
    cost, perceived = np.empty(len(flow)), np.empty(len(flow))
    is_congested = any(users.choice.commonality == "congestion" for users in problem.classes)
    overlaps = model.fixed_overlap.copy() if is_congested else model.fixed_overlap

    def price(index: int) -> None:
        piece = model.pieces[index]
        routes = loaded[index][1] or piece.unpack_roads()
        cost[piece.routes] = route_sums(routes, road_costs[piece.class_index])
        if piece.users.choice.commonality == "congestion":
            roads = piece.users.roads
            overlaps[piece.routes] = overlap(
                *roads.for_overlap(routes, roads.along(time)), piece.users.choice
            )
        perceived[piece.routes] = cost[piece.routes] + piece.users.choice.beta * overlaps[piece.routes]

    model.workers.map(price, range(len(model.pieces)))
    chosen_flow = model.split(perceived)
    return Equilibrium(model, flow, cost, overlaps, class_flow, volume, time, model.gap(flow, chosen_flow))
