"""The algorithms that fit the model to observations. Each ends in a run file with what it found."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)

from .alerts import NOT_CONVERGED
from .algorithm import Group
from .command_algorithm import CommandAlgorithm, file_among
from .commands import packed_commands
from .job import Job
from .layers import MapFile, copy_file
from .validate import COUNTS_HELP

_RUN_FILE_HELP = "It writes a run file with what it found. Choose that as the <b>Run file</b> of later runs."


class _Fit(CommandAlgorithm):
    GROUP = Group.OBSERVATIONS
    REPORT_LABEL = ""
    REPORT_SUFFIX = ".html"

    def finding(self, job: Job, found: dict[str, Any]) -> str:
        """A sentence on a fit that converged."""
        raise NotImplementedError

    def own_outputs(self, job: Job, map_file: MapFile, found: dict[str, Any]) -> dict[str, Any]:
        raise NotImplementedError

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFile("RUN_FILE", "Run file"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", self.REPORT_LABEL))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        found = self.call(job)
        job.log(found["text"])
        job.report_title = f"{Path(job.project).absolute().name}: {self.displayName()}"
        run_file = file_among(found, ".yml")
        status = f"{NOT_CONVERGED}: do not rely on this fit. No run file was written."
        if found["converged"]:
            status = f"{self.finding(job, found)} To use it, choose the run file {run_file}."
        return {
            **self.own_outputs(job, map_file, found),
            "RUN_FILE": run_file,
            "REPORT": file_among(found, self.REPORT_SUFFIX),
            "CONVERGED": found["converged"],
            "STATUS": status,
        }


class _FitTheta(_Fit):
    def add_outputs(self) -> None:
        super().add_outputs()
        self.addOutput(QgsProcessingOutputNumber("FITTED_THETA", "Fitted θ"))
        self.addOutput(QgsProcessingOutputNumber("FITTED_BETA", "Fitted β"))

    def finding(self, _job: Job, found: dict[str, Any]) -> str:
        return f"The fit has θ = {found['theta']:.4g} and β = {found['beta']:.4g}."

    def own_outputs(self, _job: Job, _map_file: MapFile, found: dict[str, Any]) -> dict[str, Any]:
        return {"FITTED_THETA": found["theta"], "FITTED_BETA": found["beta"]}


class FitToCounts(_FitTheta):
    ID = "calibrate"
    COMMAND = packed_commands()["calibrate"]
    REPORT_LABEL, REPORT_SUFFIX = "Plot of the fit to counts", ".png"
    HELP = (
        "Finds the θ and β whose equilibrium comes closest to the counts. It starts from the θ and β of the "
        f"boxes or the run file, and solves many equilibria.\n{COUNTS_HELP}"
        "Counts often say little about θ. The status then starts with <b>NOT IDENTIFIED</b>, and the log "
        f"says what to do.\n{_RUN_FILE_HELP}"
    )

    def add_outputs(self) -> None:
        super().add_outputs()
        self.addOutput(QgsProcessingOutputBoolean("IDENTIFIED", "The counts decide the values"))

    def finding(self, job: Job, found: dict[str, Any]) -> str:
        doubt = "" if found["identified"] else "NOT IDENTIFIED: other values fit the counts about as well. "
        return doubt + super().finding(job, found)

    def own_outputs(self, job: Job, map_file: MapFile, found: dict[str, Any]) -> dict[str, Any]:
        return {**super().own_outputs(job, map_file, found), "IDENTIFIED": found["identified"]}


class FitToRoutes(_FitTheta):
    ID, OUTPUT_LABEL = "fitroutes", "Modelled minus observed trips"
    COMMAND = (
        packed_commands()["fit-routes"]
        .changed("MATRIX", hint="not needed for the fit", advanced=True)
        .changed("CORE", advanced=True)
        .changed("THETA", hint="not needed for the fit", advanced=True)
        .changed("BETA", advanced=True)
    )
    REPORT_LABEL = "Report of the fit to routes"
    HELP = (
        "Finds the θ and β that best explain the routes that drivers were seen to take, as from GPS traces "
        "matched to the network. It needs no demand matrix.\n"
        "<b>Observed routes</b> has a row for each trip with its <b>links</b> or <b>nodes</b>, or a row for "
        "each link of a trip with a <b>trip_id</b>.\n"
        f"The map shows where the model puts more or fewer of those trips than were seen.\n{_RUN_FILE_HELP}"
    )

    def own_outputs(self, job: Job, map_file: MapFile, found: dict[str, Any]) -> dict[str, Any]:
        copy_file(Path(str(file_among(found, ".gpkg"))), map_file.path)
        title = f"{Path(job.text('ROUTES')).stem}: modelled minus observed trips"
        layer = map_file.layer("route_fit", title, found["converged"])
        return {**super().own_outputs(job, map_file, found), "OUTPUT": layer}


class EstimateDemand(_Fit):
    ID = "estimatedemand"
    COMMAND = packed_commands()["estimate-demand"]
    REPORT_LABEL = "Report of the demand estimation"
    HELP = (
        "Adjusts the trips of a matrix until their equilibrium comes closer to the counts, and saves them in "
        f"the project as a new matrix. The old matrix stays as it is.\n{COUNTS_HELP}"
        f"The report shows how much the trips changed, and the fit at counts that were held out.\n"
        f"{_RUN_FILE_HELP}"
    )

    def add_outputs(self) -> None:
        super().add_outputs()
        self.addOutput(QgsProcessingOutputString("NEW_MATRIX", "New matrix"))

    def finding(self, job: Job, found: dict[str, Any]) -> str:
        if not found["strength"]:
            return f"The matrix '{job.text('NAME')}' is saved, with its trips unchanged. The log says why."
        return f"The matrix '{job.text('NAME')}' is saved, adjusted at a strength of {found['strength']:g}."

    def own_outputs(self, job: Job, _map_file: MapFile, found: dict[str, Any]) -> dict[str, Any]:
        return {"NEW_MATRIX": job.text("NAME") if found["converged"] else None}
