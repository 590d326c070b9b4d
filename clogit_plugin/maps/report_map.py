"""What the script of the report draws, as compact JSON. IDs are text: JavaScript rounds large numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from clogit_plugin.inputs.links import PCE_COLUMNS, TIME_COLUMNS, VOC_COLUMNS, flow_columns
from clogit_plugin.maps import look
from clogit_plugin.maps.link_result import flow_names
from clogit_plugin.maps.network import Network

# Coordinates are whole numbers from 0 to this, with y downward as on the screen.
_GRID = 1_000_000
_METRES_PER_DEGREE = 111_195


class Detail(NamedTuple):
    """A row of the table that a click on a link shows."""

    label: str
    columns: Sequence[str]  # AB, then BA
    digits: int


def result_details(links: pd.DataFrame, time_unit: str | None) -> list[Detail]:
    return [
        Detail("Volume, PCE", PCE_COLUMNS, 1),
        Detail("Volume / capacity", VOC_COLUMNS, 2),
        Detail(f"Congested time, {time_unit}" if time_unit else "Congested time", TIME_COLUMNS, 3),
        *(Detail(name, flow_columns(name), 1) for name in flow_names(links)),
    ]


def zone_circles(zones: pd.DataFrame, network: Network) -> dict[str, Any]:
    """In the order of the map's zones."""
    benefits = zones.set_index("zone").by_origin.reindex(network.centroids.index, fill_value=0.0).to_numpy()
    loses, gains = look.BENEFIT
    return {
        "diameters": _numbers(look.benefit_diameters(benefits, zones), 2),
        "colours": np.where(benefits < 0, loses.colour, gains.colour).tolist(),
    }


def map_data(
    links: gpd.GeoDataFrame, routes: list[gpd.GeoDataFrame], network: Network, details: Sequence[Detail]
) -> dict[str, Any]:
    frame, bands = look.Frame.of(links), look.bands_of(links)
    directions = [bands.of_direction(links, way) for way in (0, 1)]
    return {
        "side": look.right_side(links),
        "metresPerUnit": frame.span * _METRES_PER_DEGREE / _GRID if network.is_geographic else None,
        "networkColour": look.NETWORK_COLOUR,
        "colours": [shade.colour for shade in bands.shades],
        "marked": {
            "rows": np.flatnonzero(look.marked_as_changed(links)).tolist(),
            "colour": look.CHANGED_COLOUR,
        },
        "gap": bands.gap,
        "widest": bands.widest,
        "lines": _packed(links.geometry, frame),
        "widths": [_numbers(width, 3) for width, _ in directions],
        "shades": [shade.tolist() for _, shade in directions],
        "ids": _texts(links.link_id),
        "names": _texts(links["name"]),
        "nodes": [_texts(links.a_node), _texts(links.b_node)],
        "directions": links.direction.fillna(0).tolist(),
        "details": [
            {
                "label": label,
                "digits": digits,
                "values": [_numbers(links[name], digits) for name in names[:2]],
            }
            for label, names, digits in details
            if names[0] in links
        ],
        "zones": {
            "ids": list(map(str, network.centroids.index)),
            "points": _packed(network.centroids, frame),
        },
        "pairs": [
            {
                "ends": [str(layer.origin.iloc[0]), str(layer.destination.iloc[0])],
                "lines": _packed(layer.geometry, frame),
                "strands": [strand._asdict() for strand in look.strands_of(layer)],
            }
            for layer in routes
        ],
    }


def _packed(shapes: gpd.GeoSeries, frame: look.Frame) -> dict[str, list[int]]:
    """The number of points of each shape, and the step in x and y to each point from the one before."""
    points = shapely.get_coordinates(shapes.to_numpy()) - (frame.west, frame.north)
    grid = np.rint(points * (frame.squeeze, -1) * _GRID / frame.span).astype(np.int64)
    return {
        "counts": shapely.get_num_coordinates(shapes.to_numpy()).tolist(),
        "steps": np.diff(grid, axis=0, prepend=0).ravel().tolist(),
    }


def _numbers(values: Any, digits: int) -> list[float | None]:
    rounded = np.round(np.asarray(values, float), digits)
    return [
        value or 0 if finite else None
        for value, finite in zip(rounded.tolist(), np.isfinite(rounded), strict=True)
    ]


def _texts(values: pd.Series) -> list[str]:
    return values.astype("string").fillna("").tolist()
