"""The generalised path size beside C-logit: what it costs, and what it does about unused routes."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.common import BETA, GAP, THETA, Row, ours, run_seconds
from clogit_plugin import appraise
from clogit_plugin.cli.main import main
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from tests.support.networks import Case, from_tntp

GENERALISED, C_LOGIT = "generalised-path-size", "c-logit"
_REPEATS = 2
_UNUSED = 1.0  # vehicles
_CLOSED_LINKS = 10


def _default(case: Case, overlap: str, commonality: str = "length", max_routes: int = 10) -> Any:
    return ours(case, max_routes, THETA, GAP, beta=BETA, overlap=overlap, commonality=commonality, search={})


def timing(tntp: Path) -> Iterator[Row]:
    if not (tntp / cases.AUSTIN).is_dir():
        return
    models = [(overlap, kind) for kind in ("length", "congestion") for overlap in (C_LOGIT, GENERALISED)]
    for model in models:
        _default(from_tntp(tntp / "SiouxFalls"), *model).execute()  # compiles
    austin, best = from_tntp(tntp / cases.AUSTIN), dict.fromkeys(models, np.inf)
    # In turn, so that a slow minute of the machine does not fall on one side.
    for _ in range(_REPEATS):
        for model in models:
            best[model] = min(best[model], run_seconds(_default(austin, *model)))
    measure, default = "Generalised path size, Austin", best[C_LOGIT, "length"]
    yield Row(f"{measure}, free-flow lengths", best[GENERALISED, "length"], "C-logit", default)
    congested = Row(f"{measure}, congested lengths", best[GENERALISED, "congestion"], "C-logit", default)
    yield congested
    yield congested._replace(beside="C-logit, congested lengths", theirs=best[C_LOGIT, "congestion"])


def effects(tntp: Path) -> Iterator[Row]:
    towns = {"Winnipeg": from_tntp(tntp / "Winnipeg")}
    if "GMNS_DIR" in os.environ:
        towns["Fresno"] = _fresno(Path(os.environ["GMNS_DIR"]))
    for name, case in towns.items():
        measure = f"Generalised path size, {name}, movement from 10 to 30 routes"
        yield Row(measure, _movement(case, GENERALISED), "C-logit", _movement(case, C_LOGIT), "%")
    base = towns["Winnipeg"]  # Fresno has no unused link that could close
    unused = _unused_links(base)
    closed = replace(base, links=base.links[~base.links.link_id.isin(unused)])
    measure = f"Generalised path size, Winnipeg, benefit of closing {len(unused)} unused links"
    yield Row(measure, _benefit(base, closed, GENERALISED), "C-logit", _benefit(base, closed, C_LOGIT), "min")


def _fresno(gmns: Path) -> Case:
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(StringIO()):
        project = Path(scratch) / "fresno"
        main(["import-gmns", str(gmns / "fresno"), str(project)])
        table = ProjectNetwork(ProjectFolder(project)).links
        demand = read_omx(project / "matrices" / "demand.omx")
    links = table[["link_id", "a_node", "b_node", "direction"]].assign(
        free_flow_time=table.travel_time_ab,
        capacity=table.capacity_ab.astype(float),
        b=table.vdf_alpha,
        power=table.vdf_beta,
    )
    (trips,) = demand.cores.values()
    return Case(links, demand.zones, trips, blocked=True)


def _solved(case: Case, overlap: str, max_routes: int = 10) -> Any:
    assignment = _default(case, overlap, max_routes=max_routes)
    run_seconds(assignment)
    return assignment


def _movement(case: Case, overlap: str) -> float:
    """Σ t |change of volume| / Σ t volume in percent, with t the free-flow time. All links are one-way."""
    time = case.links.set_index("link_id").free_flow_time
    few, many = (_solved(case, overlap, routes).results().PCE_tot for routes in (10, 30))
    return float(100 * (time * (many - few).abs()).sum() / (time * few).sum())


def _unused_links(case: Case) -> pd.Index:
    """Of the links that are nearly empty under both models, those in the route sets of the most trips."""
    runs = [_solved(case, overlap) for overlap in (C_LOGIT, GENERALISED)]
    volume = np.maximum(*(run.results().PCE_tot for run in runs))
    routes, pair = runs[0].routes(), ["origin id", "destination id"]
    routes["trips"] = routes.groupby(pair).flow.transform("sum")
    offers = routes.explode("route set").drop_duplicates([*pair, "route set"])
    trips_offered = offers.groupby("route set").trips.sum()
    return (
        trips_offered[trips_offered.index.isin(volume.index[volume < _UNUSED])].nlargest(_CLOSED_LINKS).index
    )


def _benefit(base: Case, scheme: Case, overlap: str) -> float:
    found = appraise(_default(base, overlap), _default(scheme, overlap))
    if not found.converged:
        raise SystemExit(f"A benchmark's appraisal did not converge:\n{found.summary()}")
    return found.benefit
