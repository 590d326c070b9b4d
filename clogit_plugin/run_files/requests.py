"""From settings to a checked request."""

import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.options import NO_THETA, ChoiceOptions, SearchOptions, SolverOptions
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import CLogitWarning, Findings, InputError
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.link_table import read_link_table
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.turn_table import read_turn_table
from clogit_plugin.formats.zone_lookup import WantedZones
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.graphs import check_centroids, close_links
from clogit_plugin.inputs.link_changes import changing_links
from clogit_plugin.inputs.link_costs import check_preload
from clogit_plugin.inputs.link_types import LinkTypes
from clogit_plugin.inputs.request import ClassRequest, Request, WarmStart
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.matrices import find_matrix, over_centroids, read_matrix
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.project_settings import settings_in_force
from clogit_plugin.project.turns import turn_rules
from clogit_plugin.results.result import check_turn_nodes
from clogit_plugin.run_files.layers import anchored, overlay, parse_settings, read_layer
from clogit_plugin.settings import BPR_DEFAULTS, VDF_PARAMETERS, ClassSettings, Preferences, RunSettings
from clogit_plugin.storage.reuse import routes_from, warm_start_from

# What a check takes for the settings that it can do without. Nobody would give these values.
PLACEHOLDERS = {"theta": NO_THETA, "matrix": "\0"}


def resolve(
    project: Any, config: PathLike | None, flags: Mapping[str, Any], fallback: Mapping[str, Any] | None = None
) -> tuple[ProjectFolder, RunSettings]:
    """Flags win over the run file, that over the settings saved in the project, and those over `fallback`."""
    file = read_layer(config) if config else {}
    given = overlay(file, flags)
    place, scenario = (None if given.get(key) is None else str(given[key]) for key in ("project", "scenario"))
    folder = ProjectFolder.of(place if project is None else project, scenario)
    saved = anchored(settings_in_force(folder), folder.path)
    return folder, parse_settings(overlay(fallback or {}, saved, file, flags))


def check_settings(
    pipeline: Pipeline, folder: ProjectFolder, settings: RunSettings, findings: Findings | None = None
) -> Inputs:
    """Read the project, and raise one InputError with all that is wrong, `findings` included."""
    findings = findings or Findings()
    inputs = pipeline.check(request_of(folder, settings, findings), findings)
    check_turn_nodes(inputs, None if settings.turns == "all" else settings.turns)
    return inputs


def request_of(folder: ProjectFolder, settings: RunSettings, findings: Findings) -> Request:
    """What is wrong is left in `findings`, unless no class can be read at all."""
    started = time.perf_counter()
    classes, preloads, warm_start = [], {}, WarmStart()
    turns = None
    with _noting_warnings(findings), findings.collecting():
        network = ProjectNetwork(folder)
        if not all(_lacks(each, "matrix") for each in settings.classes):
            check_centroids(network.centroids)
        settings = _with_defaults(settings, network)
        for file in settings.preloads:
            with findings.collecting():
                if file in preloads:
                    raise InputError(f"The preload {file!r} is listed twice. List it once.")
                table = read_link_table(file, "preload")
                preloads[file] = check_preload(table[["link_id", "direction", "preload"]])
        with findings.collecting():
            warm_start = warm_start_from(folder, settings.warm_start)
        with findings.collecting():
            listed = _listed_turns(settings, folder)
            turns = turn_rules(folder, listed, settings.allow_uturns)
        for each in settings.classes:
            with findings.collecting():
                classes.append(_class_request(each, folder, network, findings))
        link_types, advice = LinkTypes(settings, network.link_types), ""
        for graph in (each.graph for each in classes):
            with findings.collecting():
                close_links(graph, settings.closed_links)
            with findings.collecting():
                with changing_links(graph, settings):
                    link_types.fill(graph)
                advice = advice or link_types.advice(graph, folder.path)
    findings.warnings += _shared_trips(settings)
    if not classes:
        findings.raise_problems()
    return Request(
        classes,
        str(settings.time_field),
        settings.capacity_field,
        settings.vdf,
        {name: getattr(settings, f"vdf_{name}") for name in VDF_PARAMETERS},
        preloads,
        settings.skip_unreachable,
        SolverOptions.part_of(settings),
        settings.threads,
        warm_start,
        folder.logger(),
        settings.as_run_file(),
        [key for key in PLACEHOLDERS if any(_lacks(each, key) for each in settings.classes)],
        link_delays=list(link_types.delays()),
        capacity_factor=settings.capacity_factor,
        null_advice=advice,
        intrazonal_skims=settings.intrazonal_skims,
        turns=turns,
        folder=folder,
        started=started,
    )


def _listed_turns(settings: RunSettings, folder: ProjectFolder) -> pd.DataFrame | None:
    if not settings.turn_restrictions:
        return None
    account = Account()
    table = read_turn_table(settings.turn_restrictions, account)
    if account.sources:
        folder.logger().info("Turn restrictions. %s", account.text())
    return table


def _shared_trips(settings: RunSettings) -> list[str]:
    return [
        f"The classes {one.name!r} and {other.name!r} take the same trips from {one.matrix!r}, so those "
        "count twice."
        for one, other in combinations(settings.classes, 2)
        if one.matrix == other.matrix != PLACEHOLDERS["matrix"]
        and (set(one.core) & set(other.core) or not one.core or not other.core)
        and 1 in (one.demand_factor, other.demand_factor)  # otherwise they share the trips out
    ]


def _lacks(settings: ClassSettings, key: str) -> bool:
    return getattr(settings, key) == PLACEHOLDERS[key]


@contextmanager
def _noting_warnings(findings: Findings) -> Iterator[None]:
    """So that the warnings of the file readers reach the log and the record too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CLogitWarning)
        yield
    findings.warnings += [str(each.message) for each in caught if issubclass(each.category, CLogitWarning)]


def default_time_field(network: ProjectNetwork) -> str:
    return "free_flow_time" if "free_flow_time" in network.filled_fields() else "travel_time"


def _with_defaults(settings: RunSettings, network: ProjectNetwork) -> RunSettings:
    defaults: dict[str, Any] = {"time_field": default_time_field(network)}
    if settings.vdf in ("bpr", "bpr2"):
        defaults |= {f"vdf_{name}": value for name, value in BPR_DEFAULTS.items()}
    return settings.model_copy(
        update={key: v for key, v in defaults.items() if getattr(settings, key) is None}
    )


def _class_request(
    settings: ClassSettings, folder: ProjectFolder, network: ProjectNetwork, findings: Findings
) -> ClassRequest:
    # With an empty matrix in the place of a faulty one, the network is still checked.
    matrix = Matrix(network.centroids, {settings.name: np.zeros((len(network.centroids),) * 2)})
    if not _lacks(settings, "matrix"):
        with findings.collecting():
            wanted = WantedZones(network.centroids, settings.matrix_lookup)
            whole = read_matrix(find_matrix(folder, settings.matrix), settings.core, wanted)
            matrix = over_centroids(whole, network.centroids, settings.matrix, findings)
    if (factor := settings.demand_factor) != 1:
        matrix = replace(matrix, cores={name: factor * core for name, core in matrix.cores.items()})
    graph = network.graph(settings.mode, through_centroids=settings.through_centroids)
    graph.skim_fields = list(settings.skims)
    return ClassRequest(
        settings.name,
        graph,
        matrix,
        settings.matrix,
        settings.pce,
        settings.vot,
        settings.fixed_cost or None,
        settings.fixed_cost_multiplier,
        ChoiceOptions.part_of(settings),
        SearchOptions.part_of(settings),
        settings.select_links,
        routes_from(folder, settings.routes_from),
        Preferences.part_of(settings),
        settings.costs,
        settings.demand_response,
    )
