"""Writes routes in the links of another network, in which links may have other numbers or be split."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers, Offsets, group_of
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

    @property
    def is_split(self) -> Flags:
        """By stretch: whether either network has it in parts."""
        return (np.diff(self.first_source) > 1) | (np.diff(self.first_target) > 1)

    def means(self, source_values: Floats) -> Floats:
        """By stretch."""
        sums = np.add.reduceat(source_values[self.source], self.first_source[:-1])
        return sums / np.diff(self.first_source)

    def onto_target(self, source_values: Floats, target_count: int) -> Floats:
        """Each link of the target gets the mean of its stretch, and a link in none gets 0."""
        values = np.zeros(target_count)
        values[self.target] = self.means(source_values)[group_of(self.first_target)]
        return values


def translate(routes: FlatRoutes, links: LinkMap, link_count: int) -> FlatRoutes:
    """What the other network lacks is left out, so a route may have gaps. `link_count` is the source's."""
    first_links = links.source[links.first_source[:-1]]
    stretch_starting, target_size = np.full(link_count, -1), np.zeros(link_count)
    stretch_starting[first_links] = np.arange(len(first_links))
    target_size[first_links] = np.diff(links.first_target)
    is_longer = target_size.max(initial=0) > 1
    room = int(route_sums(routes, target_size).sum()) if is_longer else len(routes.link)
    out = FlatRoutes(
        routes.first_route, np.zeros(len(routes.first_link), np.int64), np.empty(room, np.uint32)
    )
    _translate(routes, links, stretch_starting, out)
    return out._replace(link=out.link[: out.first_link[-1]])


@kernel
def _translate(routes: FlatRoutes, links: LinkMap, stretch_starting: Integers, out: FlatRoutes) -> None:
    count = 0
    for route in range(len(routes.first_link) - 1):
        end = routes.first_link[route + 1]
        for position in range(routes.first_link[route], end):
            stretch = stretch_starting[routes.link[position]]
            if stretch < 0:
                continue
            first, is_whole = links.first_source[stretch], True
            for step in range(1, links.first_source[stretch + 1] - first):
                is_whole &= (
                    position + step < end and routes.link[position + step] == links.source[first + step]
                )
            if is_whole:
                for place in range(links.first_target[stretch], links.first_target[stretch + 1]):
                    out.link[count] = links.target[place]
                    count += 1
        out.first_link[route + 1] = count
