"""Routes that the user supplies, checked against today's network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.aeq.graphs import ClassGraph
from clogit_plugin.core.arrays import Integers, group_of, offsets, positions
from clogit_plugin.core.routes import known
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import Findings, InputError, counted, find_name
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, ROUTE, PathFiles, origin_slices

_FAULTS = {
    known.CLOSED_LINK: "use a link that is gone, or closed to the mode in that direction",
    known.DISCONNECTED: "do not lead link by link from their origin to their destination",
    known.CYCLE: "pass a node twice",
    known.THROUGH_ZONE: "pass through a blocked centroid",
}


class RouteSource(Protocol):
    @property
    def origins(self) -> list[int]: ...

    def read(self, origin: int, columns: Sequence[str] | None = None) -> pa.Table | None: ...


class _RouteTable:
    """Routes in memory."""

    def __init__(self, frame: pd.DataFrame) -> None:
        try:
            columns = {name: pa.array(frame[name].to_numpy(np.int64)) for name in (ORIGIN, DESTINATION)}
            columns[ROUTE] = pa.array(frame[ROUTE], from_pandas=True).cast(pa.large_list(pa.int64()))
            if "mask" in frame:
                columns["mask"] = pa.array(frame["mask"].to_numpy(bool))
        except (KeyError, TypeError, ValueError, OverflowError, pa.ArrowException) as error:
            raise InputError(
                f"The routes cannot be read ({error}). They need the columns {ORIGIN!r} and {DESTINATION!r} "
                f"with zone IDs, and {ROUTE!r} with a list of signed link IDs in each row."
            ) from None
        groups = origin_slices(pa.table(columns).sort_by(ORIGIN))
        self._tables = {group[ORIGIN][0].as_py(): group for group in groups}

    @property
    def origins(self) -> list[int]:
        return list(self._tables)

    def read(self, origin: int, columns: Sequence[str] | None = None) -> pa.Table | None:
        return self._tables.get(origin)


def sources_in_frame(frame: pd.DataFrame) -> dict[str, RouteSource]:
    if ORIGIN in frame.index.names:
        frame = frame.reset_index()
    if frame.empty:
        raise InputError("The table of routes is empty. Give at least one route.")
    if "class" not in frame:
        return {"": _RouteTable(frame)}
    return {str(name): _RouteTable(rows) for name, rows in frame.groupby("class", observed=True)}


def sources_in_folder(folder: Path) -> dict[str, RouteSource]:
    folders = {unquote(each.name).removeprefix("class="): each for each in folder.glob("class=*")}
    sources = {name: PathFiles(each) for name, each in (folders or {"": folder}).items()}
    if not any(source.origins for source in sources.values()):
        raise InputError(f"{folder} holds no path files. Give the folder above those named '{ORIGIN}=…'.")
    return dict(sources)


def source_for(sources: Mapping[str, RouteSource], class_name: str) -> RouteSource:
    """The routes of the class of this name. Those of a single class serve any."""
    if len(sources) == 1:
        return next(iter(sources.values()))
    return sources[find_name(class_name, sources, "class among the given routes named")]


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
        faults = known.find_faults(self.graph.network, len(links), pairs, routes)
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
