"""One of the two networks, as matching sees it: its open links, each with its nodes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from clogit_plugin.inputs.checking import Inputs

Stretch = tuple[int, ...]  # links, in travel order


class Ends(NamedTuple):
    """Node IDs."""

    tail: int
    head: int


class Twins(NamedTuple):
    """The same stretch of road, as links of the first network and of the second."""

    first: Stretch
    second: Stretch


def link_ends(inputs: Inputs) -> dict[int, Ends]:
    """By link that some class may use."""
    ends: dict[int, Ends] = {}
    for graph in (each.graph for each in inputs.classes):
        tails, heads = graph.node_ids[graph.tail].tolist(), graph.node_ids[graph.head].tolist()
        ends.update(zip(graph.link.tolist(), map(Ends, tails, heads), strict=True))
    return ends


@dataclass(frozen=True)
class OpenLinks:
    ends: dict[int, Ends]
    # These are by link, also for the closed ones.
    signed_id: list[int]
    time: list[float]
    capacity: list[float]

    @classmethod
    def of(cls, inputs: Inputs) -> "OpenLinks":
        delay = inputs.delay
        return cls(
            link_ends(inputs),
            inputs.links.signed.tolist(),
            delay.free_flow_time.tolist(),
            (delay.capacity / inputs.request.capacity_factor).tolist(),
        )

    def nodes(self) -> set[int]:
        return {node for ends in self.ends.values() for node in ends}

    def duration(self, stretch: Stretch) -> float:
        return sum(self.time[link] for link in stretch)

    def link_ids(self, links: Iterable[int]) -> set[int]:
        return {abs(self.signed_id[link]) for link in links}

    def closed_ids(self) -> set[int]:
        return self.link_ids(range(len(self.signed_id))) - self.link_ids(self.ends)

    def with_nodes_renamed(self, new_ids: dict[int, int]) -> "OpenLinks":
        renamed = {
            link: Ends(new_ids.get(tail, tail), new_ids.get(head, head))
            for link, (tail, head) in self.ends.items()
        }
        return replace(self, ends=renamed)


def grouped(items: Iterable[int], key: Callable[[int], Hashable]) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
