"""Calibration, estimation, sweeps and appraisal with the generalised path size."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, appraise, calibrate, estimate_demand, run
from tests.studies.test_sensitivity import assert_derivatives_agree
from tests.support.counted import distorted, rmse, used_links, volumes_at
from tests.support.networks import sioux_falls, small

MODEL = "generalised-path-size"
ADVICE = "overlap 'generalised-path-size'"
by_commonality = pytest.mark.parametrize("commonality", ["length", "congestion"])


@by_commonality
@pytest.mark.parametrize("exponent", [20, 200])
def test_derivatives_of_the_equilibrium(commonality, exponent):
    options = {"overlap": MODEL, "size_exponent": exponent, "commonality": commonality, "max_routes": 5}

    def assignment_at(factor, shift):
        return sioux_falls().assignment(0.5 * factor, beta=3 + shift, **options)

    assert_derivatives_agree(assignment_at, [1.0])


@by_commonality
@pytest.mark.parametrize("start", [(0.2, 0.5), (6.0, 0.0)])
def test_calibration_gives_back_the_truth(commonality, start):
    options = {"overlap": MODEL, "commonality": commonality}
    counts = used_links(sioux_falls().solved(0.6, beta=1.5, **options))[::3]
    fitted = calibrate(sioux_falls().assignment(start[0], beta=start[1], **options), counts)
    assert (fitted.theta, fitted.beta) == pytest.approx((0.6, 1.5), rel=1e-4)
    assert fitted.converged and fitted.identified and not fitted.warnings


@by_commonality
def test_estimated_demand_fits_the_counts_better(commonality):
    options = {"overlap": MODEL, "commonality": commonality}
    counts = used_links(sioux_falls().solved(0.5, **options))
    prior = distorted(sioux_falls(), np.random.default_rng(1))
    estimate = estimate_demand(prior.assignment(0.5, **options), counts, strength=1.0)
    estimated = replace(prior, trips=np.array(estimate.matrices["car"].matrix["trips"]))
    before, after = (
        rmse(volumes_at(case.solved(0.5, **options), counts), counts["count"]) for case in (prior, estimated)
    )
    assert after < before / 3


def test_a_sweep_gives_the_numbers_of_single_runs(clogit, project, tmp_path):
    given = [project, "--config", project / "run.yml", "--overlap", MODEL, "--size-exponent", 5]
    grid = ["--theta", 0.5, "--beta", 1, "--commonality", "length", "congestion"]
    assert clogit("sweep", *given, *grid, "--output", tmp_path / "out").code == 0
    rows = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert len(rows) == 2
    for row in rows.itertuples():
        settings = {"theta": 0.5, "beta": 1, "overlap": MODEL, "size_exponent": 5}
        saved = run(
            project, project / "run.yml", name=row.commonality, commonality=row.commonality, **settings
        )
        assert row.mean_commonality == pytest.approx(saved.record["classes"][0]["mean_commonality"], rel=1e-4)


def closing_the_last_link(time, **choice):
    base = small([(1, 3, 1, 5), (3, 2, 1, 5), (3, 2, 1, time)], {(1, 2): 1000}, capacity=2000.0)
    return [case.assignment(2, **choice) for case in (base, replace(base, links=base.links[:2]))]


@by_commonality
def test_closing_an_unused_link_brings_no_benefit(commonality):
    options = {"beta": 0.5, "commonality": commonality}
    with pytest.warns(CLogitWarning, match=f"Changed overlap makes up.*{ADVICE} for class 'car'"):
        under_c_logit = appraise(*closing_the_last_link(15, **options))
    found = appraise(*closing_the_last_link(15, overlap=MODEL, **options))
    assert under_c_logit.benefit > 100 and abs(found.benefit) < 1e-3


def test_the_model_is_recommended_only_to_classes_that_lack_it():
    with pytest.warns(CLogitWarning):
        with_it = appraise(*closing_the_last_link(5, beta=2, overlap=MODEL))
        without_it = appraise(*closing_the_last_link(5, beta=2))
    for words in ("Changed overlap makes up", "theta × beta is 4"):
        assert [ADVICE in text for text in with_it.warnings if words in text] == [False]
        assert [ADVICE in text for text in without_it.warnings if words in text] == [True]
