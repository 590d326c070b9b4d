"""What `clogit fit-routes` does: a fit from settings, and the files that it leaves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.route_table import read_route_table
from clogit_plugin.formats.run_file import write_run_file
from clogit_plugin.inputs.request import Request
from clogit_plugin.maps.output import output_path
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.run_files.requests import PLACEHOLDERS, request_of, resolve
from clogit_plugin.settings import RunSettings
from clogit_plugin.studies.output import check_spared, note_stale, output_folder
from clogit_plugin.studies.repeating import study_run_file
from clogit_plugin.studies.route_fit.drivers import JUNCTIONS, LINK_TYPES
from clogit_plugin.studies.route_fit.fit import RouteFitOptions, fit_request
from clogit_plugin.studies.route_fit.result import FILES, RouteFit

RUN_FILE = "fitted.yml"


def fit_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    own: Mapping[str, Any],
    reporter: Reporter,
) -> tuple[RouteFit, list[Path]]:
    """`own` has routes, times_from, choice_table, output and the options."""
    folder, settings = resolve(project, config, flags, PLACEHOLDERS)
    options = RouteFitOptions.among({**own, "terms": [LINK_TYPES, JUNCTIONS]} if own["terms"] == [] else own)
    place = Path(own["output"] or folder.path / "route_fit")
    choices = own["choice_table"] and output_path(own["choice_table"], ".csv")
    check_spared([own["routes"]], place, FILES)
    if choices:
        check_spared([own["routes"]], choices.parent, [choices.name])
    table = read_route_table(own["routes"])

    findings = Findings()
    request = request_of(folder, _without_demand(settings), findings)
    findings.raise_problems()
    output_folder(place)
    fit = fit_request(Pipeline(reporter), request, table, own["times_from"], options, findings)
    files = fit.write(place)
    if choices:
        files += write_tables({"choices": fit.choice_table()}, choices, for_programs=True)
    if not fit.converged:
        note_stale(place / RUN_FILE, reporter)
        return fit, files
    write_run_file(place / RUN_FILE, _run_file(folder, settings, request, fit, reporter))
    return fit, [*files, place / RUN_FILE]


def _without_demand(settings: RunSettings) -> RunSettings:
    classes = [each.model_copy(update={"matrix": PLACEHOLDERS["matrix"]}) for each in settings.classes]
    return settings.model_copy(update={"classes": classes, "warm_start": None, "preloads": []})


def _run_file(
    folder: ProjectFolder, settings: RunSettings, request: Request, fit: RouteFit, reporter: Reporter
) -> dict[str, Any]:
    fitted = {
        name: {"theta": float(theta), "beta": float(beta), **fit.preferences[name]}
        for name, theta, beta in fit.classes[["theta", "beta"]].itertuples()
    }
    changes = [{"matrix": each.matrix} | fitted.get(each.name, {}) for each in settings.classes]
    values = study_run_file(folder, request, changes, settings.name, "fitted")
    values["preloads"] = [str(Path(file).absolute()) for file in settings.preloads]
    for each in values["classes"]:
        for key in [key for key, placeholder in PLACEHOLDERS.items() if each[key] == placeholder]:
            del each[key]
            reporter.note(
                f"Class {each['name']!r} has no {key} yet. Add one to {RUN_FILE} before you assign it."
            )
    return values
