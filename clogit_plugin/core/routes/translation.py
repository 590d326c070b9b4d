"""Carries routes over to another network, in which links may have other numbers or be split."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Indices, Integers, Offsets
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums


class LinkMap(NamedTuple):
    """Stretches of road that two networks share, each as its links in the one and in the other."""

    first_source: Offsets
    source: Indices
    first_target: Offsets
    target: Indices

    def reversed(self) -> "LinkMap":
        return LinkMap(self.first_target, self.target, self.first_source, self.source)


def translate(routes: FlatRoutes, links: LinkMap, link_count: int) -> FlatRoutes:
    """A route that the other network lacks comes out empty. `link_count` is that of the routes' own."""
    stretch, size = np.full(link_count, -1), np.zeros(link_count)
    starts = links.source[links.first_source[:-1]]
    stretch[starts], size[starts] = np.arange(len(starts)), np.diff(links.first_target)
    room = len(routes.link) if size.max(initial=0) <= 1 else int(route_sums(routes, size).sum())
    out = FlatRoutes(
        routes.first_route, np.zeros(len(routes.first_link), np.int64), np.empty(room, np.uint32)
    )
    _translate(routes, links, stretch, out)
    return out._replace(link=out.link[: out.first_link[-1]])


@kernel
def _translate(routes: FlatRoutes, links: LinkMap, stretch_starting: Integers, out: FlatRoutes) -> None:
    for route in range(len(routes.first_link) - 1):
        position, end, count = routes.first_link[route], routes.first_link[route + 1], out.first_link[route]
        is_shared = True
        while is_shared and position < end:
            stretch = stretch_starting[routes.link[position]]
            is_shared = stretch >= 0
            if is_shared:
                for place in range(links.first_source[stretch], links.first_source[stretch + 1]):
                    is_shared = is_shared and position < end and routes.link[position] == links.source[place]
                    position += 1
                for place in range(links.first_target[stretch], links.first_target[stretch + 1]):
                    out.link[count], count = links.target[place], count + 1
        out.first_link[route + 1] = count if is_shared else out.first_link[route]
