"""The turn bans and penalties that differ between the cases."""

import math
from collections.abc import Iterator

import numpy as np

from clogit_plugin.core.arrays import group_of
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.matching.open_links import link_ends
from clogit_plugin.studies.appraisal.changes.change import Change, Kind

BANNED, FREE = "banned", "free"


def turn_changes(base: Inputs, scheme: Inputs, links: LinkMap) -> Iterator[Change]:
    """A turn goes by the scheme's links. One that went with a closed link is no change of its own."""
    if not (base.request.turns or scheme.request.turns):
        return
    stretch, ends, index = group_of(links.first_source), link_ends(scheme), scheme.links
    first_part, last_part = np.full((2, len(base.links)), -1)  # by link of the base
    first_part[links.source] = links.target[links.first_target[:-1]][stretch]
    last_part[links.source] = links.target[links.first_target[1:] - 1][stretch]
    for name in base.class_names:
        old_graph, graph = (case.classes[case.class_index(name)].graph for case in (base, scheme))
        is_open = np.append(graph.usable, False)  # the last stands for no link
        old = {
            (int(last_part[before]), int(first_part[after])): cost
            for (before, after), cost in old_graph.turn_costs().items()
            if is_open[last_part[before]] and is_open[first_part[after]]
        }
        new = graph.turn_costs()
        for turn in sorted(old.keys() | new.keys()):
            if old.get(turn) != new.get(turn):
                before, after = turn
                yield Change(
                    Kind.TURN,
                    f"link {index.link_id[before]} to link {index.link_id[after]} at node "
                    f"{ends[before].head}:",
                    _state(old.get(turn)),
                    _state(new.get(turn)),
                    int(index.link_id[before]),
                    int(index.direction[before]),
                    name,
                )


def _state(penalty: float | None) -> str | float:
    if penalty is None:
        return FREE
    return BANNED if math.isinf(penalty) else penalty
