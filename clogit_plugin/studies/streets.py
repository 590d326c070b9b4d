"""A network as people name its parts: by link ID or by nodes, the project's own or those of an import."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import InputError
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of
from clogit_plugin.project.network_tables import GMNS_LINK_ID, GMNS_NODE_ID

UNKNOWN = -1


@dataclass(frozen=True)
class Streets:
    links: LinkIndex
    tail: Integers  # by link: a node ID, or UNKNOWN
    head: Integers
    kept_links: pd.Series  # by link ID: the ID that an import kept. Empty without an import
    kept_nodes: pd.Series

    @classmethod
    def of_project(cls, folder: ProjectFolder) -> "Streets":
        with folder.reading() as connection:
            table = frame_of(connection, "links", ["link_id", "a_node", "b_node", "direction"])
        table = table.apply(pd.to_numeric, errors="coerce").dropna().astype(np.int64)
        if table.empty:
            raise InputError("The project has no links. Import or draw a network first.")
        back = table.rename(columns={"a_node": "b_node", "b_node": "a_node"})
        ways = pd.concat(
            [table[table.direction >= 0].assign(direction=1), back[back.direction <= 0].assign(direction=-1)]
        )
        links = LinkIndex.of([ways])
        ends = np.empty((2, len(links)), np.int64)
        ends[:, links.find(ways.link_id, ways.direction)] = ways[["a_node", "b_node"]].to_numpy().T
        return cls(links, ends[0], ends[1], _kept(folder, "link"), _kept(folder, "node"))

    @classmethod
    def of_graphs(cls, graphs: Sequence[ClassGraph], folder: ProjectFolder | None) -> "Streets":
        """A graph does not say where the links end that no class may use."""
        links = graphs[0].links
        tail, head = np.full((2, len(links)), UNKNOWN)
        for graph in graphs:
            tail[graph.link], head[graph.link] = graph.node_ids[graph.tail], graph.node_ids[graph.head]
        return cls(links, tail, head, _kept(folder, "link"), _kept(folder, "node"))

    @property
    def is_imported(self) -> bool:
        return not (self.kept_links.empty and self.kept_nodes.empty)

    def names(self, ids: str) -> pd.DataFrame:
        """By link: its `name`, `tail` and `head` as text, in the IDs of "project" or of "gmns"."""
        own = {"name": self.links.link_id, "tail": self.tail, "head": self.head}
        if ids == "project":
            texts = {key: values.astype(str) for key, values in own.items()}
        elif self.is_imported:
            kept = {"name": self.kept_links, "tail": self.kept_nodes, "head": self.kept_nodes}
            texts = {key: kept[key].reindex(own[key], fill_value="\0").to_numpy(str) for key in own}
        else:
            raise InputError("The network has no IDs from a GMNS import. Use its own link_id or node IDs.")
        return pd.DataFrame(texts).assign(link=np.arange(len(self.links)), way=self.links.direction)

    def stretches(self) -> Integers:
        """By link: a number that both directions of a road share, from one junction to the next."""
        known = np.flatnonzero(self.tail != UNKNOWN)
        edges, edge = np.unique(np.sort([self.tail[known], self.head[known]], 0), axis=1, return_inverse=True)
        _, node, degree = np.unique(edges.ravel(), return_inverse=True, return_counts=True)
        is_bend = degree[node] == 2
        of_edge = groups(edges.shape[1], np.tile(np.arange(edges.shape[1]), 2)[is_bend], node[is_bend])
        numbers = of_edge.max(initial=0) + 1 + np.arange(len(self.links))
        numbers[known] = of_edge[edge.ravel()]
        return numbers


def groups(count: int, item: Integers, tie: Integers) -> Integers:
    """A group number for each of `count` items. Items that share a tie are in one group."""
    size = count + int(tie.max(initial=0)) + 1
    graph = csr_array((np.ones(len(item)), (item, count + tie)), shape=(size, size))
    return np.unique(connected_components(graph, directed=False)[1][:count], return_inverse=True)[1]


def _kept(folder: ProjectFolder | None, kind: str) -> pd.Series:
    own, kept = f"{kind}_id", {"link": GMNS_LINK_ID, "node": GMNS_NODE_ID}[kind]
    if folder is not None:
        with folder.reading() as connection:
            if kept in map(str.lower, column_names(connection, f"{kind}s")):
                table = frame_of(connection, f"{kind}s", [own, kept]).dropna().drop_duplicates(own)
                return table.set_index(own)[kept].astype(str)
    return pd.Series(dtype=str)
