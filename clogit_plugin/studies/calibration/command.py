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
from clogit_plugin.studies.output import check_spared, output_folder, run_file_with, write_figure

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
    calibration = calibrate_checked(pipeline, inputs, table, fitted, options, folder)
    write_tables({"counts": calibration.counts}, place / TABLE)
    write_figure(calibration.plot(), place / PLOT)
    if calibration.converged:
        classes = calibration.classes.to_dict("records")
        write_run_file(place / RUN_FILE, run_file_with(folder, inputs, classes, settings.name, "calibrated"))
        return calibration, [place / TABLE, place / PLOT, place / RUN_FILE]
    if (place / RUN_FILE).exists():
        reporter.note(f"{place / RUN_FILE} is from an earlier calibration, and was left as it is.")
    return calibration, [place / TABLE, place / PLOT]
