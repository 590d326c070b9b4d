"""The algorithm "Appraise a scheme": solve a base and a scheme on one route set, and map the difference."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
)

from .alerts import NOT_CONVERGED
from .algorithm import Algorithm
from .inputs import PROJECT, SCENARIO, Input, Kind
from .job import Job
from .layers import MapFile, check_destination
from .sue import run_with_settings
from .sue_inputs import inputs_of


class Appraise(Algorithm):
    ID, TITLE, OUTPUT_LABEL = "appraise", "Appraise a scheme", "Difference"
    INPUTS = (
        PROJECT,
        replace(SCENARIO, label="Scenario of the base"),
        Input(
            "SCHEME_SCENARIO", "Scenario of the scheme", Kind.SCENARIO, hint="choose one, or a run file below"
        ),
        *(each for name, each in inputs_of().items() if name not in ("WARM_START", "ALGORITHM")),
    )
    HELP = (
        "Solves the base and the scheme on the union of their routes, so that their difference comes from "
        "the scheme and not from the route search. Both are saved as results.\n"
        "The <b>benefit</b> is the fall in trips × logsum, in trips × time units. It is positive if the "
        "scheme is better.\n"
        "The scheme is a scenario of the project, or a run file with what changes, such as a toll or closed "
        "links. The other boxes are those of <b>C-logit SUE</b>, and hold for both."
    )

    def add_own_parameters(self) -> None:
        self.addParameter(
            QgsProcessingParameterFile(
                "SCHEME_CONFIG",
                "Run file of the scheme",
                optional=True,
                fileFilter="Run files (*.yml *.yaml)",
            )
        )
        self.addParameter(
            QgsProcessingParameterBoolean("SENSITIVITY", "Repeat with other route searches", False)
        )
        self.addParameter(QgsProcessingParameterBoolean("OVERWRITE", "Replace results of that name", False))
        self.addParameter(
            QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html)", optional=True)
        )
        self.addOutput(QgsProcessingOutputNumber("BENEFIT", "Benefit"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        scenario, file = (
            job.text("SCHEME_SCENARIO"),
            self.parameterAsFile(job.parameters, "SCHEME_CONFIG", job.context),
        )
        if bool(scenario) == bool(file):
            raise QgsProcessingException(
                "Give one scheme: a scenario (SCHEME_SCENARIO) or a run file (SCHEME_CONFIG)."
            )
        flags = [f"--scheme={scenario}" if scenario else f"--scheme-config={file}", f"--map={map_file.path}"]
        report = self.parameterAsFileOutput(job.parameters, "REPORT", job.context)
        if report:
            check_destination(Path(report).absolute(), ".html")
            flags.append(f"--report={report}")
        if job.is_checked("SENSITIVITY"):
            flags.append("--sensitivity")
        found = run_with_settings(job, "appraise", flags)
        job.feedback.pushInfo(found["text"])
        ((label, benefit),), converged = found["benefits"].items(), found["converged"]
        status = f"{NOT_CONVERGED}: the flows are not an equilibrium, so there is no benefit yet."
        map_file.layer("zones", f"{label}: benefit by origin", converged)
        return {
            "OUTPUT": map_file.layer("difference", f"{label} minus the base", converged),
            "REPORT": found["report"],
            "BENEFIT": benefit,
            "CONVERGED": converged,
            "STATUS": f"The benefit of '{label}' is {benefit:,.6g} trips × time units."
            if converged
            else status,
        }
