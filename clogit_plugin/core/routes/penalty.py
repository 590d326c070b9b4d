"""Link penalty (De La Barra et al.): multiply the costs on the last route found, and search again.

Eight neighbouring destinations are searched at once, each in its own lane and with its own penalties. A
search runs backwards on extra costs, as in `astar.py`, but without a heap: it sweeps the nodes from the
farthest to the origin, until no label falls. Labels do not depend on the order of work, and routes are read
off the labels alone, so a pair's routes do not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clogit_plugin.core.arrays import Floats, Indices, Integers
from clogit_plugin.core.compiled import kernel, subroutine
from clogit_plugin.core.routes.astar import (
    ROUNDING,
    WORK_PER_CALL,
    Limits,
    Search,
    is_unavoidable,
    most_extra,
    total_cost,
)
from clogit_plugin.core.routes.draft import Draft, keep_route, number_route, trace_route
from clogit_plugin.core.routes.lanes import LANES, highest_bit, new_table, relax
from clogit_plugin.core.routes.network import Network
from clogit_plugin.core.routes.shortest import NO_ARC

MOST_COST = 1e290  # many rounds of a large penalty must not overflow
_ONE, _WORD, _BIT = np.uint64(1), np.uint64(6), np.uint64(63)


class Sweep(NamedTuple):
    """The network as one origin sees it. Nodes go by their rank in its tree's order."""

    rank: Indices  # by node
    first_in: Indices  # by rank
    tail: Indices  # by entry: one for each arc that a route from this origin can use
    head: Indices  # by entry
    extra: Floats  # by entry
    row: Indices  # by entry: its row of `raised`. Row 0 stays zero, for the arcs that no lane has penalised
    entry: Indices  # by arc
    raised: Floats  # by row and lane: the penalties so far
    key: Floats  # by rank and lane: the least extra cost to the destination; infinite between searches
    bound: Floats  # by lane
    waiting: NDArray[np.uint64]  # a bit for each rank whose key fell
    labelled: NDArray[np.uint64]


class Lanes(NamedTuple):
    """What each lane is doing."""

    pair: Integers  # −1 for none
    rounds: Integers
    path: Indices  # by lane: the last route found
    length: Integers
    rows: Indices  # by lane: the rows that it has raised
    row_count: Integers
    counts: Integers  # the pairs taken so far, the rows in use, and the sweeps traced
    visited: Integers  # by node and lane: the last sweep whose route was traced through it
    node: Indices  # by lane: how far its route has been traced
    walking: Indices  # the lanes that have not come to their destinations


def new_penalties(network: Network) -> tuple[Sweep, Lanes]:
    nodes, arcs = network.node_count, len(network.tail) + 1
    tail, head, row, entry = np.zeros((4, arcs), np.uint32)
    rank, first_in = np.zeros((2, nodes + 1), np.uint32)
    waiting, labelled = np.zeros((2, nodes // 64 + 1), np.uint64)
    tables = new_table(arcs, 0.0), new_table(nodes, np.inf), new_table(1, 0.0)[0]
    rounds, length, row_count, counts = np.zeros((4, LANES), np.int64)
    path, rows = np.empty((LANES, nodes), np.uint32), np.empty((LANES, arcs), np.uint32)
    visited = np.zeros((nodes, LANES), np.int64)
    node, walking = np.zeros((2, LANES + 1), np.uint32)
    return (
        Sweep(rank, first_in, tail, head, np.empty(arcs), row, entry, *tables, waiting, labelled),
        Lanes(np.full(LANES, -1), rounds, path, length, rows, row_count, counts, visited, node, walking),
    )


@kernel
def prepare_penalties(search: Search, reached: int, sweep: Sweep, lanes: Lanes) -> None:
    network, order, count = search.network, search.tree.order, 0
    for rank in range(reached):
        node = order[rank]
        sweep.rank[node] = rank
    for rank in range(reached):
        for arc in range(network.first_in[order[rank]], network.first_in[order[rank] + 1]):
            if search.extra[arc] < np.inf:
                sweep.tail[count], sweep.extra[count] = sweep.rank[network.tail[arc]], search.extra[arc]
                sweep.row[count], sweep.entry[arc] = 0, count
                sweep.head[count] = rank
                count += 1
        sweep.first_in[rank + 1] = count
    sweep.head[count] = reached
    lanes.counts[0] = lanes.counts[1] = 0


@kernel
def penalise_links(
    search: Search, draft: Draft, sweep: Sweep, lanes: Lanes, limits: Limits, pairs: Integers
) -> bool:
    """Fill `pairs`, which hold at least their shortest routes, for a while. True when all are done."""
    work = 0
    while work < WORK_PER_CALL:
        busy = False
        for lane in range(LANES):
            if _occupy(search, draft, sweep, lanes, limits, pairs, lane):
                _penalise(search, sweep, lanes, limits.penalty, draft.destination[lanes.pair[lane]], lane)
                busy = True
        if not busy:
            return True
        work += _label(sweep)
        _trace(search, draft, sweep, lanes)
        for lane, pair in enumerate(lanes.pair):
            if pair >= 0:
                arcs = lanes.path[lane, : lanes.length[lane]]
                if total_cost(search.extra, arcs) <= most_extra(search.tree, limits, draft.destination[pair]):
                    keep_route(draft, pair, number_route(search.network, search.tree, draft.detours, arcs))
        _clear_labels(sweep)
    return False


@subroutine
def _occupy(
    search: Search, draft: Draft, sweep: Sweep, lanes: Lanes, limits: Limits, pairs: Integers, lane: int
) -> bool:
    """Give the lane the next pair if its own is done. False if there is none left."""
    pair = lanes.pair[lane]
    if pair >= 0 and draft.route_count[pair] < limits.max_routes and lanes.rounds[lane] < limits.rounds:
        return True
    for row in lanes.rows[lane, : lanes.row_count[lane]]:
        sweep.raised[row, lane] = 0.0
    lanes.pair[lane], lanes.rounds[lane], lanes.row_count[lane] = -1, 0, 0
    if lanes.counts[0] == len(pairs):
        return False
    pair = lanes.pair[lane] = pairs[lanes.counts[0]]
    lanes.counts[0] += 1
    start = trace_route(search.network, search.tree, draft.detours, draft.destination[pair], 0, search.path)
    arcs = search.path[start:]
    for place, arc in enumerate(arcs):
        lanes.path[lane, place] = arc
    lanes.length[lane] = len(arcs)
    return True


@subroutine
def _penalise(
    search: Search, sweep: Sweep, lanes: Lanes, penalty: float, destination: int, lane: int
) -> None:
    """Raise the costs on the lane's last route, which then bounds the next search, and start that."""
    bound, rows = 0.0, lanes.row_count[lane]
    for arc in lanes.path[lane, : lanes.length[lane]]:
        bound += search.extra[arc]
        # Every route pays an unavoidable arc's penalty, which would only widen the search.
        if search.arc_cost[arc] * (penalty - 1) > 0 and not is_unavoidable(search, arc, destination):
            entry = sweep.entry[arc]
            if sweep.row[entry] == 0:
                lanes.counts[1] += 1
                sweep.row[entry] = lanes.counts[1]
                if len(search.junction):  # with turns, all the arcs into a node are the same links
                    rank = sweep.rank[search.network.head[arc]]
                    sweep.row[sweep.first_in[rank] : sweep.first_in[rank + 1]] = lanes.counts[1]
            raised = sweep.raised[sweep.row[entry]]
            lanes.rows[lane, rows] = sweep.row[entry]
            rows += raised[lane] == 0
            raised[lane] = min(
                raised[lane] + (search.arc_cost[arc] + raised[lane]) * (penalty - 1), MOST_COST
            )
            bound += raised[lane]
    lanes.row_count[lane], sweep.bound[lane] = rows, bound * ROUNDING + 1e-300
    lanes.rounds[lane] += 1
    rank = np.uint64(sweep.rank[destination])
    sweep.key[rank, lane] = 0.0
    sweep.waiting[rank >> _WORD] |= _ONE << (rank & _BIT)


@subroutine
def _label(sweep: Sweep) -> int:
    """Bellman and Ford's algorithm in all lanes. Returns the number of nodes that it took up."""
    work, word = 0, np.uint64(len(sweep.waiting))
    while word:
        word -= _ONE
        # Taking 64 nodes at a time lets the processor work on the next before this one is done.
        bits, farthest = sweep.waiting[word], np.uint64(0)
        if bits:
            sweep.waiting[word] = 0
            sweep.labelled[word] |= bits
            while bits:
                bit = highest_bit(bits)
                bits ^= _ONE << bit
                farthest = max(farthest, _take_up(sweep, (word << _WORD) | bit))
                work += 1
            # Going back for a label that fell behind us, at once, saves labelling all that follows it twice.
            word = max(word, (farthest >> _WORD) + _ONE)
    return work


@subroutine
def _take_up(sweep: Sweep, node: np.uint64) -> np.uint64:
    """Pass a node's labels on to the tails of its arcs. Returns the highest rank whose label fell, or 0."""
    entry, farthest = np.uint64(sweep.first_in[node]), np.uint64(0)
    while sweep.head[entry] == node:  # LLVM would unroll a counted loop, and these take two or three turns
        tail = np.uint64(sweep.tail[entry])
        fell = relax(sweep.key, tail, node, sweep.extra[entry], sweep.raised, sweep.row[entry], sweep.bound)
        sweep.waiting[tail >> _WORD] |= fell << (tail & _BIT)
        farthest = max(farthest, tail * fell)
        entry += _ONE
    return farthest


@subroutine
def _trace(search: Search, draft: Draft, sweep: Sweep, lanes: Lanes) -> None:
    """Read each lane's route off its labels. The lanes step in turn, so that none waits for its memory."""
    lanes.counts[2] += 1
    walking = 0
    for lane in range(LANES):
        lanes.node[lane] = search.tree.order[0]
        lanes.length[lane] = 0
        lanes.walking[walking] = lane
        walking += lanes.pair[lane] >= 0
    while walking:
        still_walking = 0
        for lane in lanes.walking[:walking]:
            _step(search, sweep, lanes, lane)
            lanes.walking[np.uint64(still_walking)] = lane
            still_walking += lanes.node[lane] != draft.destination[np.uint64(lanes.pair[lane])]
        walking = still_walking


@subroutine
def _step(search: Search, sweep: Sweep, lanes: Lanes, lane: int) -> None:
    """Along an arc that gave the label, or back from a dead end: arcs of no cost form cycles."""
    network, node, mark = search.network, np.uint64(lanes.node[lane]), lanes.counts[2]
    lanes.visited[node, lane] = mark
    key, onward = sweep.key[sweep.rank[node], lane], NO_ARC
    place = np.uint64(network.first_out[node])
    while place < np.uint64(network.first_out[node + _ONE]):
        arc = network.out_arc[place]
        head, raised = network.head[arc], sweep.raised[sweep.row[sweep.entry[arc]], lane]
        through = sweep.key[sweep.rank[head], lane] + (search.extra[arc] + raised)
        onward = arc if (through == key) & (lanes.visited[head, lane] != mark) else onward
        place += _ONE
    length = lanes.length[lane]
    if onward != NO_ARC:
        lanes.path[lane, np.uint64(length)] = onward
        lanes.node[lane] = network.head[onward]
        lanes.length[lane] = length + 1
    else:
        lanes.node[lane] = network.tail[lanes.path[lane, length - 1]]
        lanes.length[lane] = length - 1


@subroutine
def _clear_labels(sweep: Sweep) -> None:
    for word in range(np.uint64(len(sweep.labelled))):
        bits, sweep.labelled[word] = sweep.labelled[word], 0
        while bits:
            bit = highest_bit(bits)
            bits ^= _ONE << bit
            for lane in range(LANES):
                sweep.key[(word << _WORD) | bit, lane] = np.inf
