"""The GeoPackage that an algorithm writes, and the layers that QGIS loads from it."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from itertools import chain, count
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
    def __init__(self, destination: str, context: Any, sources_in_use: Mapping[str, str]) -> None:
        """Refuses a file that cannot be written. `sources_in_use` has the names of the open layers."""
        self.path, self._context = Path(destination).absolute(), context
        self._names_in_use = set(sources_in_use.values())
        # QGIS would load the file's first layer, without its style. `layer` asks for the right one.
        requests = context.layersToLoadOnCompletion()
        request = requests.pop(destination, None)
        self._project = None if request is None else request.project
        context.setLayersToLoadOnCompletion(requests)
        if destination:
            self._check(sources_in_use)

    def _check(self, sources_in_use: Mapping[str, str]) -> None:
        check_destination(self.path, ".gpkg")
        for source, name in sources_in_use.items():
            file = source.partition("|")[0]
            if file.lower().endswith(".gpkg") and Path(file).resolve() == self.path.resolve():
                # Windows cannot replace an open file, and elsewhere QGIS goes on reading the old one.
                raise QgsProcessingException(
                    f"The layer '{name}' shows {self.path}. Remove that layer, or choose another file."
                )

    def layer(self, table: str, title: str, converged: bool | None) -> str:
        """The source of a layer. If the output is to be opened, it loads styled, over the earlier ones."""
        source = f"{self.path}|layername={table}"
        if self._project is not None:
            # QGIS 3.22 stacks outputs by their IDs, which start with the names that they are made with.
            place = len(self._context.layersToLoadOnCompletion())
            layer = QgsVectorLayer(source, f"clogit{place:03}", "ogr")
            if not layer.isValid():
                raise QgsProcessingException(f"QGIS cannot read the layer '{table}' of {self.path}.")
            name = self._unused(f"{NOT_CONVERGED} {title}" if converged is False else title)
            load_on_completion(layer, name, self._project, self._context)
        return source

    def _unused(self, name: str) -> str:
        candidates = chain([name], (f"{name} ({number})" for number in count(2)))
        return next(each for each in candidates if each not in self._names_in_use)


def load_on_completion(layer: Any, name: str, project: Any, context: Any) -> None:
    layer.setName(name)
    details = QgsProcessingContext.LayerDetails(name, project, "OUTPUT")
    details.forceName = True
    details.layerSortKey = len(context.layersToLoadOnCompletion())
    details.setPostProcessor(_OpenLegend(project))
    context.temporaryLayerStore().addMapLayer(layer)
    context.addLayerToLoadOnCompletion(layer.id(), details)


def copy_file(source: Path, target: Path) -> None:
    try:
        shutil.copyfile(source, target)
    except shutil.SameFileError:
        return
    except OSError as error:
        raise QgsProcessingException(
            f"{target} cannot be written: {error.strerror}. Close it elsewhere, or choose another file."
        ) from None


def check_destination(file: Path, suffix: str) -> None:
    if file.suffix.lower() != suffix or "|" in str(file):
        raise QgsProcessingException(
            f"{file} cannot be written. Choose a name that ends in {suffix}, without |."
        )
    if not file.parent.is_dir():
        raise QgsProcessingException(f"There is no folder {file.parent}. Make it, or choose another file.")
