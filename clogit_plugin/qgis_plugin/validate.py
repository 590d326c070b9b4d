"""The algorithm "Validate against counts": a layer of the errors, and the report."""

from __future__ import annotations

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
)

from .alerts import NOT_CONVERGED
from .algorithm import Algorithm
from .inputs import PROJECT, SCENARIO, Input, Kind, as_setting
from .job import Job
from .layers import MapFile, check_destination

_TABLES = "Tables (*.csv *.txt *.xlsx);;All files (*.*)"
_OPTIONS = (
    Input("HOURS", "Hours that the counts cover", Kind.NUMBER, default="1"),
    Input("COUNT_COLUMN", "Heading of the counts", Kind.TEXT, default="count"),
    Input("ZEROS", "A count of 0 is", Kind.WORD, hint="missing if most are 0", words=("counted", "missing")),
    Input(
        "IDS", "On an imported network, the IDs are of", Kind.WORD, words=("project", "gmns"), advanced=True
    ),
    Input(
        "TIME_UNIT",
        "Unit of the time field and the journey times",
        Kind.WORD,
        default="minutes",
        words=("seconds", "minutes", "hours"),
        advanced=True,
    ),
)


class _File(NamedTuple):
    label: str
    kind: str
    suffix: str


_FILES = {"REPORT": _File("Report", "HTML", ".html"), "WORKBOOK": _File("Tables", "Excel", ".xlsx")}


class Validate(Algorithm):
    ID, TITLE, OUTPUT_LABEL = "validate", "Validate against counts", "Errors at the counts"
    ONLY_MAPS = True
    INPUTS = (
        PROJECT,
        SCENARIO,
        Input("RESULT", "Result", Kind.ANY_RESULT, hint="choose one", required=True),
        Input("OTHER", "Another result, to set beside it", Kind.ANY_RESULT, hint="none"),
        *_OPTIONS,
    )
    HELP = (
        "Holds a saved result against traffic counts: %RMSE, R², GEH and the criteria of TAG unit M3.1. "
        "The result may come from C-logit SUE or from AequilibraE's own assignment.\n"
        "<b>Counts</b> is a CSV or Excel file with <b>count</b>, and either <b>link_id</b> and "
        "<b>direction</b> or <b>from_node_id</b> and <b>to_node_id</b>. It may have <b>via_node_id</b> for "
        "a turn, <b>class</b> and <b>screenline</b>.\n"
        "<b>Journey times</b> has <b>route</b>, <b>time</b>, and the route's <b>nodes</b> or <b>links</b>.\n"
        "It runs no assignment, and does not change the project."
    )

    def add_own_parameters(self) -> None:
        self.addParameter(QgsProcessingParameterFile("COUNTS", "Counts", fileFilter=_TABLES))
        self.addParameter(
            QgsProcessingParameterFile("JOURNEY_TIMES", "Journey times", optional=True, fileFilter=_TABLES)
        )
        for name, (label, kind, suffix) in _FILES.items():
            self.addParameter(
                QgsProcessingParameterFileDestination(name, label, f"{kind} files (*{suffix})", optional=True)
            )

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        files = {name: self.parameterAsFileOutput(job.parameters, name, job.context) for name in _FILES}
        tables = {
            name: self.parameterAsFile(job.parameters, name, job.context)
            for name in ("COUNTS", "JOURNEY_TIMES")
        }
        wanted = {_FILES[name].suffix: Path(file).absolute() for name, file in files.items() if file}
        for suffix, file in wanted.items():
            check_destination(file, suffix)
            if any(table and Path(table).resolve() == file.resolve() for table in tables.values()):
                raise QgsProcessingException(
                    f"The table in {file} would be overwritten. Choose another file."
                )
        values = {each.name: as_setting(each.kind, job.text(each.name)) for each in _OPTIONS}
        values |= {name: table and Path(table).absolute() for name, table in tables.items()}
        flags = [f"--{name.lower().replace('_', '-')}={value}" for name, value in values.items() if value]
        job.begin("Validating")
        with TemporaryDirectory(prefix="clogit-") as folder:
            results = filter(None, map(job.text, ("RESULT", "OTHER")))
            found = job.run("validate", [*flags, f"--output={folder}"], *results)
            for suffix, file in {**wanted, ".gpkg": map_file.path}.items():
                _copy(Path(folder, f"validation{suffix}"), file)
        job.feedback.pushInfo(found["text"].rpartition("\n\n")[0])  # without the names of the scratch files
        converged = found["converged"]
        layers = [
            map_file.layer(("counts", "counts_2")[place], f"{name}: errors at the counts", converged)
            for place, name in enumerate(found["results"])
        ]
        status = found["verdict"]
        if converged is False:
            status = f"{NOT_CONVERGED}: some of these flows are not an equilibrium. {status}"
        outputs = {name: file or None for name, file in files.items()}
        return {**outputs, "OUTPUT": layers[0], "CONVERGED": converged, "STATUS": status}


def _copy(source: Path, target: Path) -> None:
    try:
        shutil.copyfile(source, target)
    except OSError as error:
        raise QgsProcessingException(
            f"{target} cannot be written: {error.strerror}. Close it elsewhere, or choose another file."
        ) from None
