"""How a layer is drawn, stated once for QGIS, matplotlib and the report. Widths are in millimetres."""

import math
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.inputs.links import DELAY_COLUMNS, PCE_COLUMNS, VOC_COLUMNS
from clogit_plugin.maps.difference import DIFFERENCE_COLUMNS

NETWORK_COLOUR, SELECTED_COLOUR, WARNING_COLOUR, SAMPLE_COLOUR = "#c9ced6", "#111111", "#c1121f", "#6b7480"
NETWORK_WIDTH, SELECTED_WIDTH, SWATCH_WIDTH = 0.15, 0.9, 1.6
# The links that a scheme changes lie on a wide, pale line, which shows on a short link too.
CHANGED_COLOUR, CHANGED_WIDTH, CHANGED_LABEL = "#7ddf9a", 6.0, "changed by the scheme"
# Between a road and its band, as a share of the widest band: it tells the two directions apart.
_GAP = 0.04
# Smaller flows and differences are rounding, and get no band.
SMALLEST_VOLUME = 1e-3


class Shade(NamedTuple):
    """For values from `start` up to the start of the next shade."""

    start: float
    colour: str
    label: str


# Blue against a run from yellow to purple that darkens at each step: none rests on red against green.
_CONGESTION = (
    Shade(-math.inf, "#6fb1dc", "under 0.5"),
    Shade(0.5, "#f5cb3d", "0.5 to 0.8"),
    Shade(0.8, "#f08a24", "0.8 to 1"),
    Shade(1.0, "#d63b34", "1 to 1.5"),
    Shade(1.5, "#8c1d63", "1.5 to 2"),
    Shade(2.0, "#2f0f4f", "2 and over"),
)
_DELAY = tuple(
    Shade(start, shade.colour, label)
    for shade, start, label in zip(
        _CONGESTION,
        (-math.inf, 1.05, 1.2, 1.5, 2.0, 3.0),
        ("under 1.05", "1.05 to 1.2", "1.2 to 1.5", "1.5 to 2", "2 to 3", "3 and over"),
        strict=True,
    )
)
_CHANGE = (Shade(-math.inf, "#0072b2", "less traffic"), Shade(0.0, "#e06c00", "more traffic"))
_MISFIT = (Shade(-math.inf, "#0072b2", "too few"), Shade(0.0, "#e06c00", "too many"))
_SPREAD = tuple(
    Shade(start, _CONGESTION[number].colour, label)
    for number, start, label in (
        (0, -math.inf, "under 5%"),
        (1, 0.05, "5 to 15%"),
        (3, 0.15, "15 to 50%"),
        (5, 0.5, "50% and over"),
    )
)
BENEFIT = (Shade(-math.inf, "#8e3a9d", "loses"), Shade(0.0, "#1b8a5a", "gains"))
ZONE_WIDTH = 9.0
# Okabe and Ito's colours for colour-blind readers (but their yellow, which is lost on white), then spares.
SERIES_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
    "#222222",
    "#7b4fa3",
    "#8c6d31",
    "#00585e",
)
_ROUTE_WIDTH, _THINNEST_ROUTE = 4.5, 0.25
_PAIRS_SIDE_BY_SIDE = 3
_MINOR_SHARE, _MINOR_COLOUR = 0.005, "#9aa2ad"


@dataclass(frozen=True)
class Bands:
    """A band on the driving side of each direction. Pairs of columns are AB, then BA."""

    width_columns: tuple[str, ...]
    shade_columns: tuple[str, ...]
    shade_title: str
    shades: tuple[Shade, ...]
    largest: float  # the volume that gets the width `widest`
    widest: float

    @property
    def gap(self) -> float:
        return _GAP * self.widest

    def width(self, volume: Floats | float) -> Floats:
        return np.abs(volume) * (self.widest / self.largest)

    def samples(self) -> list[tuple[float, str]]:
        """Widths of round volumes for the legend, with their labels."""
        return [(float(self.width(volume)), f"{volume:,.10g}") for volume in _round_values(self.largest)]

    def of_direction(self, layer: pd.DataFrame, way: int) -> tuple[Floats, Integers]:
        """The width and the shade of each link's band; `way` is 0 for AB. Width 0 is no band."""
        volume, value = (
            layer[columns[way]].fillna(0.0).to_numpy(float)
            for columns in (self.width_columns, self.shade_columns)
        )
        shade = np.searchsorted([shade.start for shade in self.shades], value, side="right") - 1
        return self.width(volume) * (np.abs(volume) >= SMALLEST_VOLUME), shade


def _round_values(largest: float) -> list[float]:
    """The three highest up to `largest`, for a legend."""
    power = 10.0 ** math.floor(math.log10(largest))
    return [power * step for step in (5, 2, 1, 0.5, 0.2) if power * step <= largest * (1 + 1e-9)][:3]


def has_capacities(links: pd.DataFrame) -> bool:
    """Some TNTP networks give links a capacity of 1, and fold the real one into the delay function."""
    volume, ratio = (links[list(names[:2])].to_numpy(float) for names in (PCE_COLUMNS, VOC_COLUMNS))
    return bool(2 * np.isclose(volume, ratio)[ratio > 0].sum() <= (ratio > 0).sum())


def bands_of(layer: gpd.GeoDataFrame) -> Bands:
    kind, widths, values = layer.attrs["layer"], PCE_COLUMNS[:2], PCE_COLUMNS[:2]
    shades: tuple[Shade, ...]
    if kind == "difference":
        widths = values = DIFFERENCE_COLUMNS[:2]
        title, shades = "Change", _CHANGE
    elif kind == "route_fit":
        widths = values = DIFFERENCE_COLUMNS[:2]
        title, shades = "The model has", _MISFIT
    elif kind == "sensitivity":
        widths, values = ("highest_ab", "highest_ba"), ("spread_ab", "spread_ba")
        title, shades = "Range / highest volume", _SPREAD
    elif kind == "links" and {*VOC_COLUMNS, *DELAY_COLUMNS} <= set(layer.columns):
        values, title, shades = VOC_COLUMNS[:2], "Volume / capacity", _CONGESTION
        if not has_capacities(layer):
            values, title, shades = DELAY_COLUMNS[:2], "Time / free-flow time", _DELAY
    else:
        title, shades = "Flow", (Shade(-math.inf, "#0072b2", "trips"),)
    volumes = np.abs(layer[list(widths)].to_numpy(float))
    # At least 1, so that the rounding between two equal results is not blown up into wide bands.
    largest = float(np.max(volumes[np.isfinite(volumes)], initial=1.0))
    # The denser the network, the less room for each band.
    widest = float(np.interp(math.log10(len(layer) + 1), [2, 4], [3.6, 1.9]))
    return Bands(widths, values, title, shades, largest, widest)


def width_title(layer: pd.DataFrame) -> str:
    return f"{layer.attrs.get('unit', 'PCE')} in each direction"


def marked_as_changed(layer: pd.DataFrame) -> Flags:
    """By row. Where most links have changed, marks would only hide the map."""
    is_changed = layer.get("change", pd.Series("", layer.index)).fillna("").to_numpy() != ""
    return is_changed & (is_changed.mean() <= 0.5)


def largest_benefit(zones: pd.DataFrame) -> float:
    """The one that gets a circle of `ZONE_WIDTH`. At least 1, so that rounding is not blown up."""
    return max(float(zones.by_origin.abs().max()), 1.0)


def benefit_diameters(benefits: Floats, zones: pd.DataFrame) -> Floats:
    """In millimetres, so that a circle's area shows its benefit."""
    return ZONE_WIDTH * np.sqrt(np.abs(benefits) / largest_benefit(zones))


def benefit_samples(zones: pd.DataFrame) -> list[tuple[float, str]]:
    """Diameters of round benefits for the legend, with their labels."""
    benefits = _round_values(largest_benefit(zones))
    diameters = benefit_diameters(np.array(benefits), zones).round(2).tolist()
    return list(zip(diameters, (f"{benefit:,.10g}" for benefit in benefits), strict=True))


class Strand(NamedTuple):
    """A route's line. `offset` runs from the road to its middle, so that routes lie side by side."""

    colour: str
    width: float
    offset: float
    pair: str
    label: str


def strands_of(layer: pd.DataFrame) -> list[Strand]:
    """One for each row of a routes layer. The lesser routes of a pair share one grey line."""
    # The routes of a few pairs all lie side by side. With more, that would push them far from their roads.
    pair_number = layer.groupby(["origin", "destination"]).ngroup()
    stack = pair_number * (pair_number.nunique() > _PAIRS_SIDE_BY_SIDE)
    room = _ROUTE_WIDTH / np.sqrt(np.maximum(layer.probability.groupby(stack).transform("sum"), 1))
    width = np.maximum(layer.probability * room, _THINNEST_ROUTE)
    width *= (layer.probability >= _MINOR_SHARE) & (layer.route <= len(SERIES_COLOURS))
    offset = width.groupby(stack).cumsum() - width / 2 + _THINNEST_ROUTE / 2
    strands, colours = [], cycle(SERIES_COLOURS)
    for row in layer.assign(width=width, offset=offset).to_dict("records"):
        pair = f"Zone {row['origin']} to {row['destination']}, class {row['class']}"
        if row["width"]:
            label = f"route {row['route']}: {row['probability']:.1%}, {amount(row['flow'])} trips"
            strands.append(Strand(next(colours), row["width"], row["offset"], pair, label))
        else:
            strands.append(Strand(_MINOR_COLOUR, _THINNEST_ROUTE, 0.0, pair, "lesser routes"))
    return strands


def amount(value: float) -> str:
    """Trips or a volume, with the digits that matter: 12,345, 12.3, 0.012."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 1 else f"{value:.2g}"


def right_side(layer: pd.DataFrame) -> int:
    """1 where traffic keeps right, and −1 where it keeps left."""
    return -1 if layer.attrs["driving_side"] == "left" else 1


class Frame(NamedTuple):
    """The extent of a layer. `squeeze` is the length of a unit of x in units of y."""

    west: float
    south: float
    east: float
    north: float
    squeeze: float

    @classmethod
    def of(cls, layer: gpd.GeoDataFrame) -> "Frame":
        if layer.geometry.isna().all():
            return cls(0.0, 0.0, 1.0, 1.0, 1.0)
        west, south, east, north = map(float, layer.total_bounds)
        return cls(west, south, east, north, max(math.cos(math.radians((south + north) / 2)), 0.1))

    @property
    def span(self) -> float:
        """The longer side, in units of y."""
        return max((self.east - self.west) * self.squeeze, self.north - self.south) or 1e-3
