"""What `clogit calibrate` does: a calibration from settings, and the files that it leaves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings
from clogit_plugin.formats.count_table import read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.run_file import write_run_file
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.progress import Reporter
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.studies.calibration.calibrate import (
    Calibration,
    CalibrationOptions,
    calibrate_checked,
    parameters_to_fit,
)
from clogit_plugin.studies.output import check_spared, note_stale, output_folder, write_figure
from clogit_plugin.studies.repeating import study_run_file

TABLE, PLOT, RUN_FILE = "calibration.csv", "calibration.png", "calibrated.yml"


def calibrate_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    own: Mapping[str, Any],
    reporter: Reporter,
) -> tuple[Calibration, list[Path]]:
    """`own` has counts, fit, output and the options. Without convergence, there is no run file."""
    folder, settings = resolve(project, config, flags)
    options = CalibrationOptions.among(own)
    findings, place = Findings(), Path(own["output"] or folder.path / "calibration")
    with findings.collecting():
        table = read_counts(own["counts"], options)
    with findings.collecting():
        fitted = parameters_to_fit(own["fit"], [each.commonality for each in settings.classes], options)
    with findings.collecting():
        check_spared([own["counts"]], place, [TABLE])
    pipeline = Pipeline(reporter)
    inputs = check_settings(pipeline, folder, settings.model_copy(update={"warm_start": None}), findings)
    output_folder(place)
    calibration = calibrate_checked(pipeline, inputs, table, fitted, options)
    write_tables({"counts": calibration.counts}, place / TABLE)
    write_figure(calibration.plot(), place / PLOT)
    if calibration.converged:
        classes = calibration.classes.to_dict("records")
        write_run_file(
            place / RUN_FILE, study_run_file(folder, inputs.request, classes, settings.name, "calibrated")
        )
        return calibration, [place / TABLE, place / PLOT, place / RUN_FILE]
    note_stale(place / RUN_FILE, reporter)
    return calibration, [place / TABLE, place / PLOT]
