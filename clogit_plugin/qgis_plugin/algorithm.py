"""What the algorithms on a project share: their inputs, the calls to the engine, and their map."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputString,
    QgsProcessingParameterVectorDestination,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from . import alerts, engine, options, qaequilibrae, unsaved_edits
from .inputs import Input, Kind, as_text, is_given
from .job import Job
from .layers import MapFile
from .parameter import Parameter
from .places import place_of
from .values import plain


class Algorithm(QgsProcessingAlgorithm):
    ID = TITLE = HELP = OUTPUT_LABEL = ""
    INPUTS: Sequence[Input] = ()
    ONLY_MAPS = False  # of saved results: it neither minds unsaved edits, nor changes the project

    def __init__(self) -> None:
        super().__init__()
        self._outputs: dict[str, Any] = {}
        self._sources_in_use: dict[str, str] = {}
        self._unsaved = ""

    def add_own_parameters(self) -> None:
        """Those that are not in INPUTS."""

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        """Run the engine, and return the outputs, with CONVERGED and STATUS among them."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for described in self.INPUTS:
            self.addParameter(Parameter(described))
        self.addParameter(QgsProcessingParameterVectorDestination("OUTPUT", self.OUTPUT_LABEL))
        self.add_own_parameters()
        self.addOutput(QgsProcessingOutputBoolean("CONVERGED", "Converged"))
        self.addOutput(QgsProcessingOutputString("STATUS", "Status"))

    def preprocessParameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Keeps the empty boxes out of the log and the history."""
        return {name: value for name, value in parameters.items() if plain(value) is not None}

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        # QGIS ignores a name that it does not know, and a misspelt BETA would then run with the default.
        known = [definition.name() for definition in self.parameterDefinitions()]
        unknown = [name for name in parameters if name not in known]
        if unknown:
            return False, f"Unknown parameter {', '.join(unknown)}. Available: {', '.join(known)}."
        values = self._values(parameters, context)
        missing = [each for each in self.INPUTS if each.required and each.name not in values]
        if missing:
            return False, " ".join(f"'{each.label}' ({each.name}) is needed." for each in missing)
        edited = self._edited_layers(values, context)
        refusal = unsaved_edits.offer_to_save(self, edited) if edited else ""
        return (
            (False, refusal) if refusal else super().checkParameterValues(_with_output(parameters), context)
        )

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, _feedback: Any) -> bool:
        # Only here, on the main thread, may the project's layers be read.
        layers = context.project().mapLayers().values() if context.project() else ()
        self._sources_in_use = {layer.source(): layer.name() for layer in layers}
        # Nothing has checked the values of a step of a model.
        self._unsaved = unsaved_edits.refusal(self._edited_layers(self._values(parameters, context), context))
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        if self._unsaved:
            raise QgsProcessingException(self._unsaved)
        parameters = _with_output(parameters)
        job = Job(self, parameters, self._values(parameters, context), context, feedback)
        map_file = MapFile(self.parameterAsOutputLayer(parameters, "OUTPUT", context), context)
        map_file.check(self._sources_in_use)
        try:
            self._outputs = self.work(job, map_file)
        except engine.EngineError as error:
            raise QgsProcessingException(job.with_labels(str(error))) from None
        finally:
            if not self.ONLY_MAPS:  # a run that fails or is cancelled may have saved by then
                qaequilibrae.reload(job.project)
        options.remember_project(str(Path(job.project).absolute()))
        if self._outputs["CONVERGED"] is False:
            feedback.reportError(self._outputs["STATUS"])
        return self._outputs

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        alerts.show_in_main_window(self._outputs)
        return self._outputs

    def _edited_layers(self, values: dict[str, Any], context: Any) -> list[Any]:
        if self.ONLY_MAPS:
            return []
        chosen = [each.name for each in self.INPUTS if each.kind is Kind.SCENARIO and each.name in values]
        project = as_text(values.get("PROJECT"))
        places = {place_of(project, as_text(values.get(name))) for name in ("SCENARIO", *chosen)}
        return unsaved_edits.edited_layers(context.project(), places)

    def _values(self, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
        """The inputs that were given, by name."""
        values = {}
        for name in (described.name for described in self.INPUTS):
            value = parameters.get(name)
            if value is None or isinstance(value, QgsProperty):
                value = self.parameterAsString(parameters, name, context)
            values[name] = plain(value)
        return {name: value for name, value in values.items() if is_given(value)}


def _with_output(parameters: dict[str, Any]) -> dict[str, Any]:
    return {**parameters, "OUTPUT": parameters.get("OUTPUT") or QgsProcessing.TEMPORARY_OUTPUT}
