import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from clogit_plugin.core.routes.network import build_network
from clogit_plugin.core.routes.shortest import grow_tree, new_tree
from tests.support import reference
from tests.support.networks import generated, sioux_falls, small

METHODS = ["combined", "elimination", "penalty", "tree", "via"]
SEEDS = st.integers(0, 10_000)


def found(case, max_routes=13, **search):
    assignment = case.assignment(max_routes=max_routes, search=search)
    assignment.max_iter = 1
    assignment.execute()
    return {pair: list(routes) for pair, routes in reference.routes_by_pair(assignment.routes()).items()}


@pytest.mark.parametrize("method", METHODS)
@given(
    seed=SEEDS, zero_times=st.booleans(), max_routes=st.integers(1, 12), detour=st.sampled_from([1, 1.3, 9])
)
def test_routes_are_real_distinct_bounded_and_hold_the_shortest(method, seed, zero_times, max_routes, detour):
    case = generated(seed, zero_times=zero_times)
    for pair, routes in found(case, max_routes, method=method, max_detour=detour).items():
        possible = reference.all_routes(case, *pair)
        times, least = [possible[route] for route in routes], min(possible.values())
        assert 1 <= len(routes) <= max_routes
        assert times[0] == pytest.approx(least)
        assert max(times) <= detour * least + 1e-9 or least == 0
        if method == "combined":
            allowed = sum(time <= detour * least * (1 + 1e-12) or least == 0 for time in possible.values())
            assert len(routes) == min(max_routes, allowed)


@pytest.mark.parametrize("routes", [4, 10])
def test_the_default_search_fills_its_places(routes):
    case = small([(1, 2, 1, 10 + number) for number in range(routes)], {(1, 2): 100}, b=0)
    flows = case.solved(0.5, max_routes=routes).routes().sort_values("cost").flow
    weights = np.exp(-0.5 * np.arange(routes))
    assert flows.tolist() == pytest.approx(100 * weights / weights.sum())


def test_a_stated_budget_is_not_exceeded_to_fill_places():
    case = small([(1, 2, 1, 10 + number) for number in range(4)], {(1, 2): 100})
    assert found(case, 4, search_budget=8) == {(1, 2): [(1,), (2,), (3,)]}


def test_a_shortest_route_of_no_cost_shuts_out_no_other():
    case = small([(1, 2, 1, 0.0), (1, 2, 1, 1.0)], {(1, 2): 100}, b=0)
    assert case.solved(1).routes().flow.tolist() == pytest.approx([73.1058579, 26.8941421])


def test_a_grid_full_of_ties_and_cycles_of_no_cost_gives_every_route():
    rows = [(n, n + 1, 0, n % 2) for n in range(1, 12) if n % 4] + [
        (n, n + 4, 0, n % 3 % 2) for n in range(1, 9)
    ]
    case = small(rows, {(1, 12): 1, (12, 1): 1, (6, 4): 1, (4, 1): 1})
    for pair, routes in found(case, 200, max_detour=1e9).items():
        assert set(routes) == set(reference.all_routes(case, *pair))


@given(SEEDS)
def test_first_round_of_elimination_removes_each_link_of_the_shortest_route(seed):
    case = generated(seed)
    for pair, routes in found(case, 100, method="elimination", search_budget=1, max_detour=1000).items():
        possible = reference.all_routes(case, *pair)
        ranked = sorted(possible, key=possible.get)
        expected = {next((route for route in ranked if link not in route), ranked[0]) for link in ranked[0]}
        assert set(routes) == expected | {ranked[0]}


@given(SEEDS, st.sampled_from([1.05, 1.5]))
def test_penalty_finds_what_plain_repeated_searches_find(seed, penalty):
    case = generated(seed)
    for pair, routes in found(
        case, 8, method="penalty", penalty=penalty, search_budget=25, max_detour=1000
    ).items():
        possible, expected = reference.all_routes(case, *pair), {}
        cost = {link: arc.fields["free_flow_time"] for link, arc in reference.arcs_of(case).items()}
        for _ in range(26):
            best = min(possible, key=lambda route, cost=cost: sum(cost[link] for link in route))
            expected[best] = None
            cost = {link: value * penalty if link in best else value for link, value in cost.items()}
        assert routes == list(expected)[:8]


@pytest.mark.parametrize("method", METHODS)
def test_parallel_links_are_different_routes(method):
    case = small([(1, 2, 1, 1.0), (1, 2, 0, 1.01), (2, 1, -1, 1.02), (2, 1, 1, 0.5)], {(1, 2): 10})
    assert found(case, method=method) == {(1, 2): [(1,), (2,), (-3,)]}


@pytest.mark.parametrize("method", METHODS)
def test_routes_of_a_pair_do_not_depend_on_the_other_pairs(method):
    case = sioux_falls()
    few = found(case.scaled(case.trips > 2000), method=method)
    everything = found(case, method=method)
    assert few == {pair: everything[pair] for pair in few}


def test_refreshing_adds_the_route_that_congestion_makes_best():
    case = small([(1, 2, 1, 1.0), (1, 2, 1, 3.0)], {(1, 2): 400})
    fixed = case.assignment(search={"max_detour": 2, "refresh_rounds": 0})
    with pytest.warns(UserWarning, match=r"100.0% of the trips .* shortest congested route is missing"):
        fixed.execute()
    refreshed = case.solved(search={"max_detour": 2, "refresh_rounds": 5})
    assert (len(fixed.routes()), len(refreshed.routes())) == (1, 2)
    assert refreshed.report()["round"].max() == 1
    assert "0.0% of trips lack" in refreshed.summary()
    assert reference.gap(case, refreshed.routes(), 1.2) <= 1e-9


def test_routes_are_searched_again_only_when_they_would_differ():
    case, stages = generated(4), []
    assignment = case.assignment()
    assignment.generate_routes()
    assignment._pipeline.reporter.progress = lambda stage, *_: stages.append(stage)
    assignment.execute()
    assert "Finding routes" not in stages
    graph = assignment.classes[0].graph
    graph.graph["free_flow_time"] = graph.graph.distance
    assignment.execute()
    edited = case.with_links(free_flow_time_ab=case.links.distance, free_flow_time_ba=case.links.distance)
    assert assignment.results().equals(edited.solved().results())


@pytest.mark.parametrize("decades", [0, 3, 60])
def test_trees_agree_with_scipy_on_costs_of_any_spread(decades):
    random = np.random.default_rng(decades)
    tail, head = np.unique(random.integers(0, 400, (3000, 2)), axis=0).T
    network = build_network(tail, head, np.arange(len(tail)), 5, block_zones=False)
    cost, tree = 10 ** (decades * random.random(len(network.tail))), new_tree(network)
    order = tree.order[: grow_tree(network, cost, 0, tree, np.inf)]
    expected = dijkstra(csr_array((cost, (network.tail, network.head)), shape=(400, 400)), indices=0)
    assert (
        tree.cost.tolist() == expected.tolist()
        and len(set(order)) == len(order) == np.isfinite(expected).sum()
    )
    place = dict(zip(order, range(400), strict=False))
    assert all(place[network.tail[tree.arc[node]]] < place[node] for node in order[1:])
    is_near = expected <= (limit := np.median(expected))
    order = tree.order[: grow_tree(network, cost, 0, tree, limit)]
    assert tree.cost[is_near].tolist() == expected[is_near].tolist() and (tree.cost >= expected).all()
    assert set(np.flatnonzero(is_near)) <= set(order) and not tree.first_entry.any()
