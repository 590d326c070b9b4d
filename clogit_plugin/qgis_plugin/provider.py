"""The entry "C-logit SUE" of the Processing Toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import options
from .appraise import Appraise
from .cordon import CutCordon
from .fits import EstimateDemand, FitToCounts, FitToRoutes
from .new_projects import GetLinkTypes, ImportGmns, ImportLayer, ImportTntp, MakeExample
from .result_maps import CompareResults, OpenResult, SelectLink, ShowRoutes
from .set_up import SetUp
from .sue import Assign, Check, Recover
from .validate import Validate

_ALGORITHMS = (
    SetUp,
    MakeExample,
    ImportLayer,
    ImportGmns,
    ImportTntp,
    GetLinkTypes,
    Check,
    Assign,
    Recover,
    OpenResult,
    ShowRoutes,
    SelectLink,
    CompareResults,
    CutCordon,
    Validate,
    FitToCounts,
    FitToRoutes,
    EstimateDemand,
    Appraise,
)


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
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg"]

    def defaultVectorFileExtension(self, _has_geometry: bool = True) -> str:
        return "gpkg"

    def supportsNonFileBasedOutput(self) -> bool:
        return False
