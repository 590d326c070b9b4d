"""Matches the links of two networks, in three steps that each take what the one before has left.

1. Links that join the same nodes. Editing keeps node IDs, whereas links are often renumbered.
2. Split links: the other network joins their nodes through new ones.
3. Moved links: an end now lies at a new node, as when a junction has become a roundabout.

What is then left was closed, removed or added.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Indices, Offsets, offsets
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.matching.nodes import with_nodes_recognised
from clogit_plugin.inputs.matching.open_links import OpenLinks, Stretch, Twins, grouped
from clogit_plugin.inputs.matching.splits import find_splits

_LEAST_SHARED = 0.5  # of the smaller network's links

_Likeness = Callable[[OpenLinks, int], Hashable]
"""What two links must have in common to be taken for the same."""


class Match(NamedTuple):
    links: LinkMap
    is_moved: Flags  # by stretch

    def reversed(self) -> "Match":
        return Match(self.links.reversed(), self.is_moved)


def match_networks(first: Inputs, second: Inputs) -> Match:
    """The two must have the same zones."""
    one = OpenLinks.of(first)
    matcher = _Matcher(one, with_nodes_recognised(one, OpenLinks.of(second)))
    matcher.match_by_nodes()
    matcher.match_splits({zone for each in first.classes for zone in each.graph.zones.tolist()})
    matcher.check_enough_shared()
    in_place = len(matcher.twins)
    matcher.match_moved()
    links = LinkMap(
        *_as_arrays([each.first for each in matcher.twins]),
        *_as_arrays([each.second for each in matcher.twins]),
    )
    return Match(links, np.arange(len(matcher.twins)) >= in_place)


def _as_arrays(stretches: Sequence[Stretch]) -> tuple[Offsets, Indices]:
    links = [link for stretch in stretches for link in stretch]
    return offsets([len(stretch) for stretch in stretches]), np.array(links, np.uint32)


def _by_id(network: OpenLinks, link: int) -> Hashable:
    return network.signed_id[link]


def _by_time_and_capacity(network: OpenLinks, link: int) -> Hashable:
    return network.time[link], network.capacity[link]


def _by_all_three(network: OpenLinks, link: int) -> Hashable:
    return _by_id(network, link), _by_time_and_capacity(network, link)


def _by_tail(network: OpenLinks, link: int) -> Hashable:
    return network.ends[link].tail, _by_time_and_capacity(network, link)


def _by_head(network: OpenLinks, link: int) -> Hashable:
    return network.ends[link].head, _by_time_and_capacity(network, link)


class _Matcher:
    def __init__(self, first: OpenLinks, second: OpenLinks) -> None:
        self.first, self.second = first, second
        self.first_free, self.second_free = set(first.ends), set(second.ends)
        self.shared_nodes = first.nodes() & second.nodes()
        self.twins: list[Twins] = []
        self.keeps_ids = False  # whether a link ID means the same road in both networks

    def _add(self, twins: Twins) -> None:
        self.twins.append(twins)
        self.first_free.difference_update(twins.first)
        self.second_free.difference_update(twins.second)

    def match_by_nodes(self) -> None:
        ours = grouped(self.first.ends, self.first.ends.__getitem__)
        theirs = grouped(self.second.ends, self.second.ends.__getitem__)
        doubtful = []
        for ends, links in ours.items():
            rivals = theirs.get(ends, [])
            if len(links) > 1 or len(rivals) > 1:
                links, rivals = self._match_parallel(links, rivals)
            if len(links) == len(rivals) == 1:
                self._add(Twins((links[0],), (rivals[0],)))
            elif links and rivals:
                doubtful.append("{} to {}".format(*self.first.ends[links[0]]))
        if doubtful:
            raise InputError(
                f"The two networks cannot be matched: the parallel links from node {first_few(doubtful)} "
                "have both other IDs and other times or capacities. Keep their link IDs."
            )
        same_ids = sum(self.first.signed_id[a] == self.second.signed_id[b] for (a,), (b,) in self.twins)
        self.keeps_ids = same_ids > len(self.twins) / 2

    def _match_parallel(self, links: list[int], rivals: list[int]) -> tuple[list[int], list[int]]:
        """Returns those that are left."""
        for likeness in (_by_all_three, _by_time_and_capacity, _by_id):
            for ours, theirs in self._alike(links, rivals, likeness):
                for link, rival in zip(ours, theirs, strict=False):
                    self._add(Twins((link,), (rival,)))
            links = [link for link in links if link in self.first_free]
            rivals = [rival for rival in rivals if rival in self.second_free]
        return links, rivals

    def _alike(
        self, links: Iterable[int], rivals: Iterable[int], likeness: _Likeness
    ) -> list[tuple[list[int], list[int]]]:
        ours = grouped(sorted(links), lambda link: likeness(self.first, link))
        theirs = grouped(sorted(rivals), lambda link: likeness(self.second, link))
        return [(ours[key], theirs[key]) for key in ours if key in theirs]

    def match_splits(self, zones: set[int]) -> None:
        on_matched_links = {node for each in self.twins for node in self.first.ends[each.first[0]]}
        anchors = zones | on_matched_links
        # Two schemes may each give the next free ID to a new node, so the second pass trusts no bare node ID.
        for junctions in (anchors | self.shared_nodes, anchors):
            ours = self._not_closed_in(self.second, self.first, self.first_free)
            theirs = self._not_closed_in(self.first, self.second, self.second_free)
            for twins in find_splits(self.first, self.second, ours, theirs, junctions):
                self._add(twins)

    def _not_closed_in(self, other: OpenLinks, own: OpenLinks, links: set[int]) -> set[int]:
        """A link that the other network has closed is not the bypass that takes its place."""
        closed = other.closed_ids() if self.keeps_ids else set()
        return {link for link in links if abs(own.signed_id[link]) not in closed}

    def match_moved(self) -> None:
        likenesses = (_by_id, _by_tail, _by_head) if self.keeps_ids else (_by_tail, _by_head)
        for likeness in likenesses:
            ours = self._not_closed_in(self.second, self.first, self.first_free)
            theirs = self._not_closed_in(self.first, self.second, self.second_free)
            for links, rivals in self._alike(ours, theirs, likeness):
                if len(links) == len(rivals) == 1 and self._ends_at_new_nodes(links[0], rivals[0]):
                    self._add(Twins((links[0],), (rivals[0],)))

    def _ends_at_new_nodes(self, link: int, rival: int) -> bool:
        """A link that now leads to another of the old junctions is another road."""
        ends = zip(self.first.ends[link], self.second.ends[rival], strict=True)
        return all(ours == theirs or not {ours, theirs} <= self.shared_nodes for ours, theirs in ends)

    def check_enough_shared(self) -> None:
        share = max(
            1 - len(free) / len(network.ends) if network.ends else 0.0
            for network, free in ((self.first, self.first_free), (self.second, self.second_free))
        )
        if share < _LEAST_SHARED:
            raise InputError(
                f"The two networks cannot be matched: only {share:.0%} of their links join the same nodes. "
                "Make the scheme by editing a copy of the base, so that nodes keep their IDs."
            )
