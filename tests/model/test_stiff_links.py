"""The parts of the solver that only change its speed."""

import numpy as np
import pytest

from clogit_plugin.core.choice.exponential import exponentiate
from clogit_plugin.core.compiled import kernel
from clogit_plugin.core.solvers import stiff_links
from tests.support import reference
from tests.support.networks import sioux_falls


@pytest.fixture
def on_any_model(monkeypatch):
    monkeypatch.setattr(stiff_links, "_LEAST_ROUTES", 0)
    monkeypatch.setattr(stiff_links, "_LEAST_LINKS", 4)


@pytest.mark.usefixtures("on_any_model")
def test_with_every_pair_drawn_the_factor_inverts_the_system_on_its_links(monkeypatch):
    monkeypatch.setattr(stiff_links, "_PAIRS_PER_LINK", 10**9)
    case = sioux_falls()
    trucks = case.scaled(0.1).traffic_class("truck")
    trucks.set_pce(2.0)
    equilibrium = case.solved(2, classes=[case.traffic_class(), trucks])._done.equilibrium
    model, flow, slope = equilibrium.model, equilibrium.flow, equilibrium.model.slope(equilibrium.volume)
    diagonal, root = 1 + slope * equilibrium.volume, np.sqrt(slope)
    factored = stiff_links.factor_stiff_links(model, flow, slope, diagonal)
    vector = np.zeros(len(slope))
    vector[factored.links] = np.random.default_rng(0).normal(size=len(factored.links))
    product = vector - root * model.volume_response(flow, root * vector, np.empty(0))
    assert factored.solve(product, diagonal)[factored.links] == pytest.approx(
        vector[factored.links], abs=1e-3
    )


@pytest.mark.usefixtures("on_any_model")
def test_a_preconditioned_run_is_an_equilibrium_and_the_same_on_any_threads():
    case, flows = sioux_falls(), []
    for threads in (1, 3):
        assignment = case.assignment(2, max_routes=50)
        assignment.set_cores(threads)
        assignment.execute()
        assert assignment._done.equilibrium.model.preconditioner is not None
        flows.append(assignment.routes().flow.tolist())
    assert flows[0] == flows[1]
    assert reference.route_gap(case, assignment.routes()) <= 1e-4 and assignment.converged


@kernel
def exponentiate_from_python(values):
    exponentiate(values)


def test_the_quick_exponential_is_exact_to_rounding():
    exponents = -np.geomspace(1e-20, 708, 100_000)
    values = np.append(exponents, [0.0, -709.0, -1e300, -np.inf, np.nan])
    exponentiate_from_python(values)
    assert np.abs(values[:-5] / np.exp(exponents) - 1).max() <= 2 * np.finfo(float).eps
    np.testing.assert_array_equal(values[-5:], [1.0, 0.0, 0.0, 0.0, np.nan])
