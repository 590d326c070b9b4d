"""What the algorithms on a project share: their inputs, the calls to the engine, and their map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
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

from . import alerts, engine, options, qaequilibrae, reports, unsaved_edits
from .commands import packed_commands
from .inputs import LAYER_KINDS, Input, Kind, as_text, is_given
from .job import Job
from .layers import MapFile, check_destination
from .messages import for_qgis
from .parameter import parameter_of
from .places import DATABASE, place_of
from .values import plain


class Group(Enum):
    """The steps of a study. The toolbox sorts them by name."""

    PROJECT = "1 Make a project"
    ASSIGN = "2 Assign"
    RESULTS = "3 Look at results"
    OBSERVATIONS = "4 Validate and fit"
    SCHEMES = "5 Appraise"


class Algorithm(QgsProcessingAlgorithm):
    ID = TITLE = HELP = ""
    OUTPUT_LABEL = ""  # of its GeoPackage; empty if it writes none
    GROUP: Group
    INPUTS: Sequence[Input] = ()
    ONLY_MAPS = False  # of saved results: it neither minds unsaved edits, nor changes the project

    def __init__(self) -> None:
        super().__init__()
        self._outputs: dict[str, Any] = {}
        self._sources_in_use: dict[str, str] = {}
        self._unsaved = ""
        self._report_title = ""

    def inputs(self) -> Sequence[Input]:
        return self.INPUTS

    def add_outputs(self) -> None:
        """Those that are neither files to write, nor CONVERGED and STATUS."""

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        """Run the engine, and return the outputs, with STATUS among them."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def group(self) -> str:
        return self.GROUP.value

    def groupId(self) -> str:
        return self.GROUP.name.lower()

    def shortHelpString(self) -> str:
        return self.HELP

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def worded(self, message: str) -> str:
        """A text of the engine, with the names that its commands and flags have here."""
        return for_qgis(message, self.inputs(), packed_commands())

    def initAlgorithm(self, _configuration: Any = None) -> None:
        if self.OUTPUT_LABEL:
            self.addParameter(QgsProcessingParameterVectorDestination("OUTPUT", self.OUTPUT_LABEL))
        for described in self.inputs():
            shown = replace(described, help=self.worded(described.help), hint=self.worded(described.hint))
            self.addParameter(parameter_of(shown))
        self.add_outputs()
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
        missing = [each for each in self.inputs() if each.required and each.name not in values]
        if missing:
            return False, " ".join(f"'{each.label}' ({each.name}) is needed." for each in missing)
        edited = self._edited_layers(parameters, context)
        refusal = unsaved_edits.offer_to_save(self, edited) if edited else ""
        if refusal:
            return False, refusal
        return super().checkParameterValues(self._with_output(parameters), context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, _feedback: Any) -> bool:
        # Only here, on the main thread, may the project's layers be read.
        layers = context.project().mapLayers().values() if context.project() else ()
        self._sources_in_use = {layer.source(): layer.name() for layer in layers}
        # Nothing has checked the values of a step of a model.
        self._unsaved = unsaved_edits.refusal(self._edited_layers(parameters, context))
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        if self._unsaved:
            raise QgsProcessingException(self._unsaved)
        parameters = self._with_output(parameters)
        destination = self.parameterAsOutputLayer(parameters, "OUTPUT", context) if self.OUTPUT_LABEL else ""
        map_file = MapFile(destination, context, self._sources_in_use)
        values = {**self._values(parameters, context), **self._destinations(parameters, context)}
        job = Job(self, parameters, values, context, feedback)
        try:
            self._outputs = {"CONVERGED": None, **self.work(job, map_file)}
        except engine.EngineError as error:
            raise QgsProcessingException(self.worded(str(error))) from None
        finally:
            if not self.ONLY_MAPS:  # a run that fails or is cancelled may have saved by then
                qaequilibrae.reload(job.project)
        if (job.project_folder / DATABASE).exists():
            options.remember_project(str(job.project_folder))
        self._report_title = job.report_title
        if self._outputs["CONVERGED"] is False:
            self._report_title = f"{alerts.NOT_CONVERGED} {job.report_title}"
            feedback.reportError(self._outputs["STATUS"])
        else:
            feedback.pushInfo(self._outputs["STATUS"])
        return self._outputs

    def postProcessAlgorithm(self, _context: Any, _feedback: Any) -> dict[str, Any]:
        alerts.show_in_main_window(self._outputs)
        if self._outputs.get("REPORT"):
            reports.name_in_viewer(self._outputs["REPORT"], self._report_title)
        return self._outputs

    def _edited_layers(self, parameters: dict[str, Any], context: Any) -> list[Any]:
        """Among the layers that the run is given, and those of the project that it reads."""
        values = self._values(parameters, context)
        given = [each for each in self.inputs() if each.name in values]
        layers = [
            unsaved_edits.layer_of(self, parameters, each.name, context)
            for each in given
            if each.kind in LAYER_KINDS
        ]
        edited = [layer for layer in layers if layer is not None and layer.isModified()]
        if self.ONLY_MAPS:
            return edited
        scenarios = ["SCENARIO", *(each.name for each in given if each.kind is Kind.SCENARIO)]
        places = {place_of(as_text(values.get("PROJECT")), as_text(values.get(name))) for name in scenarios}
        return [*edited, *unsaved_edits.edited_layers(context.project(), places)]

    def _values(self, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
        """The inputs that were given, by name. A tick box is among them only if it is ticked."""
        values = {}
        for described in self.inputs():
            name, value = described.name, parameters.get(described.name)
            if described.kind is Kind.SWITCH:
                value = self.parameterAsBoolean(parameters, name, context) or None
            elif described.kind is Kind.DESTINATION:
                continue
            elif value is None or isinstance(value, QgsProperty):
                value = self.parameterAsString(parameters, name, context)
            values[name] = plain(value)
        return {name: value for name, value in values.items() if is_given(value)}

    def _destinations(self, parameters: dict[str, Any], context: Any) -> dict[str, str]:
        """The files to write. Ask only once, since a temporary one gets a new name each time."""
        files = {}
        for described in (each for each in self.inputs() if each.kind is Kind.DESTINATION):
            file = self.parameterAsFileOutput(parameters, described.name, context)
            if file:
                check_destination(Path(file).absolute(), described.suffix)
                files[described.name] = file
        return files

    def _with_output(self, parameters: dict[str, Any]) -> dict[str, Any]:
        if not self.OUTPUT_LABEL:
            return parameters
        return {**parameters, "OUTPUT": parameters.get("OUTPUT") or QgsProcessing.TEMPORARY_OUTPUT}
