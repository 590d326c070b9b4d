"""Recognises nodes that have another ID in the second network."""

from collections import defaultdict
from collections.abc import Callable

from clogit_plugin.inputs.matching.open_links import OpenLinks, grouped

Surroundings = dict[int, set[tuple[str, int]]]  # by node


def with_nodes_recognised(first: OpenLinks, second: OpenLinks) -> OpenLinks:
    """The second network, in which a node with the links or the neighbours of one in the first has its ID."""
    for surroundings_of in (_links_at_nodes, _neighbours_of_nodes):
        second = second.with_nodes_renamed(_first_ids(first, second, surroundings_of))
    return second


def _first_ids(
    first: OpenLinks, second: OpenLinks, surroundings_of: Callable[[OpenLinks], Surroundings]
) -> dict[int, int]:
    """Only nodes whose ID the other network lacks, and that no other node could be taken for."""
    first_nodes, second_nodes = first.nodes(), second.nodes()
    if first_nodes <= second_nodes or second_nodes <= first_nodes:
        return {}
    in_first, in_second = surroundings_of(first), surroundings_of(second)
    lost = grouped(first_nodes - second_nodes, lambda node: frozenset(in_first[node]))
    new = grouped(second_nodes - first_nodes, lambda node: frozenset(in_second[node]))
    return {
        new[alike][0]: lost[alike][0]
        for alike in new.keys() & lost.keys()
        if len(new[alike]) == len(lost[alike]) == 1
    }


def _links_at_nodes(network: OpenLinks) -> Surroundings:
    found: Surroundings = defaultdict(set)
    for link, (tail, head) in network.ends.items():
        found[tail].add(("out", network.signed_id[link]))
        found[head].add(("in", network.signed_id[link]))
    return found


def _neighbours_of_nodes(network: OpenLinks) -> Surroundings:
    found: Surroundings = defaultdict(set)
    for tail, head in network.ends.values():
        found[tail].add(("to", head))
        found[head].add(("from", tail))
    return found
