"""Roads for a network with turn bans and penalties.

A node stands for the end of a run of links, and an arc for a turn together with the run that it leads into.
So the searches need know nothing of turns: a path that passes no node twice takes no link twice, though it
may pass a junction twice. Zones keep nodes of their own, which arcs without links lead into.

Splitting only the junctions that have a ban would be smaller, but a route could then dodge the ban by a
U-turn at the first junction that is whole. Splitting their surroundings too is no cure: with turns at 5% of
Austin's nodes, some shortest routes still do so when nine tenths of this network have been built.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Integers, members, offsets
from clogit_plugin.core.routes.network import Network, build_network
from clogit_plugin.core.routes.roads import Roads, chains

_MOST_PASSES = 50  # dead ends that are deeper only make the network larger


class Turns(NamedTuple):
    """Movements from one arc of a network to the next."""

    before: Integers
    after: Integers
    penalty: Floats  # infinite for a ban

    def only(self, chosen: Flags) -> "Turns":
        return Turns(self.before[chosen], self.after[chosen], self.penalty[chosen])


def all_turns(network: Network) -> Turns:
    before = np.repeat(np.arange(len(network.head)), np.diff(network.first_out)[network.head])
    after = network.out_arc[members(network.first_out, network.head.astype(np.int64))]
    return Turns(before, after.astype(np.int64), np.zeros(len(before)))


def roads_with_turns(network: Network, link_count: int, turns: Turns) -> Roads:
    zones, tail, head = network.zone_count, network.tail.astype(np.int64), network.head.astype(np.int64)
    turns = turns.only(np.isfinite(turns.penalty) & (head[turns.before] >= network.first_through_node))
    for _ in range(_MOST_PASSES):
        ways_on, ways_in = (np.bincount(arcs, minlength=len(tail)) for arcs in turns[:2])
        is_used = ((ways_on > 0) | (head < zones)) & ((ways_in > 0) | (tail < zones))
        if (is_kept := is_used[turns.before] & is_used[turns.after]).all():
            break
        turns = turns.only(is_kept)
    ways_on, ways_in = (np.bincount(arcs, minlength=len(tail)) for arcs in turns[:2])
    joins = (ways_on[turns.before] == 1) & (ways_in[turns.after] == 1)
    joins &= (turns.penalty == 0) & (head[turns.before] >= zones)
    following = np.full(len(tail), -1)
    following[turns.before[joins]] = turns.after[joins]
    first, parts = chains(following)
    run_of = np.full(len(tail), -1)
    run_of[parts] = np.repeat(np.arange(len(first) - 1), np.diff(first))
    start, end, turns = tail[parts[first[:-1]]], head[parts[first[1:] - 1]], turns.only(~joins)
    leaving, arriving = np.flatnonzero(start < zones), np.flatnonzero(end < zones)

    tails = np.concatenate([zones + run_of[turns.before], start[leaving], zones + arriving])
    heads = np.concatenate([zones + run_of[turns.after], zones + leaving, end[arriving]])
    penalty = np.concatenate([turns.penalty, np.zeros(len(leaving) + len(arriving))])
    arcs = np.flatnonzero(tails != heads)
    arcs = arcs[np.lexsort((tails[arcs], heads[arcs]))]
    by_node = np.concatenate([np.zeros(zones, np.int64), first])  # a zone's node has no links
    return Roads(
        build_network(tails[arcs], heads[arcs], np.arange(len(arcs)), zones, block_zones=True),
        offsets(np.diff(by_node)[heads[arcs]]),
        network.link[parts[members(by_node, heads[arcs])]],
        link_count,
        penalty[arcs],
        np.concatenate([np.arange(zones), end]),
    )
