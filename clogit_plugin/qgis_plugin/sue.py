"""The algorithms of one run: check it, assign it with a map and a report, or save it afterwards."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from . import engine
from .alerts import NOT_CONVERGED
from .algorithm import Group
from .command_algorithm import CommandAlgorithm
from .commands import packed_commands
from .inputs import REPORT
from .job import Job
from .layers import MapFile


class Assign(CommandAlgorithm):
    ID, GROUP, OUTPUT_LABEL = "sue", Group.ASSIGN, "Link flows"
    COMMAND = packed_commands()["assign"].with_inputs(REPORT)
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
        "<b>An empty box</b> takes the value of the run file, or else the setting saved with the project, "
        "or else the default. Its grey text says which.\n"
        "<b>Several classes</b>, such as cars and trucks, share the congestion. Add a column for each.\n"
        f"A run that ends above its target gap or route gap is saved too, marked <b>{NOT_CONVERGED}</b>. "
        "Its flows are not an equilibrium."
    )

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputString("RESULT", "Result name"))
        self.addOutput(QgsProcessingOutputNumber("GAP", "Gap"))
        self.addOutput(QgsProcessingOutputNumber("ROUTE_GAP", "Route gap"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        return show_saved_run(job, map_file, self.call(job))


class Check(CommandAlgorithm):
    ID, GROUP = "check", Group.ASSIGN
    COMMAND = packed_commands()["check"]
    HELP = (
        "Reads the network, the trips and the settings as <b>C-logit SUE</b> would, and says what it found "
        "and what is wrong.\nIt runs no assignment, and does not change the project."
    )

    def work(self, job: Job, _map_file: MapFile) -> dict[str, Any]:
        job.log(self.call(job)["text"])
        return {"STATUS": "The check has ended. The log says what it found."}


class Recover(Assign):
    ID = "recover"
    COMMAND = packed_commands()["recover"].with_inputs(REPORT)
    HELP = (
        "A run that cannot be saved, as when the project is locked, is kept in a folder that its error "
        "names. This saves it in the project from there, and maps its flows."
    )


def show_saved_run(job: Job, map_file: MapFile, saved: dict[str, Any]) -> dict[str, Any]:
    """Write the map and the report of what the engine has just saved, and return the outputs."""
    name, converged, report = saved["name"], saved["converged"] is True, job.text("REPORT")
    # A record holds no infinity.
    gap, route_gap = (math.nan if saved.get(key) is None else saved[key] for key in ("gap", "route_gap"))
    job.log(saved["text"])
    job.report_title = f"{name}: assignment"
    status = f"'{name}' converged, at a gap of {gap:.1e} and a route gap of {route_gap:.1e}."
    if not converged:
        status = (
            f"{NOT_CONVERGED}: the flows of '{name}' are not an equilibrium. The gap is {gap:.1e}, "
            f"and the route gap {route_gap:.1e}."
        )
    result = ["--", saved["folder"], name]  # the run file may have chosen the scenario
    try:
        job.begin("Writing the map")
        job.run_engine(["map", f"--output={map_file.path}", *result])
        if report:
            job.begin("Writing the report")
            job.run_engine(["report", f"--output={report}", *result])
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
