"""What `clogit appraise` does: the cases from settings, their results, a map and a report."""

import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings, InputError, first_few
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.names import check_name
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.maps.output import output_path
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.results.result import Result
from clogit_plugin.run_files.assign import check_can_save, whole_result
from clogit_plugin.run_files.layers import stated
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.run_files.schemes import resolve_scheme
from clogit_plugin.settings import RunSettings, Units
from clogit_plugin.storage.bundle import MatrixFile
from clogit_plugin.storage.catalogue import Catalogue
from clogit_plugin.storage.contents import matrix_file
from clogit_plugin.storage.together import save_together
from clogit_plugin.studies.appraisal.appraisal import Appraisal
from clogit_plugin.studies.appraisal.appraise import Appraiser
from clogit_plugin.studies.appraisal.changes.change import Change, Kind
from clogit_plugin.studies.appraisal.induced import trip_matrices
from clogit_plugin.studies.appraisal.joint_solve import responses_of
from clogit_plugin.studies.appraisal.report import Scheme, write_map, write_report, write_workbook
from clogit_plugin.studies.output import output_folder

_TRIPS = "_trips"


class _Case(NamedTuple):
    label: str
    folder: ProjectFolder
    settings: RunSettings


class _Save(NamedTuple):
    case: _Case
    name: str


class Files(NamedTuple):
    """By default they go in the project's folder `appraisals`."""

    map: PathLike | None = None
    report: PathLike | None = None
    workbook: PathLike | None = None


class Written(NamedTuple):
    appraisals: dict[str, Appraisal]  # by scheme
    results: list[str]  # each with its scenario
    map: Path
    report: Path
    workbook: Path


def appraise_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    scenarios: Sequence[str],
    scheme_configs: Sequence[PathLike],
    files: Files,
    sensitivity: bool,
    reference: str | None,
    reporter: Reporter,
) -> Written:
    """`reference` is a scenario or a run file."""
    base, *schemes = cases = _cases(project, config, flags, scenarios, scheme_configs)
    if reference:
        cases.append(_reference_case(base, project, config, flags, reference))
    name, home = str(base.settings.name), base.folder.root.path / "appraisals"
    saves = _saves(name, base, schemes)
    map_file = output_path(files.map or home / f"{name}.gpkg", ".gpkg")
    report_file = output_path(files.report or home / f"{name}.html", ".html")
    workbook = output_path(files.workbook or home / f"{name}.xlsx", ".xlsx")
    pipeline = Pipeline(reporter)
    base_inputs, *others = _checked(pipeline, cases, saves)
    appraiser = Appraiser(pipeline, base_inputs, sensitivity, others.pop() if reference else None)
    units = [_units(base, scheme) for scheme in schemes]
    for inputs, own in zip(others, units, strict=True):
        appraiser.check(inputs, own)
    with_new_trips = [responds for each in others for responds in (bool(reference), bool(responses_of(each)))]
    _check_room_for_trips(compress(saves, with_new_trips))
    for file in (map_file, report_file, workbook):
        output_folder(file.parent)

    found = [
        appraiser.appraise(inputs, own, _other_project(base, scheme))
        for scheme, inputs, own in zip(schemes, others, units, strict=True)
    ]
    for scheme, each in zip(schemes, found, strict=True):
        appraiser.conclude(each, f"Scheme {scheme.label!r}: ")
    results = [result for each in found for result in (each.base, each.scheme)]
    with pipeline.working():
        _save(saves, results, with_new_trips)

    saved = [f"{save.name!r} in {_place(save.case.folder, base.folder)}" for save in saves]
    shown = [
        Scheme(case.label, case.folder, each.appraisal) for case, each in zip(schemes, found, strict=True)
    ]
    try:
        write_map(map_file, base.folder, shown)
        write_report(report_file, name, base.folder, shown, saved, results)
        write_workbook(workbook, shown)
    except InputError as error:
        benefits = "; ".join(f"{each.label}: {each.appraisal!r}" for each in shown)
        raise InputError(f"{error} The results are saved ({benefits}).") from None
    return Written({each.label: each.appraisal for each in shown}, saved, map_file, report_file, workbook)


def _cases(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    scenarios: Sequence[str],
    files: Sequence[PathLike],
) -> list[_Case]:
    """The base, and then the schemes."""
    if not scenarios and not files:
        raise InputError("Name a scheme: --scheme SCENARIO, or --scheme-config FILE.")
    folder, base = resolve(project, config, flags)
    if base.name is None:
        raise InputError("The appraisal needs a name: --name, or 'name' in the run file.")
    cases = [_Case("base", folder, base)]
    for scenario in scenarios:
        place, settings = resolve(project, config, {**flags, "scenario": scenario})
        cases.append(_Case(place.scenario_name, place, settings))
    for file in files:
        try:
            cases.append(_Case(Path(file).stem, *resolve_scheme(folder, base, config, flags, file)))
        except InputError as error:
            raise InputError(*(f"Case {Path(file).stem!r}: {each}" for each in error.problems)) from None
    shared = {"overwrite": base.overwrite, "warm_start": None}
    return [case._replace(settings=case.settings.model_copy(update=shared)) for case in cases]


def _reference_case(
    base: _Case, project: Any, config: PathLike | None, flags: Mapping[str, Any], reference: str
) -> _Case:
    try:
        if Path(reference).suffix.lower() in (".yml", ".yaml"):
            folder, settings = resolve_scheme(base.folder, base.settings, config, flags, reference)
        else:
            folder, settings = resolve(project, config, {**flags, "scenario": reference})
    except InputError as error:
        raise InputError(*(f"The reference: {each}" for each in error.problems)) from None
    return _Case("reference", folder, settings.model_copy(update={"warm_start": None}))


def _units(base: _Case, scheme: _Case) -> Units:
    """Either case may state them."""
    of_base, of_scheme = (stated(Units.part_of(case.settings).model_dump()) for case in (base, scheme))
    if differing := [key for key in of_base if of_scheme.get(key, of_base[key]) != of_base[key]]:
        raise InputError(
            f"The base and the scheme {scheme.label!r} differ in {first_few(differing)}. Give both the same."
        )
    return Units.parse(of_base | of_scheme)


def _check_room_for_trips(saves: Iterable[_Save]) -> None:
    for save in saves:
        name = check_name(save.name + _TRIPS, "matrix")
        Catalogue.of(save.case.folder).make_room([save.name], [name], save.case.settings.overwrite)


def _saves(name: str, base: _Case, schemes: Sequence[_Case]) -> list[_Save]:
    """For each scheme, its own base and then itself."""
    saves: list[_Save] = []
    for scheme in schemes:
        base_name = f"{name}_base_{scheme.label}" if saves else f"{name}_base"
        saves += [_Save(base, base_name), _Save(scheme, f"{name}_{scheme.label}")]
    uses = Counter(check_name(save.name, "result").casefold() for save in saves)
    if twice := [each for each, count in uses.items() if count > 1]:
        raise InputError(
            f"Two cases would have the same name ({first_few(twice)}). Rename a scenario or a run file."
        )
    return saves


def _checked(pipeline: Pipeline, cases: Sequence[_Case], saves: Sequence[_Save]) -> list[Inputs]:
    findings, inputs = Findings(), []
    for case in cases:
        try:
            for save in saves:
                if save.case is case:
                    check_can_save(case.folder, case.settings.model_copy(update={"name": save.name}))
            inputs.append(check_settings(pipeline, case.folder, case.settings))
        except InputError as error:
            findings.problems += [f"Case {case.label!r}: {problem}" for problem in error.problems]
    findings.raise_problems()
    return inputs


def _other_project(base: _Case, scheme: _Case) -> list[Change]:
    before, after = base.folder.root.path, scheme.folder.root.path
    return [] if before == after else [Change(Kind.SETTING, "project", before.name, after.name)]


def _place(folder: ProjectFolder, base: ProjectFolder) -> str:
    return folder.scenario_name if folder.root == base.root else str(folder.path)


def _save(saves: Sequence[_Save], results: Sequence[Result], with_new_trips: Sequence[bool]) -> None:
    bundles = []
    for save, result, has_new_trips in zip(saves, results, with_new_trips, strict=True):
        matrices = [_trips_file(result, save.name + _TRIPS)] if has_new_trips else []
        bundle = whole_result(result, save.case.settings, save.name, matrices)
        # The bases come from one request, and some projects need each result to have an ID of its own.
        bundles.append((save.case.folder, replace(bundle, procedure_id=uuid.uuid4().hex)))
    save_together(bundles, saves[0].case.settings.overwrite)


def _trips_file(result: Result, name: str) -> MatrixFile:
    """One matrix for all classes, with cores named as the columns of the result are."""
    matrices = list(trip_matrices(result.inputs).values())
    cores = {
        column: core
        for columns, matrix in zip(result.inputs.flow_names, matrices, strict=True)
        for column, core in zip(columns, matrix.cores.values(), strict=True)
    }
    return matrix_file(name, Matrix(matrices[0].zones, cores), "omx", "Trips after their response.", result)
