"""The links and the centroids of a project, as layers on its own database."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsDataSourceUri, QgsLineSymbol, QgsMarkerSymbol, QgsVectorLayer

from .layers import load_on_completion
from .places import DATABASE

_LINE = {"line_color": "#5b6573", "line_width": "0.3"}
_POINT = {"color": "#0072b2", "outline_color": "white", "size": "2.2"}


def load_network(folder: Path, context: Any) -> str:
    """Returns the source of the links."""
    links = _layer(folder, "links", "")
    centroids = _layer(folder, "nodes", "is_centroid = 1")
    for layer, title, symbol in (
        (links, "links", QgsLineSymbol.createSimple(_LINE)),
        (centroids, "centroids", QgsMarkerSymbol.createSimple(_POINT)),
    ):
        if layer.isValid() and context.project() is not None:
            layer.renderer().setSymbol(symbol)
            load_on_completion(layer, f"{folder.name}: {title}", context.project(), context)
    return f"{folder / DATABASE}|layername=links"


def _layer(folder: Path, table: str, condition: str) -> Any:
    source = QgsDataSourceUri()
    source.setDatabase(str(folder / DATABASE))
    source.setDataSource("", table, "geometry", condition)
    # QGIS stacks outputs by their IDs, which start with these names: the nodes go over the links.
    return QgsVectorLayer(source.uri(), table, "spatialite")
