"""Where a class could not drive in a run. A count or a journey there says nothing about the model's fit."""

from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from itertools import pairwise

from clogit_plugin.core.arrays import Integers
from clogit_plugin.inputs.graphs import ClassGraph
from clogit_plugin.inputs.links import label
from clogit_plugin.inputs.turns import forbids_uturns
from clogit_plugin.studies.streets import Streets

Turn = tuple[int, int]  # from link and to link


@dataclass(frozen=True)
class Restrictions:
    """Those of one class. Links are known by their IDs, negative for BA."""

    closed: AbstractSet[int] = frozenset()
    bans: AbstractSet[Turn] = frozenset()
    penalties: Mapping[Turn, float] = field(default_factory=dict)
    forbids_uturns: bool = False  # other than those with a penalty

    @classmethod
    def of_graph(cls, graph: ClassGraph) -> "Restrictions":
        return cls(
            set(graph.links.signed[~graph.usable].tolist()),
            set(graph.turn_bans),
            {(before, after): cost for before, after, cost in graph.turn_penalties},
            forbids_uturns(graph),
        )

    def obstacle(self, links: Integers, streets: Streets) -> str | None:
        """What keeps the class from driving these links of `streets` one after another, if anything."""
        signed = streets.links.signed[links].tolist()
        for link in signed:
            if link in self.closed:
                return f"link {label(abs(link), 1 if link > 0 else -1)} is closed"
        for turn, (before, after) in zip(pairwise(signed), pairwise(links), strict=True):
            if turn in self.bans:
                return f"the turn from link {abs(turn[0])} to link {abs(turn[1])} is banned"
            is_uturn = streets.tail[before] == streets.head[after]
            if is_uturn and self.forbids_uturns and turn not in self.penalties:
                return f"the U-turn at node {streets.head[before]} is not allowed"
        return None

    def penalty(self, links: Integers, streets: Streets) -> float:
        """Of all the turns along these links."""
        return sum(self.penalties.get(turn, 0.0) for turn in pairwise(streets.links.signed[links].tolist()))
