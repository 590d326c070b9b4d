"""The algorithm "Validate against counts": a layer of the errors, and the report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis.core import QgsProcessingException

from .alerts import NOT_CONVERGED
from .algorithm import Group
from .command_algorithm import CommandAlgorithm
from .commands import packed_commands
from .inputs import REPORT, WORKBOOKS, Input, Kind, Sent
from .job import Job
from .layers import MapFile, copy_file

COUNTS_HELP = (
    "<b>Counts</b> is a CSV or Excel file with <b>count</b>, and either <b>link_id</b> and "
    "<b>direction</b> or <b>from_node_id</b> and <b>to_node_id</b>. It may have <b>via_node_id</b> for "
    "a turn, <b>class</b> and <b>screenline</b>.\n"
)
_OTHER = Input(
    "OTHER", "Another result, to set beside it", Kind.ANY_RESULT, hint="none", sent=Sent.BY_POSITION
)
_FILES = (
    replace(REPORT, label="Report of the validation"),
    Input("WORKBOOK", "Tables", Kind.DESTINATION, files=WORKBOOKS),
)


class Validate(CommandAlgorithm):
    ID, GROUP, OUTPUT_LABEL = "validate", Group.OBSERVATIONS, "Errors at the counts"
    ONLY_MAPS = True
    # Each of its files has a box, in place of their folder.
    COMMAND = (
        packed_commands()["validate"]
        .without("FOLDER")
        .with_inputs(_OTHER, after="RESULT")
        .with_inputs(*_FILES)
    )
    HELP = (
        "Holds a saved result against traffic counts: %RMSE, R², GEH and the criteria of TAG unit M3.1. "
        f"The result may come from C-logit SUE or from AequilibraE's own assignment.\n{COUNTS_HELP}"
        "<b>Journey times</b> has <b>route</b>, <b>time</b>, and the route's <b>nodes</b> or <b>links</b>.\n"
        "It runs no assignment, and does not change the project."
    )

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        wanted = {each.suffix: Path(job.text(each.name)) for each in _FILES if each.name in job.values}
        tables = [job.text(each.name) for each in self.inputs() if each.files and each not in _FILES]
        for file in wanted.values():
            if any(table and Path(table).resolve() == file.resolve() for table in tables):
                raise QgsProcessingException(
                    f"The table in {file} would be overwritten. Choose another file."
                )
        with TemporaryDirectory(prefix="clogit-") as folder:
            found = self.call(job, [f"--output={folder}"])
            for suffix, file in {**wanted, ".gpkg": map_file.path}.items():
                copy_file(Path(folder, f"validation{suffix}"), file)
        job.log(found["text"].rpartition(found["verdict"])[0])  # the names of scratch files follow it
        job.report_title = f"{' and '.join(found['results'])}: validation"
        converged = found["converged"]
        map_file.layer("network", f"{found['results'][0]}: network", None)
        layers = [
            map_file.layer(("counts", "counts_2")[place], f"{name}: errors at the counts", converged)
            for place, name in enumerate(found["results"])
        ]
        status = found["verdict"]
        if converged is False:
            status = f"{NOT_CONVERGED}: some of these flows are not an equilibrium. {status}"
        outputs = {each.name: job.values.get(each.name) for each in _FILES}
        return {**outputs, "OUTPUT": layers[0], "CONVERGED": converged, "STATUS": status}
