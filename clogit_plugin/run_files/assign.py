"""Runs an assignment from settings, and saves all that they ask for as one result."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings, InputError, SaveError
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.names import check_name
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.results.result import Result
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.settings import RunSettings
from clogit_plugin.storage import contents
from clogit_plugin.storage.bundle import Bundle, MatrixFile
from clogit_plugin.storage.catalogue import PROCEDURE, ROUTES, SELECT_LINK, TURNS, UNASSIGNED, Catalogue
from clogit_plugin.storage.commit import save_staged
from clogit_plugin.storage.saved import SavedResult, load_result, refresh_open_project, save_in
from clogit_plugin.storage.transaction import clear_leftovers

_UNSAVED = "clogit-unsaved-"


def run(project: Any = None, config: PathLike | None = None, **settings: Any) -> SavedResult:
    """Do what `clogit assign` does.

    Args:
        project: An open Project, or its folder. By default that of the run file, or the open one.
        config: A run file.
        settings: Keys of a run file, which win over it.

    Returns:
        The SavedResult. Check its `converged`.
    """
    return run_reporting(project, config, settings, None)


def run_in_active_project(config: PathLike | None = None, **settings: Any) -> SavedResult:
    """What `project.run.clogit_sue()` calls. It prints the summary.

    Args:
        config: A run file, which is also looked for in the project's folder.
        settings: Keys of a run file, which win over it.

    Returns:
        The SavedResult.
    """
    folder = ProjectFolder.of(settings.pop("project", None))
    for place in (folder.path, folder.root.path):
        if config is not None and not Path(config).exists() and (place / config).exists():
            config = place / config
    result = run_reporting(folder, config, settings, None, {"name": "clogit_sue"})
    print(result.summary())
    return result


def run_reporting(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    reporter: Reporter | None,
    fallback: Mapping[str, Any] | None = None,
) -> SavedResult:
    folder, settings = resolve(project, config, flags, fallback)
    findings = Findings()
    with findings.collecting():
        check_can_save(folder, settings)
    pipeline = Pipeline(reporter)
    inputs = check_settings(pipeline, folder, settings, findings)
    inputs.request.logger.info("%s specification: %s", PROCEDURE, inputs.setup)
    pipeline.conclude(result := pipeline.solve(inputs, pipeline.find_routes(inputs)))
    with pipeline.working():
        bundle = whole_result(result, settings, str(settings.name))
        try:
            save_in(folder, bundle, settings.overwrite, inputs.request.logger)
        except (SaveError, InputError) as error:
            raise SaveError(f"{error} {_set_aside(bundle, folder, settings.overwrite)}") from None
    refresh_open_project(project, folder)
    return load_result(folder, str(settings.name))


def check_can_save(folder: ProjectFolder, settings: RunSettings) -> None:
    if settings.name is None:
        raise InputError("The result needs a name: --name, or 'name' in the run file.")
    name = check_name(settings.name, "result")
    for path in (folder.path, folder.database, folder.results_database):
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only, so the result could not be saved. Make it writable.")
    clear_leftovers(folder)
    selects = any(each.select_links for each in settings.classes)
    wanted = {
        "": True,
        ROUTES: True,
        UNASSIGNED: settings.skip_unreachable,
        TURNS: settings.turns,
        SELECT_LINK: selects,
    }
    matrices = [f"{name}_{each.name}" for each in settings.classes if each.skims or settings.logsum]
    Catalogue.of(folder).make_room(
        [name + suffix for suffix in wanted if wanted[suffix]],
        [check_name(matrix, "matrix") for matrix in matrices + [name + SELECT_LINK] * selects],
        settings.overwrite,
    )


def whole_result(result: Result, settings: RunSettings, name: str, more: Sequence[MatrixFile] = ()) -> Bundle:
    tables = []
    matrices = [*contents.skim_files(result, name, "all", "omx", settings.logsum), *more]
    if turns := settings.turns:
        tables.append(contents.turn_table(result, name + TURNS, None if turns == "all" else turns))
    if any(each.select_links for each in settings.classes):
        tables.append(contents.select_link_table(result, name + SELECT_LINK))
        matrices.append(contents.select_link_file(result, name + SELECT_LINK))
    return contents.result_bundle(
        result, name, settings.description, tables, matrices, path_files=settings.path_files
    )


def _set_aside(bundle: Bundle, folder: ProjectFolder, overwrite: bool) -> str:
    """Keep a finished run that the project did not take, and say how to save it."""
    for parent in (None, Path.home(), Path.cwd()):
        place = None
        try:
            place = Path(tempfile.mkdtemp(prefix=_UNSAVED, dir=parent))
            bundle.stage(place)
        except (OSError, InputError):
            if place:
                shutil.rmtree(place, ignore_errors=True)
        else:
            command = f'clogit recover "{folder.path}" "{place}"{" --overwrite" * overwrite}'
            return f"The finished run is kept, and this saves it:\n  {command}"
    return "No other folder had room to keep the finished run."


def recover(project: Any, staged: PathLike, overwrite: bool) -> SavedResult:
    """Save a run that was set aside."""
    folder, staged = ProjectFolder.of(project), Path(staged)
    name = save_staged(folder, staged, overwrite)
    if staged.name.startswith(_UNSAVED):
        shutil.rmtree(staged, ignore_errors=True)
    return load_result(folder, name)
