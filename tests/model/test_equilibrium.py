"""The equilibrium, against closed forms and the plain reference implementation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from clogit_plugin.core.options import ALGORITHMS
from tests.support import reference
from tests.support.networks import generated, public, sioux_falls, small

MODELS = ["length", "congestion", "none"]
SEEDS = st.integers(0, 10_000)


@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize("p", [0.0, 0.1, 0.5, 0.9, 1.0])
def test_loop_hole_share(p, commonality):
    case = small(
        [(1, 2, 1, 1), (1, 3, 1, p), (3, 2, 1, 1 - p), (3, 2, 1, 1 - p)], {(1, 2): 1}, blocked=True, b=0
    )
    share = case.solved(1.0, commonality=commonality).results().loc[1, "trips_ab"]
    assert share == pytest.approx((1 + p) / (3 + p), abs=1e-9)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("commonality", MODELS)
def test_reference_confirms_the_gap_on_sioux_falls(commonality, algorithm):
    solved = sioux_falls().solved(commonality=commonality, algorithm=algorithm, gap=1e-7)
    confirmed = reference.gap(sioux_falls(), solved.routes(), 1.2, commonality=commonality)
    assert confirmed <= 1e-7
    assert solved.report().gap.iloc[-1] == pytest.approx(confirmed, abs=1e-12)


@given(SEEDS, st.sampled_from(MODELS), st.sampled_from(ALGORITHMS), st.booleans(), st.sampled_from([2, 5000]))
def test_reported_gap_is_the_recomputed_one(seed, commonality, algorithm, zero_times, max_iter):
    case = generated(seed, zero_times=zero_times)
    assignment = case.assignment(0.8, beta=1.5, commonality=commonality)
    assignment.set_algorithm(algorithm)
    assignment.max_iter = max_iter
    assignment.execute()
    confirmed = reference.gap(case, assignment.routes(), 0.8, 1.5, commonality)
    assert assignment.report().gap.iloc[-1] == pytest.approx(confirmed, abs=1e-11)
    assert assignment.converged == (confirmed <= 1e-9)
    assert assignment.converged or max_iter == 2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize(
    ("model", "gamma"), [("c-logit", 2.0), ("c-logit", 0.5), ("link-count", 1), ("path-size", 1)]
)
def test_other_overlap_models(model, gamma, commonality, algorithm):
    case = generated(7, zero_times=True)
    options = {"beta": 2.0, "commonality": commonality, "length_field": "distance", "gamma": gamma}
    routes = case.solved(0.7, overlap=model, algorithm=algorithm, **options).routes()
    assert routes.commonality.max() > 0.1
    assert reference.gap(case, routes, 0.7, model=model, **options) < 1.001e-9


@given(SEEDS, st.booleans())
def test_flow_is_conserved_by_pair_link_and_node(seed, zero_times):
    case = generated(seed, zero_times=zero_times)
    solved, arcs, demand = case.solved(), reference.arcs_of(case), reference.demand_of(case)
    pairs = reference.routes_by_pair(solved.routes())
    assert {pair: sum(flows.values()) for pair, flows in pairs.items()} == pytest.approx(demand)
    volume, expected = (
        reference.by_signed_link(solved.results(), "trips_ab", "trips_ba"),
        reference.volumes(pairs),
    )
    assert volume == pytest.approx({link: expected[link] for link in volume})
    for node in {arc.tail for arc in arcs.values()}:
        net = sum(volume[link] * ((arc.tail == node) - (arc.head == node)) for link, arc in arcs.items())
        assert net == pytest.approx(
            sum(q * (int(o == node) - int(d == node)) for (o, d), q in demand.items()), abs=1e-9
        )


def test_general_optimiser_finds_the_same_flows_and_objective():
    case, theta = generated(3), 0.6
    solved = case.solved(theta, max_routes=4)
    arcs, pairs, demand = (
        reference.arcs_of(case),
        reference.routes_by_pair(solved.routes()),
        reference.demand_of(case),
    )
    keys = [(pair, route) for pair, flows in pairs.items() for route in flows]
    length = {link: arc.fields["free_flow_time"] for link, arc in arcs.items()}
    factor = np.array([reference.overlap(route, pairs[pair], length) for pair, route in keys])
    incidence = np.array([[link in route for _, route in keys] for link in arcs], float)
    time, capacity = (
        np.array([arc.fields[name] for arc in arcs.values()]) for name in ("free_flow_time", "capacity")
    )
    member = np.array([[pair == own for own, _ in keys] for pair in pairs], float)
    trips = np.array([demand[pair] for pair in pairs])

    def objective(flow):
        volume = incidence @ flow
        return time @ (volume + 0.03 * volume**5 / capacity**4) + flow @ np.log(flow) / theta + flow @ factor

    best = minimize(
        objective,
        member.T @ (trips / member.sum(axis=1)),
        method="SLSQP",
        bounds=[(1e-9, None)] * len(keys),
        constraints={"type": "eq", "fun": lambda flow: member @ flow - trips},
        options={"ftol": 1e-13, "maxiter": 1000},
    )
    assert [pairs[pair][route] for pair, route in keys] == pytest.approx(best.x, abs=2e-3)
    assert solved.report().objective.iloc[-1] == pytest.approx(best.fun, rel=1e-9)


def test_congestion_based_model_has_no_objective():
    assert generated(3).solved(commonality="congestion").report().objective.isna().all()


def test_beta_zero_is_multinomial_logit():
    case = generated(5)
    assert case.solved(beta=0).results().equals(case.solved(commonality="none").results())


@pytest.mark.parametrize(("name", "best"), [("SiouxFalls", 4_231_335.287), ("Winnipeg", 827_911.495)])
def test_large_theta_with_refreshed_routes_nears_the_deterministic_optimum(name, best):
    case = sioux_falls() if name == "SiouxFalls" else public(name)
    solved = case.solved(50, commonality="none", gap=1e-6, max_routes=10, search={"refresh_rounds": 30})
    links = case.links.set_index("link_id").join(solved.results())
    load = links.PCE_AB / links.capacity
    objective = (
        links.free_flow_time * links.PCE_AB * (1 + links.b * load**links.power / (links.power + 1))
    ).sum()
    assert best * (1 - 1e-9) <= objective <= best * 1.001
