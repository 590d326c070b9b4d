"""Gives several cases the union of their routes, so that they differ in what they are and in nothing else.

A route is carried to another case stretch by stretch. Where that case has rebuilt a junction or a road, the
route takes the best way through the new links. It is left out only if it uses a link or a turn that is closed
there, or goes round a block to a turn that it could have made at once.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from clogit_plugin.core.arrays import Flags
from clogit_plugin.core.problem import UserClass
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.known import DISCONNECTED, SOUND, find_faults, known_from_set
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.store import Block, Part, RouteSet
from clogit_plugin.core.routes.translation import LinkMap, translate
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.bridging import Bridges
from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.matching.networks import Match, match_networks


class JointSets:
    """Cases go by their place in `cases`, and `sets` is by case and class."""

    def __init__(self, cases: Sequence[Inputs]) -> None:
        self.cases = cases
        self.matches: dict[tuple[int, int], Match] = {}  # by source and target
        for first, second in combinations(range(len(cases)), 2):
            self.matches[first, second] = match_cases(cases[first], cases[second])
            self.matches[second, first] = self.matches[first, second].reversed()

    def joined(
        self, sets: Sequence[Sequence[RouteSet]], case: int, others: Iterable[int], workers: Workers
    ) -> list[RouteSet]:
        """The sets of one case: its own routes, and after them those of the `others`."""
        others = [other for other in others if other != case]
        if not others:
            return list(sets[case])
        target, joined = self.cases[case], []
        for users, own in zip(target.problem.classes, sets[case], strict=True):
            carriers = [
                _Carrier(
                    sets[other][self.cases[other].class_index(users.name)],
                    self.matches[other, case].links,
                    target,
                    users,
                )
                for other in others
            ]
            joined.append(_join(target, users, own, carriers, workers))
        return joined

    def is_reversible(self, first: int, second: int) -> bool:
        """Whether a route that is carried there and back is always the same route."""
        links = self.matches[first, second].links
        both_have_own_links = (
            _own_links(self.cases[second], links).any()
            and _own_links(self.cases[first], links.reversed()).any()
        )
        return not (both_have_own_links or self.matches[first, second].is_moved.any())


def match_cases(first: Inputs, second: Inputs) -> Match:
    """The same whichever comes first, though a doubtful split could go either way."""
    _check_alike(first, second)
    if network_order(first) <= network_order(second):
        return match_networks(first, second)
    return match_networks(second, first).reversed()


def network_order(case: Inputs) -> str:
    """Puts cases in an order that comes from their contents, and not from their roles."""
    return fingerprint([case.problem.delay, case.problem.classes])


def _check_alike(first: Inputs, second: Inputs) -> None:
    if set(first.class_names) != set(second.class_names):
        raise InputError(
            f"The cases have different classes: {first_few(first.class_names)}, and "
            f"{first_few(second.class_names)}. Give them the same names."
        )
    for each in first.classes:
        zones = each.graph.zones
        other_zones = second.classes[second.class_index(each.users.name)].graph.zones
        if not np.array_equal(zones, other_zones):
            odd = np.setxor1d(zones, other_zones)
            how = f"only one has {first_few(odd)}" if len(odd) else "their order differs"
            raise InputError(
                f"The cases have different zones: {how}. Trips can be compared only between the same zones, "
                "so give every case all the centroids."
            )


def _own_links(target: Inputs, links: LinkMap) -> Flags:
    """By link: those that the source lacks, or has with other junctions along them."""
    is_own = target.usable
    is_own[links.target[links.first_target[:-1]][~links.is_split]] = False
    return is_own


class _Carrier:
    """Brings the routes of one class from another case to `target`."""

    def __init__(self, routes: RouteSet, links: LinkMap, target: Inputs, users: UserClass) -> None:
        self._routes, self._links, self._users = routes, links, users
        self._has_same_roads = _has_same_roads(routes, users, links)
        graph = target.classes[target.class_index(users.name)].graph
        link_cost = target.delay.free_flow_time + users.fixed_cost
        self._bridges = Bridges(graph, link_cost, _own_links(target, links))

    def carry(self, pairs: Pairs) -> list[FlatRoutes]:
        """Road by road. A route that cannot be driven is empty."""
        if self._has_same_roads:
            return [known_from_set(self._routes, as_roads=True)(pairs)]
        network, roads = self._users.network, self._users.roads
        routes = translate(known_from_set(self._routes)(pairs), self._links, self._routes.roads.link_count)
        faults = find_faults(network, roads, pairs, routes)
        carried = [routes.emptied(faults != SOUND)]
        if self._bridges.exist and (is_broken := faults == DISCONNECTED).any():
            bridged = self._bridges.closing(pairs, routes, is_broken)
            carried.append(bridged.emptied(find_faults(network, roads, pairs, bridged) != SOUND))
        return [roads.as_roads(pairs, each) for each in carried]


def _join(
    target: Inputs, users: UserClass, own: RouteSet, carriers: Sequence[_Carrier], workers: Workers
) -> RouteSet:
    finder = target.problem.route_finder(users, workers)

    def join(part: Part) -> Block:
        pairs = own.pairs[part.pairs]
        offered = [routes for carrier in carriers for routes in carrier.carry(pairs)]
        block = finder.block_of(pairs, own.unpack_roads(part), offered)
        has_grown = len(block.route_detour) > len(part.block.route_detour)
        return block if has_grown else part.block

    return RouteSet(own.pairs, workers.map(join, own.parts, "Joining routes"), own.roads)


def _has_same_roads(routes: RouteSet, users: UserClass, links: LinkMap) -> bool:
    """Then routes need no translating, which is the usual case when only times or tolls change."""
    source, target = routes.roads, users.roads
    return (
        np.array_equal(links.source, links.target)
        and np.array_equal(links.first_source, links.first_target)
        and np.array_equal(source.link, target.link)
        and np.array_equal(source.first_link, target.first_link)
        and np.array_equal(source.network.tail, target.network.tail)
        and np.array_equal(source.network.head, target.network.head)
        and source.network.first_through_node == target.network.first_through_node
    )
