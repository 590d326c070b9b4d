"""Reads a class's AequilibraE graph onto the links that all classes share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.core.routes.network import build_network
from clogit_plugin.core.routes.roads import contract
from clogit_plugin.errors import InputError, find_name, first_few
from clogit_plugin.formats.link_choice import LinkChoice
from clogit_plugin.inputs.links import LinkIndex

_NOT_FIELDS = {"link_id", "a_node", "b_node", "direction", "id", "modes", "link_type", "name"}


def link_fields(graph: Any) -> list[str]:
    return [column for column in graph.graph.columns if column not in _NOT_FIELDS and column[:2] != "__"]


def field_name(graph: Any, name: str) -> str:
    """The graph's column for a name such as `time`, `TIME` or `time_ab`."""
    fields, folded = link_fields(graph), str(name).strip().lower()
    if folded not in fields and folded[-3:] in ("_ab", "_ba") and folded[:-3] in fields:
        return folded[:-3]
    return find_name(str(name).strip(), fields, "link field")


def check_centroids(centroids: Any) -> None:
    if centroids is None or len(centroids) == 0:
        raise InputError("The network has no centroids. Set is_centroid to 1 on the node of each zone.")


def index_links(graphs: Sequence[Any]) -> LinkIndex:
    links = LinkIndex.of(graph.graph for graph in graphs)
    if len(unusable := np.unique(links.link_id[links.link_id <= 0])):
        raise InputError(
            f"Link IDs must be positive, because routes mark the BA direction with a minus sign. "
            f"Renumber {first_few(unusable)}."
        )
    return links


def close_links(graph: Any, closed: Sequence[LinkChoice]) -> None:
    """They stay in the graph as self-loops, like links that are closed to its mode."""
    if closed:
        table, links = graph.graph, LinkIndex.of([graph.graph])
        rows = links.marked(closed, "closed_links")[links.find(table.link_id, table.direction)]
        table.loc[rows, "b_node"] = table.loc[rows, "a_node"]


class ClassGraph:
    """Links closed to the class are self-loops in its graph, so they drop out with the true ones."""

    def __init__(self, graph: Any, links: LinkIndex) -> None:
        self.graph, self.links, table = graph, links, graph.graph
        self.link_of_row = links.find(table.link_id, table.direction)
        self.zones: Integers = np.array([] if graph.centroids is None else graph.centroids, np.int64)
        self.zone_index = pd.Index(self.zones)
        self.zone_index.get_indexer(self.zones)  # builds its table now, which threads must not do at once
        ends = np.asarray(graph.all_nodes, np.int64)[table[["a_node", "b_node"]].to_numpy(np.int64).T]
        is_open = ends[0] != ends[1]
        ends = ends[:, is_open]
        self.node_ids: Integers = np.concatenate([self.zones, np.setdiff1d(ends, self.zones)])
        self.tail, self.head = (pd.Index(self.node_ids).get_indexer(nodes) for nodes in ends)
        self.link = self.link_of_row[is_open]
        self.blocks_zones = bool(graph.block_centroid_flows)
        self.network = build_network(self.tail, self.head, self.link, len(self.zones), self.blocks_zones)
        self.roads = contract(self.network, len(links))
        self.turn_penalties: list[tuple[int, int, float]] = []  # by signed link IDs; without the bans
        self.turn_bans: list[tuple[int, int]] = []  # those that a restriction states
        self.allows_uturns = False  # a U-turn with a penalty of its own is always allowed
        self.usable: Flags = self.spread(is_open) == 1

    def turn_costs(self) -> dict[tuple[int, int], float]:
        """By the link before and the link after: the stated penalties, and infinity for the stated bans."""
        number = dict(zip(self.links.signed.tolist(), range(len(self.links)), strict=True))
        turns = [*self.turn_penalties, *((before, after, np.inf) for before, after in self.turn_bans)]
        return {(number[before], number[after]): cost for before, after, cost in turns}

    def spread(self, by_row: Any) -> Floats:
        """Values in the order of the graph's table, by link. NaN where the graph lacks the link."""
        values = np.full(len(self.links), np.nan)
        values[self.link_of_row] = by_row
        return values

    def field(self, name: str) -> Floats:
        """NaN stands for NULL, and for text that is not a number."""
        column = self.graph.graph[field_name(self.graph, name)]
        if isinstance(column, pd.DataFrame):
            raise InputError(f"The links have {name!r} both with and without _ab and _ba. Rename one.")
        return self.spread(pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan))
