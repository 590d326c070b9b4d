"""The layers of a map, by the name of a result. `project` is a Project or its folder."""

from collections.abc import Iterable
from typing import Any

import geopandas as gpd

from clogit_plugin.maps import layers
from clogit_plugin.maps.link_result import open_pair, open_result
from clogit_plugin.maps.network import Network
from clogit_plugin.maps.selection import Selection


def link_layer(project: Any, result: str, *, scenario: str | None = None) -> gpd.GeoDataFrame:
    """Map the link flows of any assignment's result.

    Args:
        project: An open Project, or its folder.
        result: A result's name.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A row for each link, with `link_id` and all the columns of the result.
    """
    shown = open_result(project, result, scenario)
    return layers.links(shown, Network(shown.folder))


def route_layer(
    project: Any, result: str, od: Iterable[tuple[int, int]], *, scenario: str | None = None
) -> gpd.GeoDataFrame:
    """Map the routes of some OD pairs.

    Args:
        project: An open Project, or its folder.
        result: A result's name.
        od: (origin, destination) pairs of zone IDs.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A row for each route, as a line in travel order.
    """
    shown = open_result(project, result, scenario)
    return layers.routes(shown, Network(shown.folder), od)


def select_link_layer(
    project: Any, result: str, *, any_of: Any = None, all_of: Any = None, scenario: str | None = None
) -> gpd.GeoDataFrame:
    """Map the trips that use some links.

    Args:
        project: An open Project, or its folder.
        result: A result's name.
        any_of: Links of which a route uses at least one: `(12, 1)`, `(12, -1)`, `"12:ab"`, or `12` for either
            direction.
        all_of: Links that a route must all use.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A row for each link, with the flows of `SavedResult.select_link`.
    """
    shown = open_result(project, result, scenario)
    return layers.select_link(shown, Network(shown.folder), Selection.of(any_of, all_of))


def difference_layer(
    project: Any, a: str, b: str, *, scenario: str | None = None, compare_scenario: str | None = None
) -> gpd.GeoDataFrame:
    """Map the difference of two results.

    Args:
        project: An open Project, or its folder.
        a: A result's name. It may be one of AequilibraE's own.
        b: The result to subtract.
        scenario: The scenario of `a`.
        compare_scenario: The scenario of `b`, if it is another.

    Returns:
        A row for each link of either, with the volumes of `a` minus those of `b`, as in `compare`.
    """
    shown, other = open_pair(project, a, b, scenario, compare_scenario)
    return layers.difference(shown, Network(shown.folder), other)
