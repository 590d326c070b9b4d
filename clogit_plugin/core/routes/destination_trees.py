"""The shortest-path trees into the destinations, which all origins of a search for via routes share."""

import threading
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Indices, Integers
from clogit_plugin.core.routes.network import Network
from clogit_plugin.core.routes.shortest import grow_tree, new_tree
from clogit_plugin.core.workers import Workers

BYTES_PER_NODE = 12


class TreesTo(NamedTuple):
    row: Integers  # by zone; −1 until its tree has been grown
    cost: Floats  # by row and node: to the destination. Infinite where no route may pass on the way there
    arc: Indices  # by row and node: onward


class DestinationTrees:
    """Each tree is grown by the first thread to need it."""

    def __init__(self, network: Network, arc_cost: Floats) -> None:
        self._backwards = _reversed(network)
        self._arc_cost = arc_cost
        shape = network.zone_count, network.node_count
        # Rows that are never written take no memory.
        self._trees = TreesTo(np.full(network.zone_count, -1), np.empty(shape), np.empty(shape, np.uint32))
        self._rows_used = 0
        self._lock = threading.Lock()

    def including(self, destinations: Indices, workers: Workers) -> TreesTo:
        """From inside a worker's task."""
        network, trees = self._backwards, self._trees
        missing = destinations[trees.row[destinations] < 0].tolist()
        if not missing:
            return trees
        tree = new_tree(network)
        for zone in missing:
            workers.checkpoint()
            if trees.row[zone] < 0:
                grow_tree(network, self._arc_cost, zone, tree, np.inf)
                tree.cost[: network.first_through_node] = np.inf
                tree.cost[zone] = 0.0
                self._keep(zone, tree.cost, tree.arc)
        return trees

    def _keep(self, zone: int, cost: Floats, arc: Indices) -> None:
        with self._lock:
            if self._trees.row[zone] < 0:
                self._trees.cost[self._rows_used] = cost
                self._trees.arc[self._rows_used] = arc
                self._trees.row[zone] = self._rows_used
                self._rows_used += 1


def _reversed(network: Network) -> Network:
    """Only for growing trees. Arcs keep their numbers, so they are no longer sorted by head."""
    return network._replace(
        tail=network.head,
        head=network.tail,
        first_out=network.first_in,
        out_arc=np.arange(len(network.tail), dtype=np.uint32),
    )
