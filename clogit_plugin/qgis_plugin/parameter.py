"""The Processing parameter behind each input."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterString,
    QgsProperty,
)

from . import options, qaequilibrae, widget_registry
from .inputs import ANY_FILE, LAYER_KINDS, Input, Kind
from .values import plain


def parameter_of(described: Input) -> Any:
    """One of QGIS's own where that serves: for a tick box, a file and a layer."""
    name, label, optional = described.name, described.label, not described.required
    if described.kind is Kind.SWITCH:
        parameter = QgsProcessingParameterBoolean(name, label, described.default == "yes")
    elif described.kind is Kind.FILE:
        files = ";;".join(filter(None, (described.files, ANY_FILE)))
        parameter = QgsProcessingParameterFile(name, label, optional=optional, fileFilter=files)
    elif described.kind is Kind.DESTINATION:
        parameter = QgsProcessingParameterFileDestination(name, label, described.files, optional=True)
        parameter.setCreateByDefault(described.default != "no")
    elif described.kind in LAYER_KINDS:
        sources = QgsProcessing.SourceType
        source = sources.TypeVectorPolygon if described.kind is Kind.POLYGONS else sources.TypeVector
        parameter = QgsProcessingParameterFeatureSource(name, label, [source], optional=optional)
    else:
        return Parameter(described)
    _describe(parameter, described)
    return parameter


def _describe(parameter: Any, described: Input) -> None:
    parameter.setHelp(html.escape(described.help, quote=False))
    if described.advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)


class Parameter(QgsProcessingParameterString):
    """Takes text, numbers and lists alike, and stays empty unless it is given.

    QGIS's number box rounds a gap of 1e-8 to zero, and its list box takes positions in place of names.
    """

    def __init__(self, described: Input) -> None:
        is_project = described.kind is Kind.PROJECT
        default = qaequilibrae.open_folder() if is_project else None
        super().__init__(described.name, described.label, default, optional=not described.required)
        self.input = described
        _describe(self, described)
        self.setMetadata(widget_registry.metadata())
        if is_project and default is None:
            self.setGuiDefaultValueOverride(options.last_project())  # a script never gets this one

    def clone(self) -> Parameter:
        return Parameter(self.input)

    def valueAsPythonString(self, value: Any, context: Any) -> str:
        if isinstance(value, QgsProperty):
            return super().valueAsPythonString(value, context)
        return repr(plain(value))
