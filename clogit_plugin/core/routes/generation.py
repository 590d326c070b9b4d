"""Builds route sets, origin by origin on the worker threads."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clogit_plugin.core.arrays import Floats, Integers
from clogit_plugin.core.options import SearchOptions
from clogit_plugin.core.routes.astar import Limits, new_search, number_depth_first, prepare_search
from clogit_plugin.core.routes.destination_trees import DestinationTrees
from clogit_plugin.core.routes.draft import Draft, has_overflowed, keep_flat_routes, new_draft, pack
from clogit_plugin.core.routes.elimination import eliminate_links, new_removals
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.known import KnownRoutes
from clogit_plugin.core.routes.loops import drop_idle_loops
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.penalty import new_penalties, penalise_links, prepare_penalties
from clogit_plugin.core.routes.penalty_trees import factors_by_zones_served, keep_tree_routes, penalise_tree
from clogit_plugin.core.routes.ranking import fill_places
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.routes.shortest import grow_tree, new_tree
from clogit_plugin.core.routes.store import Block, RouteSet, join_blocks
from clogit_plugin.core.routes.via import add_via_routes, measure_branches, new_branches
from clogit_plugin.core.workers import Workers

# Rises when a search changes, so that a warm start does not take older route sets for current ones.
_REVISION = 2


@dataclass(frozen=True)
class RouteFinder:
    """Finds routes for pairs that the network joins. A pair's routes do not depend on the other pairs."""

    roads: Roads
    link_cost: Floats
    options: SearchOptions
    workers: Workers

    def find(self, pairs: Pairs, known: KnownRoutes | None = None) -> RouteSet:
        """Search the routes of `pairs`, except where `known` gives a pair some valid ones."""

        def build(block: slice) -> Block:
            return self.find_block(pairs[block], known(pairs[block]) if known else None)

        return RouteSet(pairs, self.workers.map(build, self.blocks(pairs), "Finding routes"), self.roads)

    @cached_property
    def destination_trees(self) -> DestinationTrees:
        return DestinationTrees(self.roads.network, self.roads.cost(self.link_cost))

    def blocks(self, pairs: Pairs) -> list[slice]:
        return pairs.route_blocks(self.options.max_routes)

    def fingerprint(self) -> str:
        """Equal for two finders only if they find the same routes."""
        roads, options = self.roads, self.options.model_dump(exclude={"refresh_rounds", "route_gap"})
        network = roads.network
        digest = hashlib.sha256(f"{_REVISION} {options} {network[-2:]} {network.node_count}".encode())
        for array in (network.tail, network.head, roads.first_link, roads.link, roads.cost(self.link_cost)):
            digest.update(array.tobytes())
        return f"{len(self.link_cost)}-{digest.hexdigest()}"

    def find_block(self, pairs: Pairs, known: FlatRoutes | None = None) -> Block:
        """One block, from inside a worker's task."""
        return self.block_of(pairs, known and self.roads.as_roads(pairs, known), [])

    def block_of(self, pairs: Pairs, known: FlatRoutes | None, offered: Sequence[FlatRoutes]) -> Block:
        """The `known` routes, the `offered` ones without idle loops, and searched ones for pairs with none.

        Routes are given road by road.
        """
        builder, blocks = _OriginBuilder(self), []
        for group in pairs.by_origin():
            own_known = [known.of_range(group)] if known else []
            blocks.append(builder.build(pairs[group], own_known, [each.of_range(group) for each in offered]))
        return join_blocks(blocks)


class _OriginBuilder:
    """One thread's search state."""

    def __init__(self, finder: RouteFinder) -> None:
        self.network, self.options, self.workers = finder.roads.network, finder.options, finder.workers
        self.arc_cost = finder.roads.cost(finder.link_cost)
        self.tree, self.other_tree = new_tree(self.network), new_tree(self.network)
        self.search = new_search(self.network, self.tree, self.arc_cost, finder.roads.junction)
        # Listing the `max_routes` cheapest routes fills any pair, unless some of them have idle loops.
        self.has_turns = finder.roads.has_turns
        self.removals = new_removals(self.network, self.options.max_routes * (3 if self.has_turns else 1))
        self.penalties = new_penalties(self.network)
        options = self.options
        self.limits = Limits(options.max_routes, options.rounds, options.penalty, options.max_detour)
        self.detours_per_route = 4
        if options.method == "via":
            self.destination_trees = finder.destination_trees
            self.branches = new_branches(self.network)

    def build(self, pairs: Pairs, known: Sequence[FlatRoutes], offered: Sequence[FlatRoutes]) -> Block:
        origin = int(pairs.origin[0])
        reached = grow_tree(self.network, self.arc_cost, origin, self.tree, np.inf)
        most_known = sum(int(np.diff(each.first_route).max()) for each in (*known, *offered))
        most_routes = max(self.options.max_routes, most_known)
        while True:
            self.workers.checkpoint()
            most_detours = 1000 + self.detours_per_route * len(pairs) * min(most_routes, 100)
            draft = new_draft(pairs.destination, most_routes, most_detours)
            for each in known:
                keep_flat_routes(self.network, self.tree, draft, each)
            trusted = draft.route_count.copy()
            for each in offered:
                keep_flat_routes(self.network, self.tree, draft, each)
            self._drop_idle_loops(draft, trusted)
            self._search_empty_pairs(draft, origin, reached)
            if not has_overflowed(draft):
                return pack(self.network, self.tree, reached, draft)
            self.detours_per_route *= 4

    def _search_empty_pairs(self, draft: Draft, origin: int, reached: int) -> None:
        empty = np.flatnonzero(draft.route_count == 0)
        if len(empty) == 0:
            return
        if self.options.method != "tree":
            # Depth first, destinations that follow each other lie near each other.
            number_depth_first(self.search, reached)
            empty = empty[np.argsort(self.search.preorder[draft.destination[empty]])]
        # The searches see only these pairs, each starting with route 0, the tree's own.
        searched = draft._replace(
            destination=draft.destination[empty],
            route_count=np.ones(len(empty), np.int64),
            route=np.zeros((len(empty), draft.route.shape[1]), np.uint32),
        )
        if self.options.method == "tree":
            self._search_by_trees(searched, origin, reached)
            self._drop_idle_loops(searched, np.ones(len(empty), np.int64))
        elif self.options.method == "via":
            self._search_via(searched, reached)
        else:
            self._search_by_pair(searched, reached)
        draft.route[empty], draft.route_count[empty] = searched.route, searched.route_count

    def _search_by_pair(self, draft: Draft, reached: int) -> None:
        method, limits, search = self.options.method, self.limits, self.search
        prepare_search(search, reached)
        checked = draft.route_count.copy()
        if method != "penalty":
            share = limits.max_routes // 2 + 1 if method == "combined" else limits.max_routes
            self._pair_by_pair(eliminate_links, draft, limits._replace(max_routes=share))
            self._drop_idle_loops(draft, checked)
        if method != "elimination" and limits.rounds:
            pairs = np.flatnonzero(draft.route_count < limits.max_routes)
            prepare_penalties(search, reached, *self.penalties)
            while not penalise_links(search, draft, *self.penalties, limits, pairs):
                self.workers.checkpoint()
            self._drop_idle_loops(draft, checked)
        if method == "combined" and self.options.search_budget is None:
            self._pair_by_pair(fill_places, draft, limits)

    def _drop_idle_loops(self, draft: Draft, checked: Integers) -> None:
        if self.has_turns:
            drop_idle_loops(self.search, draft, checked)

    def _pair_by_pair(self, search_from: Callable[..., int], draft: Draft, limits: Limits) -> None:
        pair = 0
        while pair < len(draft.destination) and not has_overflowed(draft):
            self.workers.checkpoint()
            pair = search_from(self.search, draft, self.removals, limits, pair)

    def _search_via(self, draft: Draft, reached: int) -> None:
        trees = self.destination_trees.including(draft.destination, self.workers)
        measure_branches(self.search, reached, self.branches)
        pair = 0
        while pair < len(draft.destination) and not has_overflowed(draft):
            self.workers.checkpoint()
            pair = add_via_routes(self.search, draft, self.branches, trees, self.limits, pair)

    def _search_by_trees(self, draft: Draft, origin: int, reached: int) -> None:
        penalised, tree = self.arc_cost.copy(), self.tree
        factors = factors_by_zones_served(self.limits.penalty, self.network.zone_count)
        zones_served = np.empty(self.network.node_count, np.uint32)
        for _ in range(self.limits.rounds):
            if draft.route_count.min() >= self.limits.max_routes:
                break
            self.workers.checkpoint()
            penalise_tree(self.network, tree, reached, factors, penalised, zones_served)
            tree = self.other_tree
            grow_tree(self.network, penalised, origin, tree, np.inf)
            keep_tree_routes(
                self.network, self.tree, tree, self.arc_cost, draft, self.limits, self.search.path
            )
