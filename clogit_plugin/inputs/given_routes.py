"""Routes that the user supplies, checked against today's network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.core.arrays import Integers, group_of, offsets, positions
from clogit_plugin.core.routes import known
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import Findings, InputError, counted
from clogit_plugin.formats.path_files import DESTINATION, ROUTE
from clogit_plugin.formats.route_sources import RouteSource
from clogit_plugin.inputs.graphs import ClassGraph

_FAULTS = {
    known.CLOSED_LINK: "use a link that is gone, or closed to the mode in that direction",
    known.DISCONNECTED: "do not lead link by link from their origin to their destination",
    known.CYCLE: "pass a node twice (or, with turn restrictions, a link)",
    known.BANNED_TURN: "make a banned turn or a U-turn",
    known.THROUGH_ZONE: "pass through a blocked centroid",
}


class _OriginRoutes(NamedTuple):
    pairs: Pairs
    routes: FlatRoutes
    faults: Integers
    signed_links: Callable[[int], list[int]]
    strays: int  # routes to zones that the network lacks


@dataclass(frozen=True)
class GivenRoutes:
    source: RouteSource
    graph: ClassGraph

    def __call__(self, wanted: Pairs) -> FlatRoutes:
        parts = []
        for group in wanted.by_origin():
            found = self._read(int(wanted.origin[group.start]))
            if found.faults.any():
                raise InputError(*self._describe_faults([found], "a saved result"))
            parts.append(known.known_from_flat(found.pairs, found.routes)(wanted[group]))
        return known.join_flat(parts)

    def check(self, class_name: str, wanted: Pairs, workers: Workers, findings: Findings) -> None:
        def inspect(origin: int) -> _OriginRoutes:
            found = self._read(origin)
            examples = {route: found.signed_links(route) for route in _first_of_each_kind(found.faults)}
            no_links = found.routes._replace(first_link=np.zeros(0, np.int64), link=np.zeros(0, np.uint32))
            return found._replace(routes=no_links, signed_links=examples.__getitem__)

        origins = workers.map(inspect, range(len(self.graph.zones)), "Checking routes")
        findings.problems.extend(self._describe_faults(origins, f"class {class_name!r}"))
        gone = set(self.source.origins).difference(self.graph.zones.tolist())
        if gone or any(found.strays for found in origins):
            findings.warnings.append(
                f"Some routes given for class {class_name!r} join zones that the network lacks. They are "
                "unused."
            )
        given = np.concatenate([found.pairs.keys() for found in origins])
        if lacking := int((positions(given, wanted.keys()) < 0).sum()):
            findings.warnings.append(
                f"The routes given for class {class_name!r} lack {counted(lacking, 'OD pair')} with trips. "
                "Routes are searched for those."
            )

    def _read(self, origin: int) -> _OriginRoutes:
        zones, links = self.graph.zones, self.graph.links
        table = self.source.read(int(zones[origin]), (DESTINATION, ROUTE, "mask"))
        if table is None:
            table = pa.table(
                {DESTINATION: pa.array([], pa.int64()), ROUTE: pa.array([], pa.list_(pa.int64()))}
            )
        if DESTINATION not in table.column_names or ROUTE not in table.column_names:
            raise InputError(f"The given path files need the columns {DESTINATION!r} and {ROUTE!r}.")
        destination = self.graph.zone_index.get_indexer(table[DESTINATION].to_numpy())
        used = (destination >= 0) & (destination != origin)
        if "mask" in table.column_names:
            used &= table["mask"].cast(pa.bool_()).fill_null(True).to_numpy()
        rows = np.flatnonzero(used)[np.argsort(destination[used], kind="stable")]
        lists = table[ROUTE] if np.array_equal(rows, np.arange(len(table))) else table[ROUTE].take(rows)
        reached, counts = np.unique(destination[rows], return_counts=True)
        pairs = Pairs(np.full(len(reached), origin, np.uint32), reached.astype(np.uint32))
        listed = pc.list_flatten(lists)
        signed = (
            (listed.fill_null(0) if listed.null_count else listed).to_numpy().astype(np.int64, copy=False)
        )
        routes = FlatRoutes(
            offsets(counts),
            offsets(pc.list_value_length(lists).fill_null(0).to_numpy()),
            links.find_signed(signed).astype(np.uint32, copy=False),
        )
        faults = known.find_faults(self.graph.network, self.graph.roads, pairs, routes)
        return _OriginRoutes(
            pairs, routes, faults, lambda n: lists[n].as_py() or [], int((destination < 0).sum())
        )

    def _describe_faults(self, origins: Sequence[_OriginRoutes], whose: str) -> list[str]:
        problems = []
        for fault, text in _FAULTS.items():
            broken = [
                (found, routes) for found in origins if len(routes := np.flatnonzero(found.faults == fault))
            ]
            if broken:
                examples = [self._describe_route(found, int(routes[0])) for found, routes in broken[:3]]
                problems.append(
                    f"{sum(len(routes) for _, routes in broken):,} of the routes given for {whose} {text}, "
                    f"such as {'; '.join(examples)}. Search new routes, or use the result as a warm start "
                    "instead."
                )
        return problems

    def _describe_route(self, found: _OriginRoutes, route: int) -> str:
        pair, zones, graph = group_of(found.routes.first_route)[route], self.graph.zones, self.graph
        signed = np.array([link or 0 for link in found.signed_links(route)], np.int64)
        closed = signed[~np.append(graph.usable, False)[graph.links.find_signed(signed)]]
        shown = ", ".join(map(str, signed[:8])) + (", …" if len(signed) > 8 else "")
        text = f"{zones[found.pairs.origin[pair]]} to {zones[found.pairs.destination[pair]]} over [{shown}]"
        return f"{text} at link {closed[0]}" if len(closed) else text


def _first_of_each_kind(faults: Integers) -> list[int]:
    kinds, first = np.unique(faults, return_index=True)
    return first[kinds != known.SOUND].tolist()
