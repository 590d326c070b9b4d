"""The derivatives of the equilibrium against central differences of whole assignments."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from clogit_plugin.core.analysis.sensitivity import Sensitivity
from clogit_plugin.core.model import Model
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.solvers.loop import solve
from tests.support.networks import generated, sioux_falls

STEP = 1e-4
OVERLAPS = [{}, {"gamma": 2.0}, {"overlap": "link-count"}, {"overlap": "path-size"}]


def equilibrium_of(assignment):
    assignment.rgap_target = 1e-12
    assignment.execute()
    assert assignment.converged
    return assignment._done.equilibrium


def assert_derivatives_agree(assignment_at, beta_rates):
    """`assignment_at` takes a factor on every θ, and a shift of the βs at their rates."""
    middle = equilibrium_of(assignment_at(1.0, 0.0))
    sensitivity = Sensitivity(middle.model, middle.volume)
    for exact, moved in (
        (sensitivity.to_log_theta(), lambda step: assignment_at(np.exp(step), 0.0)),
        (sensitivity.to_beta(beta_rates), lambda step: assignment_at(1.0, step)),
    ):
        above, below = (equilibrium_of(moved(step)).volume for step in (STEP, -STEP))
        expected = (above - below) / (2 * STEP)
        assert exact.solved
        assert np.abs(expected).max() > 0.01
        np.testing.assert_allclose(
            middle.model.volume(exact.values), expected, rtol=0, atol=2e-6 * np.abs(expected).max()
        )
    assert_demand_derivative_agrees(middle)


def assert_demand_derivative_agrees(middle):
    model, random = middle.model, np.random.default_rng(0)
    weight = random.normal(size=model.route_count)
    changes = [users.demand * random.normal(size=len(users.demand)) for users in model.problem.classes]

    def total(step):
        classes = zip(model.problem.classes, changes, strict=True)
        moved = [replace(users, demand=users.demand + step * change) for users, change in classes]
        other = Model(replace(model.problem, classes=moved), model.route_sets, model.workers)
        return weight @ solve(other, SolverOptions(gap=1e-12), middle.volume).equilibrium.flow

    exact = Sensitivity(model, middle.volume).to_demand(weight)
    assert exact.solved
    expected = (total(STEP / 10) - total(-STEP / 10)) / (STEP / 5)
    assert exact.values @ np.concatenate(changes) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize("model", OVERLAPS, ids=str)
def test_every_overlap_model_on_a_congested_network(commonality, model):
    def assignment_at(factor, shift):
        return sioux_falls().assignment(
            0.5 * factor, beta=3 + shift, commonality=commonality, max_routes=5, **model
        )

    assert_derivatives_agree(assignment_at, [1.0])


@pytest.mark.parametrize(("seed", "zero_times"), [(1, False), (2, True), (5, True)])
def test_classes_with_their_own_models_fixed_costs_and_a_preload(seed, zero_times):
    case = generated(seed, zero_times=zero_times)

    def assignment_at(factor, shift):
        car, truck, cycle = (case.traffic_class(name) for name in ("car", "truck", "cycle"))
        truck.pce, cycle.pce = 2.5, 0.0
        truck.set_fixed_cost("toll", 2.0)
        assignment = case.assignment(0.4 * factor, classes=[car, truck, cycle], commonality="none")
        assignment.set_route_choice(0.7 * factor, 2 + shift, "congestion", classes="car")
        assignment.set_route_choice(0.3 * factor, 1 + shift / 2, length_field="distance", classes="truck")
        assignment.add_preload(
            pd.DataFrame({"link_id": case.links.link_id[:4], "direction": 0, "preload": 30})
        )
        return assignment

    assert_derivatives_agree(assignment_at, [1.0, 0.5, 0.0])


def test_beta_has_a_derivative_at_zero():
    at_zero, above = (
        equilibrium_of(sioux_falls().assignment(0.5, beta=beta, commonality="congestion", max_routes=5))
        for beta in (0, STEP)
    )
    expected = (above.volume - at_zero.volume) / STEP
    exact = at_zero.model.volume(Sensitivity(at_zero.model, at_zero.volume).to_beta([1.0]).values)
    np.testing.assert_allclose(exact, expected, rtol=0, atol=1e-4 * np.abs(expected).max())
