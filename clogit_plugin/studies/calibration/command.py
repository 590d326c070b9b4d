"""What `clogit calibrate` does: a calibration from settings, and the files that it leaves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.run_file import write_run_file
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.run_files.layers import anchored, stated
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.studies.calibration.calibrate import Calibration, calibrate_checked, parameters_to_fit
from clogit_plugin.studies.counts import read_counts
from clogit_plugin.studies.output import output_folder, write_figure

TABLE, PLOT, RUN_FILE = "calibration.csv", "calibration.png", "calibrated.yml"
_SUFFIX = "calibrated"


def calibrate_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    counts: PathLike,
    fit: Sequence[str] | None,
    output: PathLike | None,
    reporter: Reporter,
) -> tuple[Calibration, list[Path]]:
    """The calibration and its files. One that did not converge leaves no run file."""
    folder, settings = resolve(project, config, flags)
    findings, place = Findings(), Path(output or folder.path / "calibration")
    with findings.collecting():
        table = read_counts(counts)
    with findings.collecting():
        fitted = parameters_to_fit(fit, [each.commonality for each in settings.classes])
    if Path(counts).resolve() == (place / TABLE).resolve():
        findings.problems.append(f"The counts in {counts} would be overwritten. Choose another --output.")
    pipeline = Pipeline(reporter)
    inputs = check_settings(pipeline, folder, settings.model_copy(update={"warm_start": None}), findings)
    output_folder(place)
    calibration = calibrate_checked(pipeline, inputs, table, fitted)
    write_tables({"counts": calibration.counts}, place / TABLE)
    write_figure(calibration.plot(), place / PLOT)
    if calibration.converged:
        write_run_file(place / RUN_FILE, _fitted_settings(folder, settings.name, inputs, calibration))
        return calibration, [place / TABLE, place / PLOT, place / RUN_FILE]
    if (place / RUN_FILE).exists():
        reporter.note(f"{place / RUN_FILE} is from an earlier calibration, and was left as it is.")
    return calibration, [place / TABLE, place / PLOT]


def _fitted_settings(
    folder: ProjectFolder, name: str | None, inputs: Inputs, calibration: Calibration
) -> dict[str, Any]:
    """Complete, and with whole paths, so that the file runs from any folder."""
    values = stated(inputs.request.settings or {})
    values["classes"] = [
        {"name": each["name"], **fitted} | stated(each) | fitted
        for each, fitted in zip(values["classes"], calibration.classes.to_dict("records"), strict=True)
    ]
    name = f"{name.removesuffix(f'_{_SUFFIX}')}_{_SUFFIX}" if name else _SUFFIX
    place = {"project": str(folder.root.path), "scenario": folder.scenario_name, "name": name}
    return place | anchored({"classes": values["classes"]} | values, Path.cwd())
