"""What `clogit appraise` does: the cases from settings, their results, a map and a report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings, InputError
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.names import check_name
from clogit_plugin.maps.output import output_path
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.run_files.assign import check_can_save, whole_result
from clogit_plugin.run_files.layers import read_layer
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.settings import RunSettings
from clogit_plugin.storage.together import MOST_IN_A_SCENARIO, save_together
from clogit_plugin.studies.appraisal.appraise import Appraisal, appraise_cases
from clogit_plugin.studies.appraisal.report import Scheme, write_map, write_report
from clogit_plugin.studies.output import output_folder


class _Case(NamedTuple):
    label: str
    folder: ProjectFolder
    settings: RunSettings


class Written(NamedTuple):
    appraisals: dict[str, Appraisal]  # by scheme
    results: list[str]  # each with its scenario
    map: Path
    report: Path


def appraise_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    scenarios: Sequence[str],
    scheme_configs: Sequence[PathLike],
    files: tuple[PathLike | None, PathLike | None],
    sensitivity: bool,
    reporter: Reporter,
) -> Written:
    """`files` are the map and the report. By default they go in the project's folder `appraisals`."""
    cases = _cases(project, config, flags, scenarios, scheme_configs)
    name = str(cases[0].settings.name).removesuffix("_base")
    home = cases[0].folder.root.path / "appraisals"
    map_file, report_file = (
        output_path(file or home / f"{name}{suffix}", suffix)
        for file, suffix in zip(files, (".gpkg", ".html"), strict=True)
    )
    pipeline, findings, inputs = Pipeline(reporter), Findings(), []
    for label, folder, settings in cases:
        try:
            check_can_save(folder, settings)
            inputs.append(check_settings(pipeline, folder, settings))
        except InputError as error:
            findings.problems += [f"Case {label!r}: {problem}" for problem in error.problems]
    findings.raise_problems()
    for file in (map_file, report_file):
        output_folder(file.parent)
    appraisals, results = appraise_cases(pipeline, inputs, sensitivity)
    with pipeline.working():
        saves = [
            (folder, whole_result(result, settings, str(settings.name)))
            for (_, folder, settings), result in zip(cases, results, strict=True)
        ]
        save_together(saves, cases[0].settings.overwrite)
    saved = [f"{case.settings.name!r} in {case.folder.scenario_name}" for case in cases]
    schemes = [
        Scheme(case.label, case.folder, each) for case, each in zip(cases[1:], appraisals, strict=True)
    ]
    try:
        write_map(map_file, cases[0].folder, schemes)
        write_report(report_file, name, cases[0].folder, schemes, saved, results)
    except InputError as error:
        found = "; ".join(f"{each.label}: {each.appraisal!r}" for each in schemes)
        raise InputError(f"{error} The results are saved ({found}).") from None
    return Written({each.label: each.appraisal for each in schemes}, saved, map_file, report_file)


def _cases(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    scenarios: Sequence[str],
    files: Sequence[PathLike],
) -> list[_Case]:
    if not scenarios and not files:
        raise InputError("Name a scheme: --scheme SCENARIO, or --scheme-config FILE.")
    if len(files) >= MOST_IN_A_SCENARIO:
        raise InputError(
            f"An appraisal takes at most {MOST_IN_A_SCENARIO - 1} run files as schemes. Split it."
        )
    folder, base = resolve(project, config, flags)
    if base.name is None:
        raise InputError("The appraisal needs a name: --name, or 'name' in the run file.")
    cases = [_Case("base", folder, base)]
    for scenario in scenarios:
        place, settings = resolve(project, config, {**flags, "scenario": scenario})
        cases.append(_Case(place.scenario_name, place, settings))
    for file in files:
        layer = read_layer(file)
        own = {**flags, "scenario": layer.get("scenario", folder.scenario_name)}
        if _states_theta(layer):  # a whole run file: what it leaves out, such as a toll, is left out
            place, settings = resolve(folder, file, own)
        else:
            place, settings = resolve(folder, config, {**own, **layer})
        cases.append(_Case(Path(file).stem, place, settings))
    if len({case.label.casefold() for case in cases}) < len(cases):
        labels = ", ".join(case.label for case in cases)
        raise InputError(f"Two cases would have the same name ({labels}). Rename a scenario or a run file.")
    shared = {"overwrite": base.overwrite, "warm_start": None}
    return [
        case._replace(
            settings=case.settings.model_copy(
                update=shared | {"name": check_name(f"{base.name}_{case.label}", "result")}
            )
        )
        for case in cases
    ]


def _states_theta(layer: Mapping[str, Any]) -> bool:
    classes = layer.get("classes")
    listed = isinstance(classes, list) and all(isinstance(each, dict) and "theta" in each for each in classes)
    return "theta" in layer or listed
