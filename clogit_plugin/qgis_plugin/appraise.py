"""The algorithm "Appraise a scheme": solve a base and a scheme on one route set, and map the difference."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingOutputNumber

from . import link_scheme
from .algorithm import Group
from .command_algorithm import CommandAlgorithm, write_run_file
from .commands import packed_commands
from .job import Job
from .layers import MapFile

_SCHEMES = ("SCHEME_SCENARIO", "SCHEME_CONFIG", "SCHEME_LINKS")


class Appraise(CommandAlgorithm):
    ID, GROUP, OUTPUT_LABEL = "appraise", Group.SCHEMES, "Difference"
    COMMAND = (
        packed_commands()["appraise"]
        .changed("SCENARIO", label="Scenario of the base")
        .changed("CONFIG", label="Run file of the base")
        .changed("NAME", label="Name of the appraisal", required=True)
        .changed("OVERWRITE", label="Replace results of that name")
        .with_inputs(*link_scheme.INPUTS, after="SCHEME_CONFIG")
    )
    HELP = (
        "Solves the base and the scheme on the union of their routes, so that their difference comes from "
        "the scheme and not from the route search. Both are saved as results.\n"
        "The <b>benefit</b> is the fall in trips × logsum, in trips × time units. It is positive if the "
        "scheme is better.\n"
        "Give the scheme in one of three ways: a <b>scenario</b> of the project; a <b>run file</b> with what "
        "changes, such as a toll; or some <b>links</b>, to close or to change. The button in that box takes "
        "the links that are selected in the active layer.\n"
        "To widen a road by half, choose <b>scale</b>, the field <b>capacity</b> and the value <b>1.5</b>.\n"
        "The other boxes are those of <b>C-logit SUE</b>, and hold for both."
    )

    def add_outputs(self) -> None:
        self.addOutput(QgsProcessingOutputNumber("BENEFIT", "Benefit"))

    def work(self, job: Job, map_file: MapFile) -> dict[str, Any]:
        if sum(name in job.values for name in _SCHEMES) != 1:
            raise QgsProcessingException(
                "Give one scheme: a scenario (SCHEME_SCENARIO), a run file (SCHEME_CONFIG) or links "
                "(SCHEME_LINKS)."
            )
        flags, of_links = [f"--map={map_file.path}"], link_scheme.settings_of(job)
        with TemporaryDirectory(prefix="clogit-") as folder:
            if of_links:
                flags.append(f"--scheme-config={write_run_file(Path(folder, 'scheme.yml'), of_links)}")
            found = self.call(job, flags)
        job.log(found["text"].rpartition("\nMap, for QGIS")[0])
        ((label, benefit),) = found["benefits"].items()
        name, converged = job.text("NAME"), found["converged"]
        job.report_title = f"{name}: appraisal of {label}"
        difference = map_file.layer("difference", f"{name}: {label} minus the base", converged)
        map_file.layer("zones", f"{name}: benefit of {label} by origin", converged)
        return {
            "OUTPUT": difference,
            "REPORT": found["report"],
            "WORKBOOK": found["workbook"],
            "BENEFIT": benefit,
            "CONVERGED": converged,
            "STATUS": self.worded(" ".join(found["findings"][label])),
        }
