"""Finds the links that one network has whole, and the other in parts that meet at new nodes."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from math import isclose
from typing import NamedTuple

from clogit_plugin.inputs.matching.open_links import Ends, OpenLinks, Stretch, Twins


class _Candidate(NamedTuple):
    """Two stretches between the same nodes. Candidates sort with the likeliest first."""

    changes_time: bool
    has_other_ids: bool
    link_count: int
    time_difference: float
    twins: Twins
    ends: Ends

    @property
    def doubts(self) -> tuple[bool, bool]:
        return self.changes_time, self.has_other_ids

    @property
    def links(self) -> set[tuple[str, int]]:
        first, second = self.twins
        return {("first", link) for link in first} | {("second", link) for link in second}


def find_splits(
    first: OpenLinks, second: OpenLinks, first_free: set[int], second_free: set[int], junctions: set[int]
) -> list[Twins]:
    """Among the free links of each network. A stretch runs from one of `junctions` to the next."""
    ours, theirs = _stretches(first, first_free, junctions), _stretches(second, second_free, junctions)
    candidates = sorted(_candidates(first, second, ours, theirs))
    claims = defaultdict(list)
    for candidate in candidates:
        for link in candidate.links:
            claims[link].append(candidate)

    def is_contested(candidate: _Candidate) -> bool:
        """Then its links serve several old ones, like those of a roundabout, and are part of none."""
        rivals = (rival for link in candidate.links for rival in claims[link])
        return any(rival.ends != candidate.ends and rival.doubts == candidate.doubts for rival in rivals)

    splits, taken = [], set[tuple[str, int]]()
    for candidate in candidates:
        if taken.isdisjoint(candidate.links) and not is_contested(candidate):
            splits.append(candidate.twins)
            taken |= candidate.links
    return splits


def _candidates(
    first: OpenLinks, second: OpenLinks, ours: dict[Ends, list[Stretch]], theirs: dict[Ends, list[Stretch]]
) -> Iterator[_Candidate]:
    for ends in ours.keys() & theirs.keys():
        for one in ours[ends]:
            for other in theirs[ends]:
                time, other_time = first.duration(one), second.duration(other)
                keeps_time = isclose(time, other_time, rel_tol=1e-6)
                # Two stretches that are both in parts are one road only if they take the same time.
                if keeps_time or len(one) == 1 or len(other) == 1:
                    yield _Candidate(
                        changes_time=not keeps_time,
                        has_other_ids=first.link_ids(one).isdisjoint(second.link_ids(other)),
                        link_count=len(one) + len(other),
                        time_difference=abs(time - other_time),
                        twins=Twins(one, other),
                        ends=ends,
                    )


def _stretches(network: OpenLinks, links: Iterable[int], junctions: set[int]) -> dict[Ends, list[Stretch]]:
    """From each link that leaves a junction, the fewest links to each of the next junctions."""
    leaving, found = defaultdict(list), defaultdict(list)
    for link in sorted(links):
        leaving[network.ends[link].tail].append(link)
    for start in junctions & leaving.keys():
        for first_link in leaving[start]:
            waiting, passed = deque[Stretch]([(first_link,)]), {start}
            while waiting:
                stretch = waiting.popleft()
                node = network.ends[stretch[-1]].head
                if node in junctions and node != start:
                    found[Ends(start, node)].append(stretch)
                elif node not in passed:
                    passed.add(node)
                    waiting.extend((*stretch, link) for link in leaving.get(node, []))
    return found
