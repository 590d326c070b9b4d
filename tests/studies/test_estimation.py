import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from aequilibrae.paths import TrafficClass
from scipy.optimize import minimize

from clogit_plugin import CLogitWarning, InputError, estimate_demand, load_result, run
from clogit_plugin.core.analysis.shared_sets import SharedSets
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.formats.count_table import read_counts
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.studies.counts import counts_for
from clogit_plugin.studies.estimation.factors import Factors
from clogit_plugin.studies.estimation.fitting import Fit, Objective
from clogit_plugin.studies.estimation.options import EstimationOptions
from tests.support.counted import distorted, rmse, used_links, volumes_at
from tests.support.networks import public, sioux_falls, small
from tests.support.projects import contents


def trips_of(estimate):
    return estimate.matrices["car"].matrix["trips"]


@pytest.fixture(scope="module")
def links():
    return used_links(sioux_falls().solved(0.5))


@pytest.fixture(scope="module")
def prior():
    wrong = distorted(sioux_falls(), np.random.default_rng(1))
    return replace(wrong, trips=wrong.trips + 7 * np.eye(24))


@pytest.mark.parametrize("commonality", ["length", "congestion"])
def test_the_gradient_against_finite_differences(commonality):
    case, random = sioux_falls(), np.random.default_rng(0)
    car, truck = case.traffic_class(car=case.trips / 2), case.traffic_class("truck", truck=case.trips / 5)
    truck.pce = 2.5
    assignment = case.assignment(0.4, classes=[car, truck], beta=3, commonality=commonality, max_routes=4)
    assignment.set_turn_restrictions(
        pd.DataFrame({"from_node": [9], "via_node": 10, "to_node": 15, "penalty": 2})
    )
    rows = [(1, "", 2, ""), (10, "", 15, "truck"), (9, 10, 15, "car"), (11, 10, 16, ""), (18, "", 20, "")]
    table = pd.DataFrame(rows, columns=["from_node_id", "via_node_id", "to_node_id", "class"]).assign(
        count=900
    )
    pipeline = Pipeline()
    inputs = pipeline.check(assignment.to_request())
    (counts, sites), first = (
        counts_for(read_counts(table), inputs),
        pipeline.solve(inputs, pipeline.find_routes(inputs)),
    )
    sets = SharedSets(first.equilibrium.model, sites, SolverOptions(gap=1e-12))
    turns = first.turn_table([10]).set_index(["from_link", "to_link"])
    assert (first.equilibrium.flow @ sets.passes)[2] == pytest.approx(turns.car_flow[25, 28])

    factors = Factors(
        inputs, EstimationOptions(max_cell_change=0.4, max_zone_change=0.05, freeze=(3,)), sites.class_index
    )
    terms = random.normal(0, 0.1, factors.terms.shape[1])
    start = Fit(terms, first.equilibrium.volume, counts.count, True)
    objective = Objective(factors, sets, counts.count, np.full(5, 1e-4), 1000.0, start)
    objective.tolerance = 1e-7
    _, gradient = objective(terms)
    for direction in random.normal(0, 1e-6, (3, len(terms))):
        expected = (objective(terms + direction)[0] - objective(terms - direction)[0]) / 2
        assert gradient @ direction == pytest.approx(expected, rel=1e-5)


def test_the_fit_is_the_minimum_that_the_manual_states():
    """One pair on two roads, so that all four terms are equal and one number decides."""

    def case(trips):
        return small([(1, 2, 1, 1.0), (1, 2, 1, 1.5)], {(1, 2): trips})

    def volume(trips):
        return case(trips).solved(2.0).results().trips_ab[1]

    size = (150 + volume(200.0)) / 2
    variance = 0.1**2 * size * 1.05 * size

    def total(term):
        trips = 200 * np.exp(np.log(100) * np.tanh(4 * term[0] / np.log(100)))
        return (volume(trips) - 150) ** 2 / variance + 4 * (term[0] / 0.1) ** 2 / 3

    term = minimize(total, [0.05], method="Nelder-Mead", options={"xatol": 1e-4}).x[0]
    counts = pd.DataFrame({"link_id": [1], "direction": 1, "count": 150.0})
    estimate = estimate_demand(case(200.0).assignment(2.0), counts, strength=3)
    assert trips_of(estimate)[0, 1] == pytest.approx(200 * np.exp(4 * term), rel=0.01)
    with pytest.raises(InputError, match="too few for cross-validation"):
        estimate_demand(case(200.0).assignment(2.0), counts)


def test_uncounted_links_improve_and_the_matrix_is_ready_to_assign(links, prior):
    assignment, counts = prior.assignment(0.5, gap=1e-6), links.assign(weight=1.0 * (links.index % 4 > 0))
    estimate, unseen = estimate_demand(assignment, counts, folds=3), links[counts.weight == 0]
    errors = estimate.statistics.rmse
    assert estimate.converged and errors["fitted"] < errors["held out"] < 0.7 * errors["before"]
    after = prior.solved(0.5, classes=[TrafficClass("car", prior.graph(), estimate.matrices["car"])])
    assert rmse(volumes_at(after, unseen), unseen["count"]) < 0.7 * errors["weight 0, before"]
    np.testing.assert_allclose(estimate.counts.after, volumes_at(after, links), rtol=1e-4)
    trips = trips_of(estimate)
    assert ((trips > 0) == (prior.trips > 0)).all() and (np.diag(trips) == 7).all()
    np.testing.assert_array_equal(assignment.classes[0].matrix.matrix["trips"], prior.trips)

    cells, values = (prior.trips > 0) & ~np.eye(24, dtype=bool), estimate.criteria.set_index("measure").value
    assert values["Cells: slope"] == pytest.approx(np.polyfit(prior.trips[cells], trips[cells], 1)[0])
    assert values["Origins: R²"] == pytest.approx(np.corrcoef(prior.trips.sum(1), trips.sum(1))[0, 1] ** 2)


def test_counts_that_differ_only_by_noise_leave_the_matrix_alone(links):
    noise = np.random.default_rng(1).lognormal(0, 0.1, len(links))
    with pytest.warns(CLogitWarning, match="no reason to change"):
        estimate = estimate_demand(
            sioux_falls().assignment(0.5, gap=1e-6), links.assign(count=links["count"] * noise)
        )
    assert estimate.converged and estimate.strength == 0
    np.testing.assert_array_equal(trips_of(estimate), sioux_falls().trips)
    with pytest.warns(CLogitWarning, match="worse than the prior"):
        estimate_demand(
            sioux_falls().assignment(0.5, gap=1e-6),
            links.assign(count=links["count"] * noise),
            strength=100,
            folds=2,
        )


def test_limits_and_frozen_zones(links, prior):
    options = {"max_cell_change": 0.3, "max_zone_change": 0.05, "freeze": [10]}
    estimate = estimate_demand(prior.assignment(0.5, gap=1e-6), links, strength=10, **options)
    trips, errors = trips_of(estimate), estimate.statistics.rmse
    assert estimate.converged and errors["fitted"] < 0.9 * errors["before"]
    assert (np.abs(trips - prior.trips) <= 0.3 * prior.trips + 1e-9).all()
    for axis in (0, 1):
        assert 0.049 < np.abs(trips.sum(axis) / prior.trips.sum(axis) - 1).max() <= 0.05
        np.testing.assert_array_equal(trips.take(9, axis), prior.trips.take(9, axis))
    with pytest.raises(InputError, match="no zones 99 to freeze"):
        estimate_demand(prior.assignment(0.5, gap=1e-6), links, freeze=[99])
    with pytest.raises(InputError, match="'strength' should be greater than 0"):
        estimate_demand(prior.assignment(0.5, gap=1e-6), links, strength=-1)


def test_the_command_saves_a_matrix_that_gives_the_reported_volumes(project, clogit, tmp_path):
    volumes = run(project, project / "classes.yml").results()[::5]
    counts = pd.DataFrame({"link_id": volumes.index, "direction": 1, "class": "truck"})
    counts.assign(count=1.2 * volumes.trucks_ab.to_numpy()).to_csv(tmp_path / "counts.csv", index=False)
    command = ["estimate-demand", "--config", project / "classes.yml", "--counts", tmp_path / "counts.csv"]
    command += ["--strength", 10, "--output", tmp_path, "--name"]
    before = contents(project)
    assert "is the prior" in clogit(*command, "DEMAND_MC", "--overwrite").err
    printed = clogit(*command, "mended", "--max-iter", 2)
    assert printed.code == 3 and "NOT CONVERGED" in printed.out and contents(project) == before

    assert clogit(*command, "mended").code == 0
    prior, saved = (read_omx(project / "matrices" / name).cores for name in ("demand_mc.omx", "mended.omx"))
    ratios = {core: saved[core].sum() / prior[core].sum() for core in saved}
    assert ratios == {"car": 1, "motorcycle": 1, "trucks": pytest.approx(1.2, abs=0.04)}
    assert clogit("assign", "--config", tmp_path / "estimated.yml").code == 0
    reported = pd.read_excel(tmp_path / "estimation.xlsx", sheet_name="counts").after
    np.testing.assert_allclose(
        load_result(project, "classes_estimated").results().trucks_ab[::5], reported, rtol=1e-9
    )
    assert (tmp_path / "estimation.html").read_text("utf-8").count("data:image/png") == 3

    assert "--overwrite" in clogit(*command, "mended").err
    assert clogit(*command, "mended", "--overwrite").code == 0
    assert "is the prior" in clogit(*command, "mended", "--overwrite", "--matrix", "mended").err


def test_a_count_on_a_banned_turn_stays_out_of_the_fit(links, prior):
    assignment = prior.assignment(0.5, gap=1e-6)
    assignment.set_turn_restrictions(pd.DataFrame({"from_link": [25], "to_link": 28, "penalty": np.inf}))
    turn = pd.DataFrame({"from_node_id": [9], "via_node_id": 10, "to_node_id": 15, "count": 50_000})
    with pytest.warns(CLogitWarning, match="9 to 10 to 15.* weight 0"):
        estimate = estimate_demand(assignment, pd.concat([links[:9], turn]), strength=1)
    np.testing.assert_allclose(
        trips_of(estimate), trips_of(estimate_demand(assignment, links[:9], strength=1))
    )
    with pytest.raises(InputError, match="nothing to fit"):
        estimate_demand(assignment, turn, strength=1)


def test_winnipeg():
    from benchmarks.estimation import winnipeg

    public("Winnipeg")
    error, good = winnipeg(Path(os.environ["TNTP_DIR"]))
    assert error.ours <= 0.35 * error.theirs and good.ours >= 95
