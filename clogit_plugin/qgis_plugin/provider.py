"""The entry "C-logit SUE" of the Processing Toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import options
from .appraise import Appraise
from .result_maps import CompareResults, SelectLink, ShowRoutes
from .set_up import SetUp
from .sue import Assign
from .validate import Validate


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "clogit"

    def name(self) -> str:
        return "C-logit SUE"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(Path(__file__).with_name("icon.svg"))

    def load(self) -> bool:
        options.add_to_processing(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        options.remove_from_processing()

    def loadAlgorithms(self) -> None:
        for algorithm in (Assign, Appraise, Validate, ShowRoutes, SelectLink, CompareResults, SetUp):
            self.addAlgorithm(algorithm())

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg"]

    def defaultVectorFileExtension(self, _has_geometry: bool = True) -> str:
        return "gpkg"

    def supportsNonFileBasedOutput(self) -> bool:
        return False
