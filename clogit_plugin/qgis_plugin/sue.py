"""The algorithm "C-logit SUE": assign, save in the project, and write the map and the report."""

from __future__ import annotations

import json
import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFileDestination,
)

from . import engine
from .alerts import NOT_CONVERGED
from .algorithm import Algorithm
from .inputs import PROJECT, SCENARIO, Kind, as_classes, as_setting
from .job import Job
from .layers import MapFile, check_destination
from .sue_inputs import inputs_of

_INPUTS = inputs_of().values()
_KINDS = {each.key: each.kind for each in _INPUTS}


class Assign(Algorithm):
    ID, TITLE, OUTPUT_LABEL = "sue", "C-logit SUE", "Link flows"
    INPUTS = (PROJECT, SCENARIO, *_INPUTS)
    HELP = (
        "Spreads the trips of each OD pair over several routes, until route choice and congestion agree. "
        "The result is saved in the AequilibraE project, and its flows load as a map.\n"
        "A route's share is proportional to exp(−θ × (time + β × overlap)).\n"
        "<b>θ</b> says how strongly travellers prefer the quicker route. It has no default, because it is "
        "per unit of your time field: start at θ = 2 and β = 0.5 for minutes, or θ = 0.033 and β = 30 for "
        "seconds. A route that is a minute slower than its only rival then gets 12% of the trips. "
        "Short car trips in four cities were fitted best by 1.6 to 10 per minute; your region may differ. "
        "A large θ approaches deterministic equilibrium.\n"
        "<b>β</b> is the penalty, in units of time, on routes that share links with other routes, so that "
        "near copies of one route do not each draw a full share. 0 gives plain logit. "
        "It is not the β of the delay function.\n"
        "<b>An empty box</b> takes the setting saved with the project, or else the default. "
        "Its grey text says which.\n"
        "<b>Several classes</b>, such as cars and trucks, share the congestion. Add a column for each.\n"
        f"A run that ends above its target gap or route gap is saved too, marked <b>{NOT_CONVERGED}</b>. "
        "Its flows are not an equilibrium."
    )

    def add_own_parameters(self) -> None:
        self.addParameter(QgsProcessingParameterBoolean("OVERWRITE", "Replace a result of that name", False))
        self.addParameter(
            QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html)", optional=True)
        )
        self.addOutput(QgsProcessingOutputString("RESULT", "Result name"))
        self.addOutput(QgsProcessingOutputNumber("GAP", "Gap"))
        self.addOutput(QgsProcessingOutputNumber("ROUTE_GAP", "Route gap"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        report = self.parameterAsFileOutput(job.parameters, "REPORT", job.context)
        if report:
            check_destination(Path(report).absolute(), ".html")
        saved = run_with_settings(job, "assign", [])
        name, converged = saved["name"], saved["converged"] is True
        # A record holds no infinity.
        gap, route_gap = (math.nan if saved.get(key) is None else saved[key] for key in ("gap", "route_gap"))
        job.feedback.pushInfo(saved["text"])
        status = f"'{name}' converged, at a gap of {gap:.1e} and a route gap of {route_gap:.1e}."
        if not converged:
            status = (
                f"{NOT_CONVERGED}: the flows of '{name}' are not an equilibrium. The gap is {gap:.1e}, "
                f"and the route gap {route_gap:.1e}."
            )
        try:
            job.begin("Writing the map")
            job.run("map", [f"--output={map_file.path}"], name)
            if report:
                job.begin("Writing the report")
                job.run("report", [f"--output={report}"], name)
        except engine.EngineError as error:
            raise engine.EngineError(
                f"{error}\nThe assignment had ended by then, and its result is saved. {status}"
            ) from None
        return {
            "OUTPUT": map_file.layer("links", f"{name}: link flows", converged),
            "REPORT": report or None,
            "RESULT": name,
            "GAP": gap,
            "ROUTE_GAP": route_gap,
            "CONVERGED": converged,
            "STATUS": status,
        }


def run_with_settings(job: Job, command: str, flags: list[str]) -> dict[str, Any]:
    settings = _run_settings(job)
    with TemporaryDirectory(prefix="clogit-") as folder:
        run_file = Path(folder) / "dialog.yml"
        run_file.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
        job.begin("Reading the project")
        try:
            return job.run(command, [*flags, f"--flags-file={run_file}"])
        except engine.Cancelled:
            if job.stage == "Saving":
                raise engine.Cancelled(
                    "Cancelled while saving. The project is as it was, or holds the whole new result."
                ) from None
            raise engine.Cancelled("Cancelled. The project is as it was.") from None


def _run_settings(job: Job) -> dict[str, Any]:
    """Only what was given, so that the project's saved settings and the engine's defaults do the rest."""
    given = {name.lower(): value for name, value in job.values.items() if name.lower() in _KINDS}
    try:
        classes = as_classes(given.pop("classes", None))
    except ValueError:
        raise QgsProcessingException(
            "CLASSES takes a list with a dictionary for each class, such as "
            '[{"name": "car", "core": "car"}, {"name": "truck", "core": "trucks", "pce": 2}].'
        ) from None
    settings = {**_typed(given), "overwrite": job.is_checked("OVERWRITE")}
    return {**settings, "classes": [_typed(each) for each in classes]} if classes else settings


def _typed(values: dict[str, Any]) -> dict[str, Any]:
    return {key: as_setting(_KINDS.get(key, Kind.TEXT), value) for key, value in values.items()}
