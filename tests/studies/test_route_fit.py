"""Fitting θ, β and preferences to observed routes."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, ConvergenceWarning, InputError, fit_routes
from tests.support.networks import generated, sioux_falls, small
from tests.support.observed import city_assignment, drawn, routes_folder

THETA, BETA = 0.6, 1.5
FIXED = {"refresh_rounds": 0}


def free_flowing():
    """Sioux Falls without ties between routes, and without congestion."""
    case, random = sioux_falls(), np.random.default_rng(1)
    times = case.links.free_flow_time * random.uniform(0.8, 1.2, len(case.links))
    return case.with_links(
        b=0.0,
        free_flow_time=times,
        signals=random.integers(0, 3, len(times)),
        link_type=np.where(random.random(len(times)) < 0.3, "lane", "main"),
    )


@cache
def true_routes():
    return free_flowing().solved(THETA, beta=BETA, max_routes=8, search=FIXED).routes()


def start(case=None, **choice):
    return (case or free_flowing()).assignment(2.0, max_routes=8, **choice)


def with_flows(routes):
    return routes.rename(columns={"flow": "weight"})


def test_the_models_own_flows_give_back_its_values():
    fit = fit_routes(start(), with_flows(true_routes()))
    assert fit.converged and fit.coverage == 1 and fit.unused.empty
    assert (fit.theta, fit.beta) == pytest.approx((THETA, BETA), rel=1e-4)
    assert fit.volume_error < 1e-4 and fit.links.difference_tot.abs().max() < 1
    assert list(fit.errors.index) == ["shortest route alone", "starting values", "fitted"]


def test_the_intervals_of_5000_trips_cover_the_truth():
    fits = [fit_routes(start(), drawn(true_routes(), 5000, seed)).parameters for seed in range(60)]
    for name, truth in (("theta", THETA), ("beta", BETA)):
        rows = pd.DataFrame([each.loc[name] for each in fits])
        assert ((rows.low <= truth) & (truth <= rows.high)).mean() >= 0.88
        assert rows.estimate.mean() == pytest.approx(truth, rel=0.03)
        assert rows.standard_error.mean() == pytest.approx(rows.estimate.std(), rel=0.25)


def test_errors_are_those_of_their_definitions():
    """Two trips leave the route set, and one of them takes a link twice."""
    case = free_flowing()
    trips = drawn(true_routes(), 300, 0)["route set"].map(list).tolist()
    trips += [[1, 3, 1, 4], [2, 7, 37, 39, 75, 64, 60, 54, 17, 19, 14]]
    fit = fit_routes(start(), pd.DataFrame({"links": trips}))
    links = case.links.set_index("link_id")
    time = links.free_flow_time

    def route_error(theta, beta):
        everywhere = replace(case, trips=np.ones_like(case.trips))
        routes = everywhere.solved(theta, beta=beta, max_routes=8, search=FIXED).routes()
        chance = (
            routes.explode("route set")
            .groupby(["origin id", "destination id", "route set"])
            .probability.sum()
        )
        errors = []
        for trip in trips:
            p = chance[links.a_node[trip[0]], links.b_node[trip[-1]]].reindex(time.index, fill_value=0.0)
            errors.append((time * (p - time.index.isin(trip)) ** 2).sum())
        return sum(errors) / sum(time[list(set(trip))].sum() for trip in trips)

    assert fit.errors.route_error["starting values"] == pytest.approx(route_error(2.0, 1.0))
    least = route_error(fit.theta, fit.beta)
    for theta, beta in ((1.03, 1), (0.97, 1), (1, 1.03), (1, 0.97)):
        assert route_error(fit.theta * theta, fit.beta * beta) > least
    assert fit.coverage == pytest.approx(300 / 302)
    assert fit.links.observed_tot[1] == sum(1 in trip for trip in trips)


def test_one_pair_gives_the_logit_of_its_shares_and_no_interval():
    case = small([(1, 2, 1, 10), (1, 2, 1, 11)], {(1, 2): 1})
    with pytest.warns(CLogitWarning, match="none can be held out"):
        fit = fit_routes(
            case.assignment(1.0), pd.DataFrame({"trip": [1, 2], "links": [1, 2], "weight": [80, 20]})
        )
    assert fit.theta == pytest.approx(math.log(4), rel=1e-5)
    assert fit.parameters.low.isna().all() and math.isnan(fit.route_error)


def test_trips_that_all_take_the_shortest_route_give_no_estimate():
    routes = true_routes()
    shortest = routes.loc[routes.groupby(["origin id", "destination id"]).cost.idxmin(), ["route set"]]
    with pytest.warns(ConvergenceWarning, match="no upper limit"):
        fit = fit_routes(start(), shortest)
    assert not fit.converged and "NOT CONVERGED" in fit.summary()


def test_a_fit_that_gains_nothing_says_so():
    with pytest.warns(CLogitWarning, match="no better than the starting values"):
        fit_routes(free_flowing().assignment(THETA, beta=BETA, max_routes=8), drawn(true_routes(), 2000, 0))


@pytest.mark.parametrize("overlap", ["c-logit", "generalised-path-size"])
def test_terms_are_found_and_an_assignment_repeats_the_fit(overlap):
    preferences = {"field_weights": {"signals": 0.8}, "type_weights": {"lane": 0.4}, "junction_cost": 0.5}
    truth = free_flowing().assignment(THETA, beta=BETA, max_routes=8, search=FIXED, overlap=overlap)
    truth.set_preferences(**preferences)
    truth.execute()
    fit = fit_routes(
        start(overlap=overlap), with_flows(truth.routes()), terms=["SIGNALS", "link_type", "junction"]
    )
    assert fit.parameters.estimate.to_dict() == pytest.approx(
        {"theta": THETA, "beta": BETA, "signals": 0.8, "link type lane": 0.4, "junction": 0.5}, rel=0.01
    )
    assert fit.errors.volume_error["fitted"] < 0.1 * fit.errors.volume_error["fitted, without terms"]
    again = free_flowing().assignment(fit.theta, beta=fit.beta, max_routes=8, search=FIXED, overlap=overlap)
    again.set_preferences(**fit.preferences["car"])
    again.execute()
    assert again.results().PCE_tot.to_numpy() == pytest.approx(fit.links.modelled_tot.to_numpy(), rel=1e-6)


def test_preferences_add_to_the_cost_of_a_route():
    rows = [(1, 3, 1, 2), (3, 2, 1, 3), (3, 4, 1, 1), (4, 2, 1, 4), (1, 2, 1, 9)]
    case = small(rows, {(1, 2): 100}, b=0).with_links(
        link_type=["a", "a", "b", "b", "b"], humps=[0, 2, 0, 0, 1]
    )
    assignment = case.assignment(0.5)
    assignment.set_preferences(field_weights={"humps": 0.25}, type_weights={"B": -0.5}, junction_cost=0.1)
    assignment.execute()
    # Nodes 1 and 4 have two neighbours, and nodes 2 and 3 have three.
    assert sorted(assignment.routes().cost) == pytest.approx([2 + 2.5 + 0.2, 4.5 + 0.25 + 0.1, 5 + 0.5 + 0.2])
    with pytest.raises(InputError, match="type_weights"):
        assignment.set_preferences(type_weights={"b": -1})


@pytest.mark.parametrize("seed", range(12))
def test_classes_turns_tolls_centroids_and_congestion_together(seed):
    """The run's own flows, at its own times."""
    case = generated(seed)
    links = case.links[case.links.a_node != case.links.b_node]
    movements = links.merge(links, left_on="b_node", right_on="a_node").query("a_node_x != b_node_y")
    movements = movements.query("direction_x >= 0 and direction_y >= 0").drop_duplicates(
        ["a_node_x", "b_node_x"]
    )
    turns = movements[["a_node_x", "b_node_x", "b_node_y"]].head(seed % 3).assign(penalty=0.7)

    def assignment(car, truck):
        classes = [case.traffic_class(name, **{name: case.trips}) for name in ("car", "truck")]
        classes[1].set_fixed_cost("toll")
        made = case.assignment(car, classes=classes, max_routes=200, search={"max_detour": 1e6}, beta=0.5)
        made.set_route_choice(theta=truck, beta=0.5, classes="truck")
        if len(turns):
            made.set_turn_restrictions(
                turns.set_axis(["from_node", "via_node", "to_node", "penalty"], axis=1)
            )
        return made

    truth = assignment(0.3, 0.15)
    truth.execute()
    fit = fit_routes(assignment(1.0, 1.0), with_flows(truth.routes()), times_from=truth)
    assert fit.coverage == 1
    assert fit.classes.theta.to_dict() == pytest.approx({"car": 0.3, "truck": 0.15}, rel=2e-3)
    vehicles = truth.results()[["car_tot", "truck_tot"]].sum(axis=1)
    assert fit.links.modelled_tot.to_numpy() == pytest.approx(vehicles.to_numpy(), abs=0.05)


def test_the_choice_table_has_every_trips_route():
    case = small([(1, 3, 0, 2), (3, 2, 0, 3), (3, 2, 0, 4), (1, 2, 0, 50)], {(1, 2): 1})
    assignment = case.assignment(1.0, max_routes=2, search={"method": "elimination"})
    assignment.set_turn_restrictions(pd.DataFrame({"from_link": [1], "to_link": [3], "penalty": [0.5]}))
    trips = pd.DataFrame({"trip_id": ["a", "b", "c"], "links": ["1 2", "1 3", "4"], "weight": [5, 2, 1]})
    table = fit_routes(assignment, trips).choice_table()
    assert table[table.chosen == 1].time.tolist() == [5, 6.5, 50]
    assert table.groupby("trip_id").size().tolist() == [2, 2, 3] and table.searched.sum() == 6
    shared = math.log(1 + 2 / math.sqrt(5 * 6))
    assert table[table.trip == 3].overlap.tolist() == pytest.approx([shared, shared, 0])


def test_searches_are_compared_on_request():
    fit = fit_routes(start(), drawn(true_routes(), 1000, 0), compare_searches=True)
    coverage = fit.searches.set_index(["method", "max_routes"]).coverage
    assert coverage["combined", 8] == 1 and 0.5 < coverage["tree", 8] < 1
    assert "Coverage of the searches" in fit.summary()


@pytest.mark.parametrize(("city", "bar", "coverage"), [("borlange", 0.350, 0.74), ("shanghai", 0.550, 0.49)])
def test_real_routes(city, bar, coverage):
    folder = routes_folder(city)
    fit = fit_routes(city_assignment(folder), folder / "routes.csv")
    assert fit.converged and fit.route_error <= bar and len(fit.unused) < 20
    assert fit.coverage == pytest.approx(coverage, abs=0.02)
    if city == "shanghai":
        weighted = fit_routes(
            city_assignment(folder), folder / "routes.csv", terms=["link_type", "junctions"]
        )
        assert weighted.volume_error <= 0.9 * fit.volume_error
