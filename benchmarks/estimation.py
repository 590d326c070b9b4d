"""Demand estimation: its cost on Austin, and its error on links that it has not seen."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.common import Row, in_new_process, ours, run_seconds, seconds, warm_up, with_peak_memory
from clogit_plugin import estimate_demand
from tests.support.counted import distorted, rmse, used_links, volumes_at
from tests.support.networks import Case, from_tntp

THETA, GAP, COUNTS, STRENGTH = 0.5, 1e-6, 1000, 10.0


def _default(case: Case, theta: float = THETA):
    return ours(case, 10, theta, GAP, search={})


def _solved(case: Case, theta: float = THETA):
    run_seconds(assignment := _default(case, theta))
    return assignment


def _estimated(case: Case, counts: pd.DataFrame, theta: float = THETA, **options):
    estimate = estimate_demand(_default(case, theta), counts, **options)
    if not estimate.converged:
        raise SystemExit(f"No figure without convergence:\n{estimate.summary()}")
    return estimate


def _austin(tntp: Path) -> list[Row]:
    warnings.simplefilter("ignore")
    warm_up(tntp)
    case, random = from_tntp(tntp / cases.AUSTIN), np.random.default_rng(0)
    one_run = run_seconds(truth := _default(case))
    counts, prior, found = used_links(truth).sample(COUNTS, random_state=0), distorted(case, random), []
    del truth
    taken, peak = with_peak_memory(
        lambda: seconds(lambda: found.append(_estimated(prior, counts, strength=STRENGTH)))
    )
    name, errors = f"estimating demand, Austin, {COUNTS:,} counts", found[0].statistics.percent_rmse
    return [
        Row(f"Time of {name}, {found[0].equilibria} equilibria", taken, "a default run", one_run),
        Row(f"Peak memory of {name}", peak, unit="GB"),
        Row(f"%RMSE of the fitted counts after {name}", errors["fitted"], "before", errors["before"], "%"),
    ]


def austin(tntp: Path) -> Iterator[Row]:
    if (tntp / cases.AUSTIN).is_dir():
        yield from in_new_process(_austin, tntp)


def winnipeg(tntp: Path) -> Iterator[Row]:
    """The prior and the estimate are each assigned afresh, as a user would."""
    case = from_tntp(tntp / "Winnipeg")
    links, prior = used_links(_solved(case)), distorted(case, np.random.default_rng(0))
    counts = links.sample(frac=0.2, random_state=0)
    estimate, others = _estimated(prior, counts), links.drop(counts.index)
    after, before = _solved(replace(case, trips=estimate.matrices["car"].matrix["trips"])), _solved(prior)
    ours_, theirs = (rmse(volumes_at(run, others), others["count"]) for run in (after, before))
    fitted = volumes_at(after, counts)
    geh = np.sqrt(2 * (fitted - counts["count"]) ** 2 / (fitted + counts["count"]))
    name = f"Winnipeg, strength {estimate.strength:g}"
    yield Row(f"RMSE on uncounted links, {name}", ours_, "the prior", theirs, "vehicles")
    yield Row(f"Counts with GEH below 5, {name}", 100 * (geh < 5).mean(), unit="%")


def roanoke(_tntp: Path) -> Iterator[Row]:
    """Real counts. Each third of them, by pairs of nodes, is held out in turn."""
    if "GMNS_DIR" not in os.environ:
        return
    case = cases.roanoke(gmns := Path(os.environ["GMNS_DIR"]))
    table = pd.read_csv(gmns / "roanoke" / "links_vol.csv").query("AAWDT > 0")
    counts = pd.DataFrame({"link_id": table.link_id + 1, "direction": 1, "count": table.AAWDT})
    ends = np.sort(case.links.set_index("link_id").loc[counts.link_id, ["a_node", "b_node"]], axis=1)
    road = np.unique(ends, axis=0, return_inverse=True)[1].ravel()
    third = np.random.default_rng(0).permutation(road.max() + 1)[road] % 3
    for number in range(3):
        estimate = _estimated(case, counts.assign(weight=1.0 * (third != number)), 1.0)
        before, after = estimate.statistics.percent_rmse[["weight 0, before", "weight 0, after"]]
        name = f"%RMSE on held-out third {number + 1}, Roanoke, strength {estimate.strength:g}"
        yield Row(name, after, "the prior", before, "%")
