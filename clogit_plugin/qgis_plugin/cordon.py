"""The algorithm "Cut a cordon": the matrix of a subarea, and a map of its gates."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingOutputFile

from .alerts import NOT_CONVERGED
from .algorithm import Group
from .command_algorithm import CommandAlgorithm, file_among
from .commands import packed_commands
from .job import Job
from .layers import MapFile, copy_file


class CutCordon(CommandAlgorithm):
    ID, GROUP, OUTPUT_LABEL = "cordon", Group.RESULTS, "Gates"
    ONLY_MAPS = True
    COMMAND = packed_commands()["cordon"].changed("FOLDER", hint="PROJECT/cordon")
    HELP = (
        "Cuts the trips of a saved C-logit SUE result at the edge of an area, for a local model or a "
        "microsimulation. It writes a matrix between the zones inside and the gates, where links cross the "
        "edge, and a table of those gates.\n"
        "<b>Area</b> is a polygon layer, which may be a scratch layer. Tick <b>Selected features only</b> "
        "to use the polygons that are selected on the map.\n"
        "It runs no assignment."
    )

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputFile("MATRIX_FILE", "Matrix of the subarea"))
        self.addOutput(QgsProcessingOutputFile("GATES_FILE", "Table of the gates"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        # The command would write in the working folder, which a user of QGIS does not know.
        job.values.setdefault("FOLDER", str(job.project_folder / "cordon"))
        found = self.call(job)
        job.log(found["text"])
        copy_file(Path(str(file_among(found, ".gpkg"))), map_file.path)
        result, converged, matrix = job.text("RESULT"), found["converged"], file_among(found, ".omx")
        status = f"The matrix of the subarea is in {matrix}."
        if converged is False:
            status = f"{NOT_CONVERGED}: the flows of '{result}' are not an equilibrium. {status}"
        map_file.layer("area", f"{result}: area of the cordon", converged)
        return {
            "OUTPUT": map_file.layer("gates", f"{result}: gates of the cordon", converged),
            "MATRIX_FILE": matrix,
            "GATES_FILE": file_among(found, ".csv"),
            "CONVERGED": converged,
            "STATUS": status,
        }
