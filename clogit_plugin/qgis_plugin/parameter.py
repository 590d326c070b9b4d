"""The Processing parameter behind every input."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterDefinition, QgsProcessingParameterString, QgsProperty

from . import options, qaequilibrae, widget_registry
from .inputs import Input, Kind
from .values import plain


class Parameter(QgsProcessingParameterString):
    """Takes text, numbers and lists alike, and stays empty unless it is given.

    QGIS's number box rounds a gap of 1e-8 to zero, and its list box takes positions in place of names.
    """

    def __init__(self, described: Input) -> None:
        is_project = described.kind is Kind.PROJECT
        default = qaequilibrae.open_folder() if is_project else None
        super().__init__(described.name, described.label, default, optional=not described.required)
        self.input = described
        self.setHelp(described.help)
        self.setMetadata(widget_registry.metadata())
        if is_project and default is None:
            self.setGuiDefaultValueOverride(options.last_project())  # a script never gets this one
        if described.advanced:
            self.setFlags(self.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)

    def clone(self) -> Parameter:
        return Parameter(self.input)

    def valueAsPythonString(self, value: Any, context: Any) -> str:
        if isinstance(value, QgsProperty):
            return super().valueAsPythonString(value, context)
        return repr(plain(value))
