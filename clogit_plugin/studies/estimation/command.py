"""What `clogit estimate-demand` does: an estimation from settings, its matrix and its files."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import Findings, InputError
from clogit_plugin.formats.count_table import CountOptions, read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.names import check_name
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.formats.run_file import write_run_file
from clogit_plugin.formats.sector_table import read_sectors
from clogit_plugin.formats.zone_lookup import MAIN_LOOKUP
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.progress import Reporter
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.matrices import find_matrix, project_matrices
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.settings import RunSettings
from clogit_plugin.storage.bundle import Bundle, MatrixFile
from clogit_plugin.storage.catalogue import Catalogue
from clogit_plugin.storage.saved import save_in
from clogit_plugin.studies.estimation.estimate import DemandEstimate, estimate_checked
from clogit_plugin.studies.estimation.options import EstimationOptions
from clogit_plugin.studies.estimation.report import FILES
from clogit_plugin.studies.output import check_spared, note_stale, output_folder
from clogit_plugin.studies.repeating import study_run_file

RUN_FILE = "estimated.yml"


def estimate_project(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    own: Mapping[str, Any],
    reporter: Reporter,
) -> tuple[DemandEstimate, list[Path]]:
    """`own` has counts, name, overwrite, output and the options. Without convergence, nothing is saved."""
    folder, settings = resolve(project, config, flags)
    findings, place = Findings(), Path(own["output"] or folder.path / "estimation")
    with findings.collecting():
        table = read_counts(own["counts"], CountOptions.among(own))
    with findings.collecting():
        options = EstimationOptions.among(own)
    with findings.collecting():
        _check_name(folder, settings, own["name"], own["overwrite"])
    with findings.collecting():
        sectors = read_sectors(own["sectors"], own.get("encoding")) if own.get("sectors") else None
    with findings.collecting():
        check_spared([own["counts"], own.get("sectors")], place, FILES)
    pipeline = Pipeline(reporter)
    inputs = check_settings(pipeline, folder, settings, findings)
    output_folder(place)
    estimate = estimate_checked(pipeline, inputs, table, options, sectors)
    files = estimate.write(place)
    if not estimate.converged:
        note_stale(place / RUN_FILE, reporter)
        return estimate, files
    save_in(folder, _bundle(inputs, estimate, own["name"]), own["overwrite"], inputs.request.logger)
    # The new matrix holds the trips as assigned: with the factor applied, and by the network's zones.
    source = {"matrix": own["name"], "matrix_lookup": MAIN_LOOKUP, "demand_factor": 1.0}
    classes = [source | {"core": list(names)} for names in inputs.flow_names]
    write_run_file(
        place / RUN_FILE, study_run_file(folder, inputs.request, classes, settings.name, "estimated")
    )
    return estimate, [project_matrices(folder)[own["name"]], *files, place / RUN_FILE]


def _check_name(folder: ProjectFolder, settings: RunSettings, name: str, overwrite: bool) -> None:
    file = folder.path / "matrices" / f"{check_name(name, 'matrix')}.omx"
    taken = [path for other, path in project_matrices(folder).items() if other.lower() == name.lower()]
    for prior in (find_matrix(folder, each.matrix) for each in settings.classes):
        if any(
            os.path.exists(path) and os.path.exists(prior) and prior.samefile(path) for path in [file, *taken]
        ):
            raise InputError(
                f"The matrix {name!r} is the prior, which is never replaced. Choose another name."
            )
    Catalogue.of(folder).make_room([], [name], overwrite)
    if os.path.exists(file) and not taken:
        raise InputError(f"The file {file} is in the way. Choose another name.")


def _bundle(inputs: Inputs, estimate: DemandEstimate, name: str) -> Bundle:
    """One matrix for all classes, with cores named as the columns of a result are."""
    request = inputs.request
    matrices = list(estimate.cores.values())
    cores = {
        column: core
        for columns, matrix in zip(inputs.flow_names, matrices, strict=True)
        for column, core in zip(columns, matrix.cores.values(), strict=True)
    }
    priors = ", ".join(dict.fromkeys(Path(str(each.matrix_file)).name for each in request.classes))
    text = f"{priors}, adjusted to {len(estimate.counts):,} counts at strength {estimate.strength:g}."
    write = partial(write_omx, matrix=Matrix(matrices[0].zones, cores))
    file = MatrixFile(name, ".omx", len(cores), text, write)
    return Bundle(request.procedure_id, request.timestamp, text, Workers(1), matrices=[file])
