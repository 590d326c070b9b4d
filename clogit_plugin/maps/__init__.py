"""Saved results as GeoDataFrames, plots, styled GeoPackages and HTML reports."""

from clogit_plugin.maps.cordon import write_cordon
from clogit_plugin.maps.frames import difference_layer, link_layer, route_layer, select_link_layer
from clogit_plugin.maps.geopackage import write_map
from clogit_plugin.maps.plotting import plot
from clogit_plugin.maps.report import write_report

__all__ = [
    "difference_layer",
    "link_layer",
    "plot",
    "route_layer",
    "select_link_layer",
    "write_cordon",
    "write_map",
    "write_report",
]
