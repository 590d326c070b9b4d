"""An assignment problem as arrays. Link arrays have one entry per direction, alike for all classes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.demand.destinations import Response
from clogit_plugin.core.options import ChoiceOptions, SearchOptions
from clogit_plugin.core.routes.generation import RouteFinder
from clogit_plugin.core.routes.network import Network, Pairs
from clogit_plugin.core.routes.roads import Roads
from clogit_plugin.core.workers import Workers


class Delay(Protocol):
    """Link travel time as a function of volume in passenger-car equivalents."""

    @property
    def free_flow_time(self) -> Floats: ...

    def time(self, volume: Floats) -> Floats: ...

    def slope(self, volume: Floats) -> Floats: ...

    def integral(self, volume: Floats) -> Floats: ...


class OtherDemand(NamedTuple):
    """By pair: how the trips differ in a case that this one is compared with."""

    change: Floats  # without its sign
    only_there: Flags  # here such a pair has just a trace of trips, so that it gets routes and a logsum


@dataclass(frozen=True)
class UserClass:
    name: str
    network: Network
    roads: Roads
    pairs: Pairs  # those with trips and a route
    demand: Floats  # by pair, in vehicles
    pce: float
    fixed_cost: Floats  # by link, in time units
    length: Floats  # by link, for commonality "length"
    choice: ChoiceOptions
    search: SearchOptions
    other_demand: OtherDemand | None = None
    response: Response | None = None  # with it, `demand` is only where the trips start from


@dataclass(frozen=True)
class Problem:
    delay: Delay
    preload: Floats
    classes: Sequence[UserClass]

    @property
    def link_count(self) -> int:
        return len(self.preload)

    def with_fixed_sets(self, chosen: Callable[[SearchOptions], bool]) -> "Problem":
        """The same, but the sets of the classes with the chosen searches take no more routes."""
        return replace(
            self,
            classes=[
                replace(users, search=users.search.fixed()) if chosen(users.search) else users
                for users in self.classes
            ],
        )

    def route_finder(self, users: UserClass, workers: Workers) -> RouteFinder:
        return RouteFinder(users.roads, self.delay.free_flow_time + users.fixed_cost, users.search, workers)
