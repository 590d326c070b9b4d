"""Finds the stretches of road that two networks share, whatever their link IDs.

Editing keeps node IDs, so links are matched by their nodes. A link whose nodes the other network joins
through new nodes has been split. Link IDs only tell parallel links apart, and help to recognise nodes.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import isclose

import numpy as np

from clogit_plugin.core.arrays import offsets
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs

Ends = tuple[int, int]
Stretch = tuple[int, ...]  # links, in travel order
_LEAST_SHARED = 0.5  # of the smaller network's links


@dataclass
class _Side:
    ends: dict[int, Ends]  # by link that some class may use
    signed: list[int]
    time: list[float]
    capacity: list[float]

    @classmethod
    def of(cls, inputs: Inputs) -> "_Side":
        values = inputs.links.signed, inputs.delay.free_flow_time, inputs.delay.capacity
        return cls(link_ends(inputs), *(each.tolist() for each in values))

    def nodes(self) -> set[int]:
        return {node for ends in self.ends.values() for node in ends}

    def duration(self, stretch: Stretch) -> float:
        return sum(self.time[link] for link in stretch)

    def closed_ids(self) -> set[int]:
        return set(map(abs, self.signed)) - {abs(self.signed[link]) for link in self.ends}


def link_ends(inputs: Inputs) -> dict[int, Ends]:
    """The IDs of the nodes at which each usable link starts and ends."""
    ends: dict[int, Ends] = {}
    for graph in (each.graph for each in inputs.classes):
        nodes = zip(graph.node_ids[graph.tail].tolist(), graph.node_ids[graph.head].tolist(), strict=True)
        ends.update(zip(graph.link.tolist(), nodes, strict=True))
    return ends


def match_networks(first: Inputs, second: Inputs) -> LinkMap:
    """The two must have the same zones."""
    one, other = _Side.of(first), _Side.of(second)
    _recognise_nodes(one, other)
    matches = _match_links(one, other)
    zones = {zone for each in first.classes for zone in each.graph.zones.tolist()}
    matches += _match_splits(one, other, matches, zones)
    shares = (
        sum(len(pair[n]) for pair in matches) / max(len(side.ends), 1) for n, side in enumerate((one, other))
    )
    if (share := max(shares)) < _LEAST_SHARED:
        raise InputError(
            f"The two networks cannot be matched: only {share:.0%} of their links join the same nodes. Make "
            "the scheme by editing a copy of the base, so that nodes keep their IDs."
        )
    sides = ([pair[n] for pair in matches] for n in (0, 1))
    arrays = [
        (offsets(list(map(len, side))), np.array([link for s in side for link in s], np.uint32))
        for side in sides
    ]
    return LinkMap(*arrays[0], *arrays[1])


def _recognise_nodes(one: _Side, other: _Side) -> None:
    """Give a node of `other` the ID that it has in `one`, if it has the same links or the same neighbours."""
    for by_links in (True, False):
        found: list[dict[frozenset[tuple[int, int]], list[int]]] = []
        for side, own in ((one, one.nodes() - other.nodes()), (other, other.nodes() - one.nodes())):
            around: dict[int, set[tuple[int, int]]] = defaultdict(set)
            for link, ends in side.ends.items():
                for place in (place for place in (0, 1) if ends[place] in own):
                    around[ends[place]].add((place, side.signed[link] if by_links else ends[1 - place]))
            found.append(defaultdict(list))
            for node, marks in around.items():
                found[-1][frozenset(marks)].append(node)
        names = {
            nodes[0]: found[0][marks][0]
            for marks, nodes in found[1].items()
            if len(nodes) == len(found[0][marks]) == 1
        }
        other.ends = {link: (names.get(a, a), names.get(b, b)) for link, (a, b) in other.ends.items()}


def _by_ends(side: _Side) -> dict[Ends, list[int]]:
    grouped = defaultdict(list)
    for link, ends in side.ends.items():
        grouped[ends].append(link)
    return grouped


def _match_links(one: _Side, other: _Side) -> list[tuple[Stretch, Stretch]]:
    matches: list[tuple[Stretch, Stretch]] = []
    theirs, doubtful = _by_ends(other), []
    for ends, links in _by_ends(one).items():
        rivals = theirs.get(ends, [])
        # Parallel links go by being alike and of one ID, then alike, and then of one ID.
        for names in (("time", "capacity", "signed"), ("time", "capacity"), ("signed",)):
            for link in list(links) if len(links) + len(rivals) > 2 else []:
                same = (
                    r for r in rivals if all(getattr(one, n)[link] == getattr(other, n)[r] for n in names)
                )
                if (rival := next(same, None)) is not None:
                    matches.append(((link,), (rival,)))
                    links.remove(link)
                    rivals.remove(rival)
        if len(links) == len(rivals) == 1:
            matches.append(((links[0],), (rivals[0],)))
        elif links and rivals:
            doubtful.append("{} to {}".format(*ends))
    if doubtful:
        raise InputError(
            f"The two networks cannot be matched: the parallel links from node {first_few(doubtful)} have "
            "both other IDs and other times or capacities. Keep their link IDs."
        )
    return matches


def _match_splits(
    one: _Side, other: _Side, matches: list[tuple[Stretch, Stretch]], zones: set[int]
) -> list[tuple[Stretch, Stretch]]:
    used = [{pair[n][0] for pair in matches} for n in (0, 1)]
    anchors = zones | {node for link in used[0] for node in one.ends[link]}
    found: list[tuple[Stretch, Stretch]] = []
    # A link that the other network has closed is not the bypass that takes its place.
    keeps_ids = 2 * sum(one.signed[a[0]] == other.signed[b[0]] for a, b in matches) > len(matches)
    closed_in = [side.closed_ids() if keeps_ids else set() for side in (other, one)]
    # Two schemes may each give the next free ID to a new node, so the second pass trusts no bare ID.
    for fixed in (anchors | (one.nodes() & other.nodes()), anchors):
        ours, theirs = (
            _stretches(
                side, [k for k in side.ends if k not in taken and abs(side.signed[k]) not in closed], fixed
            )
            for side, taken, closed in zip((one, other), used, closed_in, strict=True)
        )
        candidates = [
            (
                not {abs(one.signed[k]) for k in a} & {abs(other.signed[k]) for k in b},
                len(a) + len(b),
                abs(one.duration(a) - other.duration(b)),
                a,
                b,
            )
            for ends in ours.keys() & theirs.keys()
            for a in ours[ends]
            for b in theirs[ends]
            if min(len(a), len(b)) == 1 or isclose(one.duration(a), other.duration(b), rel_tol=1e-6)
        ]
        candidates.sort(key=lambda c: (not isclose(c[2], 0, abs_tol=1e-6 * one.duration(c[3])), *c))
        for *_, a, b in candidates:
            if used[0].isdisjoint(a) and used[1].isdisjoint(b):
                found.append((a, b))
                used[0].update(a)
                used[1].update(b)
    return found


def _stretches(side: _Side, links: Iterable[int], fixed: set[int]) -> dict[Ends, list[Stretch]]:
    """From each link that leaves a fixed node, the fewest links to each fixed node that others lead to."""
    leaving, found = defaultdict(list), defaultdict(list)
    for link in links:
        leaving[side.ends[link][0]].append(link)
    for start in fixed & leaving.keys():
        for first in leaving[start]:
            waiting: list[Stretch] = [(first,)]
            seen = {start}
            for stretch in waiting:
                node = side.ends[stretch[-1]][1]
                if node in fixed and node != start:
                    found[start, node].append(stretch)
                elif node not in seen:
                    seen.add(node)
                    waiting += [(*stretch, link) for link in leaving.get(node, [])]
    return found
