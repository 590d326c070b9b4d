"""Results as GeoDataFrames. Each carries in `attrs` what a drawing of it needs to say."""

from collections.abc import Iterable
from operator import index
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from clogit_plugin.errors import InputError, counted, first_few, warn
from clogit_plugin.formats.path_files import DESTINATION, ORIGIN, ROUTE
from clogit_plugin.inputs.links import PCE_COLUMNS
from clogit_plugin.maps.difference import link_difference
from clogit_plugin.maps.link_result import NOT_CONVERGED, LinkResult, all_converged, flagged
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.selection import Selection


def links(result: LinkResult, network: Network) -> gpd.GeoDataFrame:
    layer = on_links(result.table, network.links, result.table[PCE_COLUMNS[2]] > 0)
    return _described(layer, "links", f"Flows of {result.label!r}", network, result)


def select_link(result: LinkResult, network: Network, selection: Selection) -> gpd.GeoDataFrame:
    flows = selection.apply(result).flows
    layer = on_links(flows, network.links, flows[PCE_COLUMNS[2]] > 0)
    layer["selected"] = layer.link_id.isin(selection.link_ids).astype(int)
    return _described(
        layer, "select_link", f"Trips of {result.label!r} that use {selection}", network, result
    )


def difference(result: LinkResult, network: Network, other: LinkResult) -> gpd.GeoDataFrame:
    table, shapes = link_difference(result, other), network.links
    if other.folder != result.folder:
        theirs = Network(other.folder).links
        shapes = pd.concat([shapes, theirs[~theirs.index.isin(shapes.index)]])
    layer = on_links(table, shapes, (table.result_tot > 0) | (table.other_tot > 0))
    return _described(layer, "difference", f"{result.label!r} minus {other.label!r}", network, result, other)


def routes(result: LinkResult, network: Network, od: Iterable[Any]) -> gpd.GeoDataFrame:
    """Within a class and an OD pair, `route` counts from the busiest."""
    saved = result.saved()
    found = {pair: saved.routes(*pair) for pair in _pairs(od)}
    if empty := [f"{origin} to {to}" for (origin, to), table in found.items() if table.empty]:
        raise InputError(
            f"{result.label!r} has no routes from {first_few(empty)}. Only pairs of different zones with "
            "trips between them have routes: check the zone IDs."
        )
    table = pd.concat(
        [table.sort_values(["class", "flow"], ascending=[True, False]) for table in found.values()],
        ignore_index=True,
    ).rename(columns={ORIGIN: "origin", DESTINATION: "destination"})
    table.insert(3, "route", table.groupby(["class", "origin", "destination"]).cumcount() + 1)
    signed = table.pop(ROUTE)
    table["links"] = [" ".join(map(str, route)) for route in signed]
    lines = [_route_line(np.asarray(route), network.links.geometry) for route in signed]
    if broken := sum(line is None for line in lines):
        warn(
            f"The map leaves out {counted(broken, 'route')} over links that are deleted or have no geometry."
        )
    layer = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(lines, crs=network.links.crs))
    return _described(layer, "routes", f"Routes of {result.label!r}", network, result)


def _pairs(od: Iterable[Any]) -> list[tuple[int, int]]:
    try:
        pairs = [(index(origin), index(destination)) for origin, destination in od]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(f"Give OD pairs as a list of zone IDs, such as [(1, 20)]; they are {od!r:.60}.")
    return pairs


def _route_line(signed: np.ndarray, shapes: gpd.GeoSeries) -> shapely.LineString | None:
    parts = shapes.reindex(np.abs(signed)).to_numpy()
    if shapely.is_missing(parts).any():
        return None
    points = shapely.get_coordinates(np.where(signed > 0, parts, shapely.reverse(parts)))
    return shapely.remove_repeated_points(shapely.linestrings(points))


def on_links(table: pd.DataFrame, shapes: gpd.GeoDataFrame, has_flow: pd.Series) -> gpd.GeoDataFrame:
    """Keeps the links of both: no flow may vanish because its link was deleted after the run."""
    layer = shapes.join(table, how="outer").rename_axis("link_id")
    if len(hidden := layer.index[layer.geometry.isna()].intersection(has_flow.index[has_flow])):
        warn(
            f"The map cannot show the flow on {counted(len(hidden), 'link')}, deleted since the run or "
            f"without geometry: {first_few(hidden)}. If the network has changed, run the assignment again."
        )
    return layer[[*layer.columns.drop("geometry"), "geometry"]].reset_index()


def of_study(
    kind: str, title: str, layer: gpd.GeoDataFrame, network: Network, converged: bool
) -> gpd.GeoDataFrame:
    """For a table that comes from no single saved result."""
    layer = _described(flagged(layer, converged), kind, title, network)
    layer.attrs |= {"converged": converged, "warning": "" if converged else NOT_CONVERGED}
    return layer


def _described(
    layer: gpd.GeoDataFrame, kind: str, title: str, network: Network, *results: LinkResult
) -> gpd.GeoDataFrame:
    converged = all_converged(*results)
    unfinished = " and ".join(dict.fromkeys(repr(each.label) for each in results if each.converged is False))
    layer = flagged(layer, converged)
    layer.attrs = {
        "layer": kind,
        "title": title,
        "converged": converged,
        "warning": unfinished and f"{NOT_CONVERGED}: {unfinished}",
        "driving_side": network.driving_side,
        "credit": network.credit,
    }
    return layer
