"""Cuts routes into their stretches inside a subarea, each of which is a trip of the cordon's matrix.

A stretch starts at an origin inside or at a gate inward, and ends at a gate outward or a destination inside.
Only the gates that a route uses matter, so it may pass any node, centroid or not, any number of times.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from clogit_plugin.core.arrays import Flags, Floats, Integers, positions
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import InputError
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, ROUTE, PathFiles
from clogit_plugin.inputs.links import LinkIndex
from clogit_plugin.storage.cordon.subarea import Subarea

_ORIGINS_IN_BLOCK = 8  # one origin of a small model has too few routes to pay for the calls


def network_edited(finding: str) -> InputError:
    return InputError(
        f"The network is not the one that the result was assigned on: {finding}. Run the assignment again, "
        "or undo the edits."
    )


class _Ends(NamedTuple):
    """One end of each stretch. `step` counts the links of all the routes of a block, one after another."""

    step: Integers
    route: Integers
    place: Integers

    def merged(self, other: "_Ends") -> "_Ends":
        """In travel order."""
        step, route, place = map(np.concatenate, zip(self, other, strict=True))
        order = np.argsort(step, kind="stable")
        return _Ends(step[order], route[order], place[order])

    def where(self, chosen: Flags) -> "_Ends":
        return _Ends(self.step[chosen], self.route[chosen], self.place[chosen])


class _Cells(NamedTuple):
    """Trips in a matrix of all places, whose cells are numbered row by row."""

    cell: Integers
    trips: Floats

    def added_up(self) -> "_Cells":
        which, distinct = pd.factorize(self.cell)
        return _Cells(distinct, np.bincount(which, self.trips).astype(float))


class RouteCutter:
    """Places are numbered through the nodes, and on through the gates."""

    def __init__(self, subarea: Subarea) -> None:
        gates = subarea.gates
        self._node_ids = subarea.nodes.index.to_numpy()
        self._is_inside = subarea.nodes.is_inside.to_numpy()
        self._place_ids = np.concatenate([self._node_ids, gates.gate_id])
        self._gate_links = LinkIndex.both_ways(gates.index)
        gate = gates.index.get_indexer(self._gate_links.link_id)
        self._gate_place = len(self._node_ids) + gate
        self._is_inward = self._gate_links.direction == gates.inward.to_numpy()[gate]

    def trips(self, files: PathFiles, workers: Workers) -> pd.DataFrame:
        """The trips of a class: `origin` and `destination`, as node or gate IDs, and `trips`."""
        origins = files.origins
        blocks = [
            origins[first : first + _ORIGINS_IN_BLOCK] for first in range(0, len(origins), _ORIGINS_IN_BLOCK)
        ]
        by_block = workers.map(partial(self._trips_from, files), blocks)
        no_trips = _Cells(np.zeros(0, np.int64), np.zeros(0))  # a class may have no origins
        cell, trips = map(np.concatenate, zip(no_trips, *by_block, strict=True))
        total = _Cells(cell, trips).added_up()
        start, end = np.divmod(total.cell, len(self._place_ids))
        return pd.DataFrame(
            {"origin": self._place_ids[start], "destination": self._place_ids[end], "trips": total.trips}
        )

    def _trips_from(self, files: PathFiles, origins: list[int]) -> _Cells:
        routes = pa.concat_tables([files.read(origin, (DESTINATION, ROUTE, "flow")) for origin in origins])
        starts, ends = self._stretches(routes)
        cell = starts.place * len(self._place_ids) + ends.place
        return _Cells(cell, routes["flow"].to_numpy()[starts.route]).added_up()

    def _stretches(self, routes: pa.Table) -> tuple[_Ends, _Ends]:
        links = routes[ROUTE].combine_chunks()
        first_step = links.offsets.to_numpy()
        gate_link = self._gate_links.find_signed(links.values.to_numpy())
        step = np.flatnonzero(gate_link < len(self._gate_links))
        route = np.searchsorted(first_step, step, side="right") - 1
        crossings = _Ends(step, route, self._gate_place[gate_link[step]])
        is_inward = self._is_inward[gate_link[step]]

        every_route = np.arange(len(routes))
        origin_place = self._places_of(routes[ORIGIN].to_numpy())
        destination_place = self._places_of(routes[DESTINATION].to_numpy().astype(np.int64))
        departures = _Ends(first_step[:-1], every_route, origin_place)
        arrivals = _Ends(first_step[1:] - 1, every_route, destination_place)
        starts = departures.where(self._is_inside[origin_place]).merged(crossings.where(is_inward))
        ends = arrivals.where(self._is_inside[destination_place]).merged(crossings.where(~is_inward))
        if not _take_turns(starts, ends):
            raise network_edited("some routes no longer cross the border of the area at its gates")
        return starts, ends

    def _places_of(self, zones: Integers) -> Integers:
        places = positions(self._node_ids, zones)
        if (places < 0).any():
            raise network_edited(f"zone {zones[places < 0][0]} has trips, and there is no such node now")
        return places


def _take_turns(starts: _Ends, ends: _Ends) -> bool:
    """Whether each stretch ends on its own route, and before the next one starts."""
    return bool(
        np.array_equal(starts.route, ends.route)
        and (starts.step <= ends.step).all()
        and (ends.step[:-1] < starts.step[1:]).all()
    )
