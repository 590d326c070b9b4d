import numpy as np
import pytest

from clogit_plugin import ConvergenceWarning, InputError
from clogit_plugin.core.model import Model
from clogit_plugin.core.solvers import newton
from tests.support import reference
from tests.support.networks import generated, public, sioux_falls

MODELS = ["length", "congestion", "none"]


@pytest.mark.parametrize("commonality", MODELS)
@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Winnipeg"])
def test_auto_converges_from_light_to_heavy_congestion(name, commonality):
    base = sioux_falls() if name == "SiouxFalls" else public(name)
    assignment = base.assignment(max_routes=10)
    for theta, factor, gap in [(1.2, 1, 1e-12), *((t, f, 1e-8) for t in (0.01, 1.2, 100) for f in (0.5, 2))]:
        assignment.classes[0].matrix.matrix_view[:] = base.trips * factor
        assignment.set_route_choice(theta=theta, commonality=commonality)
        assignment.rgap_target = gap
        assignment.execute()
        assert assignment.converged, (theta, factor)


@pytest.mark.parametrize("commonality", MODELS)
def test_nsagp_on_winnipeg(commonality):
    solved = public("Winnipeg").solved(commonality=commonality, algorithm="nsagp", gap=1e-7, max_routes=50)
    assert len(solved.routes()) >= 170_000
    assert set(solved.report().solver) == {"nsagp"}


def test_newton_does_not_swing_on_berlins_steep_links():
    solved = public("Berlin-Center").solved(0.1, gap=1e-6, max_routes=10, search={"refresh_rounds": 0})
    assert len(solved.report()) < 50


def test_secants_do_not_crawl_where_berlins_times_are_vast():
    assert len(public("Berlin-Center").solved(1, gap=1e-6, max_routes=10, search={}).report()) < 16


def test_secants_save_work_on_a_jammed_network_and_change_no_flow(monkeypatch):
    case, respond, products = sioux_falls().scaled(2), Model.volume_response, []
    monkeypatch.setattr(Model, "volume_response", lambda *given: products.append(1) or respond(*given))
    by_secants, work = case.solved(10, max_routes=10, gap=1e-9), len(products)
    monkeypatch.setattr(newton, "_secant", lambda _model, state, room: state.loading)
    by_slopes = case.solved(10, max_routes=10, gap=1e-9)
    assert work < 0.7 * (len(products) - work)
    np.testing.assert_allclose(by_secants.results().PCE_tot, by_slopes.results().PCE_tot, rtol=1e-6)


def test_auto_starts_with_nsagp_and_names_each_solver():
    report = sioux_falls().solved().report()
    assert list(dict.fromkeys(report.solver)) == ["nsagp", "newton"]
    assert report.iteration.tolist() == list(range(1, len(report) + 1))
    assert report.time.is_monotonic_increasing


@pytest.mark.parametrize(
    ("formulation", "projection"), [("vi1", "auto"), ("vi1", "orthant"), ("vi2", "exact"), ("vi2", "orthant")]
)
def test_every_formulation_and_projection_finds_the_same_flows(formulation, projection):
    case = generated(3)
    assignment = case.assignment(0.2, max_routes=3, gap=1e-8)
    assignment.set_algorithm(
        "nsagp", formulation=formulation, projection=projection, alpha_max=5, u=0.6, delta=0.4
    )
    assignment.execute()
    assert reference.gap(case, assignment.routes(), 0.2) <= 1e-8


def test_step_sizes_are_powers_of_u_below_alpha_max():
    assignment = sioux_falls().assignment(gap=1e-4)
    assignment.set_algorithm("nsagp", alpha0=0.25, alpha_max=0.25, u=0.5)
    assignment.execute()
    powers = np.log2(0.25 / assignment.report().step.dropna())
    assert (powers == powers.round()).all() and powers.min() >= 0 and powers.nunique() > 2


def test_residual_is_the_root_mean_square_change_of_route_flows():
    flows, assignment = [], sioux_falls().assignment()
    assignment.set_algorithm("nsagp")
    for assignment.max_iter in (5, 6):
        assignment.execute()
        flows.append(assignment.routes().flow)
    assert assignment.report().residual.iloc[-1] == pytest.approx(
        np.sqrt(((flows[1] - flows[0]) ** 2).mean())
    )


def test_a_collapsed_step_is_not_convergence():
    assignment = sioux_falls().assignment(search={"max_detour": 2})
    assignment.set_algorithm("nsagp", formulation="vi1", projection="orthant")
    with pytest.warns(ConvergenceWarning, match="stalled"):
        assignment.execute()
    assert not assignment.converged
    assert assignment.report().residual.min() < 1e-5 < 0.1 < assignment.report().gap.iloc[-1]


def test_running_out_of_iterations_is_said():
    assignment = sioux_falls().assignment()
    assignment.max_iter = 3
    with pytest.warns(ConvergenceWarning, match="out of iterations"):
        assignment.execute()
    assert (assignment.converged, len(assignment.report())) == (False, 3)
    assert assignment.summary().startswith("NOT CONVERGED")


@pytest.mark.parametrize("algorithm", ["auto", "nsagp", "spectral", "newton"])
@pytest.mark.parametrize(
    ("theta", "scale", "demand"), [(1e-6, 1, 1), (1e4, 1, 1), (1.2, 1e6, 1), (1.2, 1, 1e9)]
)
def test_extreme_scales_converge_or_say_that_they_did_not(theta, scale, demand, algorithm):
    case = generated(11).scaled(demand)
    case = case.with_links(
        **{name: case.links[name] * scale for name in ("free_flow_time_ab", "free_flow_time_ba")}
    )
    assignment = case.assignment(theta, gap=1e-6)
    assignment.set_algorithm(algorithm)
    assignment.max_iter = 300
    assignment.execute()
    routes = assignment.routes()
    assert np.isfinite(assignment.results().to_numpy()).all()
    assert routes.flow.sum() == pytest.approx(sum(reference.demand_of(case).values()))
    assert assignment.converged == (reference.gap(case, routes, theta) <= 1e-6)


@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize("method", ["combined", "tree", "via"])
def test_results_are_identical_on_any_number_of_threads(method, commonality):
    outcomes = []
    for threads in (1, 2, 5):
        # So many routes that the pairs are split into several blocks.
        search = {"method": method, "search_budget": 20, "refresh_rounds": 1}
        assignment = sioux_falls().assignment(max_routes=100, commonality=commonality, search=search)
        assignment.set_cores(threads)
        assignment.execute()
        assert len(assignment._done.equilibrium.model.pieces) > 2
        routes = assignment.routes()
        outcomes.append((assignment.results().to_numpy().tobytes(), reference.routes_by_pair(routes)))
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_settings_that_make_no_sense_are_refused():
    assignment = generated(1).assignment()
    with pytest.raises(InputError, match="'auto', 'nsagp', 'spectral' or 'newton'"):
        assignment.set_algorithm("bfw")
    with pytest.raises(InputError, match="does not apply"):
        assignment.set_algorithm("nsagp", formulation="vi1", projection="exact")
    with pytest.raises(InputError, match="no default"):
        assignment.set_route_choice(beta=1)
    with pytest.raises(InputError) as refusal:
        assignment.set_route_choice(theta=float("nan"), beta=-1, commonality="lenght")
    assert len(refusal.value.problems) == 3
