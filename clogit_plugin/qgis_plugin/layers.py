"""The GeoPackage that an algorithm writes, and the layers that QGIS loads from it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsVectorLayer,
)

from .alerts import NOT_CONVERGED


class _OpenLegend(QgsProcessingLayerPostProcessorInterface):
    """Newer versions of QGIS load an output with its legend collapsed."""

    # The context owns each one, but does not keep its Python half alive.
    made: ClassVar[list[_OpenLegend]] = []

    def __init__(self, project: Any) -> None:
        super().__init__()
        self._project = project
        self.made.append(self)

    def postProcessLayer(self, layer: Any, _context: Any, _feedback: Any) -> None:
        entry = self._project.layerTreeRoot().findLayer(layer)
        if entry is not None:
            entry.setExpanded(False)  # the panel follows only a change, and may disagree with the entry
            entry.setExpanded(True)


class MapFile:
    def __init__(self, destination: str, context: Any) -> None:
        self.path, self._context = Path(destination).absolute(), context
        # QGIS would load the file's first layer, without its style. `layer` asks for the right one.
        requests = context.layersToLoadOnCompletion()
        request = requests.pop(destination, None)
        self._project = None if request is None else request.project
        context.setLayersToLoadOnCompletion(requests)

    def check(self, sources_in_use: Mapping[str, str]) -> None:
        """Refuse before the engine starts. `sources_in_use` has the names of the open layers."""
        check_destination(self.path, ".gpkg")
        for source, name in sources_in_use.items():
            file = source.partition("|")[0]
            if file.lower().endswith(".gpkg") and Path(file).resolve() == self.path.resolve():
                # Windows cannot replace an open file, and elsewhere QGIS goes on reading the old one.
                raise QgsProcessingException(
                    f"The layer '{name}' shows {self.path}. Remove that layer, or choose another file."
                )

    def layer(self, table: str, title: str, converged: bool | None) -> str:
        """The source of a layer. If the output is to be opened, it loads with the style in the file."""
        source = f"{self.path}|layername={table}"
        if self._project is not None:
            name = f"{NOT_CONVERGED} {title}" if converged is False else title
            layer = QgsVectorLayer(source, name, "ogr")
            if not layer.isValid():
                raise QgsProcessingException(f"QGIS cannot read the layer '{table}' of {self.path}.")
            details = QgsProcessingContext.LayerDetails(name, self._project, "OUTPUT")
            details.forceName = True
            details.setPostProcessor(_OpenLegend(self._project))
            self._context.temporaryLayerStore().addMapLayer(layer)
            self._context.addLayerToLoadOnCompletion(layer.id(), details)
        return source


def check_destination(file: Path, suffix: str) -> None:
    if file.suffix.lower() != suffix or "|" in str(file):
        raise QgsProcessingException(
            f"{file} cannot be written. Choose a name that ends in {suffix}, without |."
        )
    if not file.parent.is_dir():
        raise QgsProcessingException(f"There is no folder {file.parent}. Make it, or choose another file.")
