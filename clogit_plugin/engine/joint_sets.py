"""Gives several cases the union of their routes, so that they differ in what they are and in nothing else."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.known import SOUND, find_faults, known_from_set
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.store import Block, Part, RouteSet
from clogit_plugin.core.routes.translation import LinkMap, translate
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.matching import match_networks


class JointSets:
    """`sets` is by case and class. A case's own routes come first, and then all that it can drive."""

    def __init__(self, cases: Sequence[Inputs]) -> None:
        self.cases, self.maps = cases, dict[tuple[int, int], LinkMap]()
        for first, second in combinations(range(len(cases)), 2):
            check_alike(cases[first], cases[second])
            self.maps[first, second] = match_networks(cases[first], cases[second])
            self.maps[second, first] = self.maps[first, second].reversed()

    def joined(
        self, sets: Sequence[Sequence[RouteSet]], case: int, others: Iterable[int], workers: Workers
    ) -> list[RouteSet]:
        """The sets of one case, with the routes of the `others`."""
        others = [other for other in others if other != case]
        return [self._join(sets, case, index, others, workers) for index in range(len(sets[case]))]

    def carried_over(self, values: Floats, source: int, target: int) -> Floats:
        """A link value on another case's links: the mean over each stretch, and 0 on links that are new."""
        links, carried = self.maps[source, target], np.zeros(len(self.cases[target].links))
        means = np.add.reduceat(values[links.source], links.first_source[:-1]) / np.diff(links.first_source)
        carried[links.target] = means[group_of(links.first_target)]
        return carried

    def _join(
        self,
        sets: Sequence[Sequence[RouteSet]],
        case: int,
        index: int,
        others: Sequence[int],
        workers: Workers,
    ) -> RouteSet:
        own, users = sets[case][index], self.cases[case].problem.classes[index]
        finder = self.cases[case].problem.route_finder(users, workers)
        theirs = {other: sets[other][class_names(self.cases[other]).index(users.name)] for other in others}
        is_same = {
            other: _has_same_roads(routes, own, self.maps[other, case]) for other, routes in theirs.items()
        }

        def drivable(other: int, pairs: Pairs) -> FlatRoutes:
            routes = known_from_set(theirs[other], as_roads=is_same[other])(pairs)
            if is_same[other]:
                return routes
            routes = translate(routes, self.maps[other, case], len(self.cases[other].links))
            is_sound = find_faults(users.network, users.roads, pairs, routes) == SOUND
            return users.roads.as_roads(pairs, routes.emptied(~is_sound))

        def join(part: Part) -> Block:
            pairs = own.pairs[part.pairs]
            block = finder.block_of(
                pairs, [own.unpack_roads(part), *(drivable(other, pairs) for other in others)]
            )
            return block if len(block.route_detour) > len(part.block.route_detour) else part.block

        return (
            RouteSet(own.pairs, workers.map(join, own.parts, "Joining routes"), own.roads) if others else own
        )


def class_names(case: Inputs) -> list[str]:
    return [users.name for users in case.problem.classes]


def check_alike(first: Inputs, second: Inputs) -> None:
    if set(class_names(first)) != set(class_names(second)):
        raise InputError(
            f"The cases have different classes: {first_few(class_names(first))}, and "
            f"{first_few(class_names(second))}. Give them the same names."
        )
    for each in first.classes:
        zones, theirs = (
            each.graph.zones,
            second.classes[class_names(second).index(each.users.name)].graph.zones,
        )
        if not np.array_equal(zones, theirs):
            odd = np.setxor1d(zones, theirs)
            how = f"only one has {first_few(odd)}" if len(odd) else "their order differs"
            raise InputError(
                f"The cases have different zones: {how}. Trips can be compared only between the same zones, "
                "so give every case all the centroids."
            )


def _has_same_roads(one: RouteSet, other: RouteSet, links: LinkMap) -> bool:
    """Then routes need no translating, which is the usual case when only times or tolls change."""
    arrays = [
        (each.link, each.first_link, each.network.tail, each.network.head)
        for each in (one.roads, other.roads)
    ]
    return (
        all(map(np.array_equal, *arrays))
        and np.array_equal(links.source, links.target)
        and np.array_equal(links.first_source, links.first_target)
        and one.roads.network.first_through_node == other.roads.network.first_through_node
    )
