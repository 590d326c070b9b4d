"""Trips that respond to a scheme."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, appraise
from tests.support import reference
from tests.support.networks import public, sioux_falls, small

ROWS = [
    (1, 5, 0, 2),
    (2, 5, 0, 3.1),
    (5, 6, 0, 4.2),
    (6, 3, 0, 2.3),
    (6, 4, 0, 3.4),
    (2, 3, 0, 8.5),
    (1, 4, 0, 11.6),
]
ROWS += [(5, 3, 1, 7.7)]
TRIPS = {
    (1, 3): 60,
    (1, 4): 40,
    (1, 2): 15,
    (2, 3): 50,
    (2, 4): 30,
    (3, 1): 20,
    (3, 2): 25,
    (4, 4): 9,
    (1, 1): 5,
}
BAN, PENALTY = (2, 8), {(3, 5): 1.5}
THETA, PCE, SHARE = {"car": 0.6, "truck": 0.4}, {"car": 1.0, "truck": 2.0}, {"car": 1.0, "truck": 0.3}
RESPONSES = {
    "origin": {"car": {"destination": 0.2}, "truck": {"destination": 0.1}},
    "both": {"car": {"destination": 0.3, "constraint": "both"}},
    "total": {
        "car": {"destination": 0.2, "total": 0.05},
        "truck": {"destination": 0.1, "constraint": "both"},
    },
}


def network():
    return small(ROWS, TRIPS, blocked=True, capacity=120.0).with_links(
        distance=lambda links: 800 * links.free_flow_time
    )


def widened(case):
    return case.with_links(capacity=np.where(case.links.link_id == 3, 300.0, case.links.capacity))


def assignment(case, responses=None):
    classes = [case.traffic_class(name, **{name: case.trips * share}) for name, share in SHARE.items()]
    classes[1].set_pce(PCE["truck"])
    made = case.assignment(THETA["car"], classes=classes, max_routes=50, search={"max_detour": 100})
    made.set_route_choice(THETA["truck"], classes="truck")
    turns = [(*BAN, None), *((*turn, cost) for turn, cost in PENALTY.items())]
    made.set_turn_restrictions(pd.DataFrame(turns, columns=["from_link", "to_link", "penalty"]))
    for name, response in (responses or {}).items():
        made.set_demand_response(**response, classes=name)
    return made


def plain_equilibrium(case, trips):
    """By class and pair, the logsums of fixed trips on all routes."""
    arcs, volume = reference.arcs_of(case), defaultdict(float)
    length = {link: arc.fields["free_flow_time"] for link, arc in arcs.items()}
    fixed = {}
    for pair in trips["car"]:
        routes = [r for r in reference.all_routes(case, *pair) if BAN not in pairwise(r)]
        turns = {r: sum(PENALTY.get((abs(a), abs(b)), 0) for a, b in pairwise(r)) for r in routes}
        fixed[pair] = {r: turns[r] + reference.overlap(r, routes, length) for r in routes}
    for _ in range(10_000):
        time, chosen, logsums = reference.bpr_times(arcs, volume), defaultdict(float), defaultdict(dict)
        for name, theta in THETA.items():
            for pair, routes in fixed.items():
                weights = {
                    r: math.exp(-theta * (own + sum(time[link] for link in r))) for r, own in routes.items()
                }
                logsums[name][pair] = -math.log(sum(weights.values())) / theta
                for route, weight in weights.items():
                    for link in route:
                        chosen[link] += PCE[name] * trips[name][pair] * weight / sum(weights.values())
        if max(abs(chosen[link] - volume[link]) for link in arcs) < 1e-9:
            return logsums
        volume = defaultdict(float, {link: 0.7 * volume[link] + 0.3 * chosen[link] for link in arcs})
    raise AssertionError("The plain iteration did not converge.")


def plain_response(trips, change, destination, constraint="origin", total=0.0):
    def totals(cells, end):
        return {
            zone: sum(q for pair, q in cells.items() if pair[end] == zone) for zone in {p[end] for p in cells}
        }

    def scaled(cells, end, power=1.0):
        wanted, found = totals(trips, end), totals(cells, end)
        return {pair: q * (wanted[pair[end]] / found[pair[end]]) ** power for pair, q in cells.items()}

    seed = {pair: q * math.exp(-destination * change[pair]) for pair, q in trips.items()}
    new = scaled(seed, 0, 1 - total / destination)
    while constraint == "both" and totals(new, 1) != pytest.approx(totals(trips, 1), rel=1e-12):
        new = scaled(scaled(new, 1), 0)
    return new


def trips_of(case):
    return {
        name: {pair: share * value for pair, value in reference.demand_of(case).items()}
        for name, share in SHARE.items()
    }


def plain_nested(case, pivot_logsums, responses):
    start = trips = trips_of(case)
    for _ in range(200):
        logsums, wanted = plain_equilibrium(case, trips), dict(start)
        for name, response in responses.items():
            change = {pair: logsums[name][pair] - pivot_logsums[name][pair] for pair in start[name]}
            wanted[name] = plain_response(start[name], change, **response)
        if max(abs(wanted[name][pair] - trips[name][pair]) for name in trips for pair in trips[name]) < 1e-7:
            return trips, logsums
        trips = {
            name: {p: 0.3 * q + 0.7 * wanted[name][p] for p, q in own.items()} for name, own in trips.items()
        }
    raise AssertionError("The nested iteration did not converge.")


def half_rule(base, scheme, name):
    (old_trips, old), (new_trips, new) = base, scheme
    return sum(
        (old_trips[name][p] + new_trips[name][p]) / 2 * (old[name][p] - new[name][p]) for p in old[name]
    )


def assert_has_trips(matrices, trips, case):
    for name, own in trips.items():
        cells = pd.DataFrame(matrices[name].matrix[name], case.zones, case.zones).stack()
        assert cells[list(own)].to_dict() == pytest.approx(own, abs=1e-5)
        others = cells.drop(list(own))
        assert others[others != 0].to_dict() == {(1, 1): 5 * SHARE[name], (4, 4): 9 * SHARE[name]}


@pytest.mark.parametrize("kind", RESPONSES)
def test_one_equilibrium_equals_a_plain_nested_iteration(kind):
    base, scheme = network(), widened(network())
    found = appraise(assignment(base), assignment(scheme, RESPONSES[kind]))
    before = trips_of(base), plain_equilibrium(base, trips_of(base))
    after = plain_nested(scheme, before[1], RESPONSES[kind])
    fixed = trips_of(base), plain_equilibrium(scheme, trips_of(base))
    assert found.converged and found.demand_gap <= 1e-6
    assert_has_trips(found.matrices, after[0], base)
    for name, row in found.classes.iterrows():
        assert row.benefit == pytest.approx(half_rule(before, after, name), rel=1e-6)
        assert row.fixed_demand_benefit == pytest.approx(half_rule(before, fixed, name), rel=1e-6)
        assert row.exact_benefit == pytest.approx(row.benefit, rel=0.02)
        induced = sum(after[0][name].values()) - sum(before[0][name].values())
        assert row.induced_trips == pytest.approx(induced, abs=1e-5)
    assert (found.classes.induced_trips["car"] > 1) == (kind == "total")
    flows = (
        found.routes("scheme").query("`class` == 'car'").groupby(["origin id", "destination id"]).flow.sum()
    )
    assert flows.to_dict() == pytest.approx(after[0]["car"], abs=1e-5)
    assert found.routes("base").flow.sum() == pytest.approx(1.3 * 240)
    assert "Demand responds" in found.summary()


def test_both_cases_of_a_future_year_pivot_on_the_reference():
    today, responses = network(), RESPONSES["total"]
    future = today.scaled(1.3)
    found = appraise(assignment(future), assignment(widened(future), responses), reference=assignment(today))
    pivot = plain_equilibrium(today, trips_of(today))
    before, after = (plain_nested(case, pivot, responses) for case in (future, widened(future)))
    assert found.converged and found.base_movement < 1e-6
    assert found.classes.trips_base["car"] == pytest.approx(sum(before[0]["car"].values()))
    assert found.classes.trips_base["car"] < 1.3 * 240 - 5
    assert found.base_matrices["car"].matrix["car"][0, 2] == pytest.approx(before[0]["car"][1, 3])
    assert found.benefit == pytest.approx(sum(half_rule(before, after, name) for name in SHARE), rel=1e-6)
    assert found.classes.exact_benefit.sum() == pytest.approx(found.benefit, rel=0.05)
    fixed = before[0], plain_equilibrium(widened(future), before[0])
    assert found.classes.fixed_demand_benefit["car"] == pytest.approx(
        half_rule(before, fixed, "car"), rel=1e-6
    )
    with pytest.raises(InputError, match="only on trips that respond"):
        appraise(assignment(future), assignment(widened(future)), reference=assignment(today))


@pytest.mark.parametrize("kind", RESPONSES)
def test_a_scheme_that_changes_nothing_changes_no_trip(kind):
    with pytest.warns(CLogitWarning, match="Nothing differs"):
        found = appraise(assignment(network()), assignment(network(), RESPONSES[kind]))
    assert found.converged and abs(found.benefit) < 1e-6
    assert found.matrices["car"].matrix["car"] == pytest.approx(network().trips, abs=1e-7)


@pytest.mark.parametrize("response", [each["car"] for each in RESPONSES.values()])
def test_the_exact_surplus_is_the_integral_of_demand(response):
    """A large change without congestion, where the rule of a half is poor."""
    trips = {(1, 3): 60.0, (1, 4): 40.0, (2, 3): 10.0, (2, 4): 90.0}
    base = small([(*pair, 1, 20) for pair in trips], trips, b=0)
    scheme = base.with_links(free_flow_time=[20.0, 20.0, 2.0, 20.0]).assignment(1.0)
    scheme.set_demand_response(**response)
    row = appraise(base.assignment(1.0), scheme).classes.loc["car"]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    on_the_way = [
        plain_response(trips, dict.fromkeys(trips, 0.0) | {(2, 3): -9 * (1 + x)}, **response)[2, 3]
        for x in nodes
    ]
    assert row.exact_benefit == pytest.approx(9 * weights @ on_the_way, rel=1e-7)
    assert abs(row.exact_benefit / row.benefit - 1) > 0.005


def test_dearer_fuel_gives_its_elasticity():
    def with_fuel(rate):
        made = assignment(network(), RESPONSES["total"])
        made.set_costs({"fuel": {"field": "distance", "rate": rate, "kind": "operating"}})
        return made

    found = appraise(with_fuel(0.001), with_fuel(0.0011))
    total = found.classes.sum()
    assert found.elasticities["fuel"] == pytest.approx(
        math.log(total.distance_scheme / total.distance_base, 1.1)
    )
    assert -1 < found.elasticities["fuel"] < 0 and found.elasticities["generalised cost"] < 0
    assert "rate of the cost fuel from 0.001 to 0.0011" in found.summary()


def test_a_scheme_with_other_trips_pivots_on_its_own():
    base = network()
    scheme = replace(base, trips=base.trips.T.copy())
    found = appraise(assignment(base), assignment(scheme, RESPONSES["both"]))
    new = found.matrices["car"].matrix["car"]
    assert found.converged and math.isnan(found.classes.exact_benefit["car"])
    assert (new == 0).tolist() == (scheme.trips == 0).tolist()
    assert [*new.sum(0), *new.sum(1)] == pytest.approx([*scheme.trips.sum(0), *scheme.trips.sum(1)])


def test_a_run_out_of_iterations_is_not_converged():
    scheme = assignment(widened(network()), RESPONSES["origin"])
    scheme.max_iter = 1
    assert not appraise(assignment(network()), scheme).converged


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ({"destination": 0}, "greater than 0"),
        ({"destination": None, "total": 0.1}, "destination"),
        ({"destination": 0.1, "total": 0.2}, "at most its destination"),
        ({"destination": 0.1, "total": 0.1, "constraint": "both"}, "constraint 'both'"),
        ({"destination": 0.1, "constraint": "rows"}, "'origin' or 'both'"),
    ],
)
def test_bad_responses_are_refused(response, message):
    with pytest.raises(InputError, match=message):
        assignment(network(), {"car": response})


def test_a_response_without_effect_is_not_passed_over_in_silence():
    responsive = assignment(network(), RESPONSES["origin"])
    with pytest.warns(CLogitWarning, match="keeps them fixed"):
        responsive.execute()
    with pytest.warns(CLogitWarning, match="The scheme has none"):
        appraise(responsive, assignment(widened(network())))


@pytest.mark.parametrize("name", ["Sioux Falls", "Anaheim", "Winnipeg"])
@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize("constraint", ["origin", "both"])
def test_growing_route_sets_meet_their_gaps_with_the_new_trips(name, commonality, constraint):
    base = sioux_falls() if name == "Sioux Falls" else public(name)
    faster = np.where(np.arange(len(base.links)) % 7 == 0, 0.7, 1.0)
    scheme = base.with_links(free_flow_time=base.links.free_flow_time * faster)
    cases = [
        each.assignment(2.0, beta=0.5, max_routes=2, gap=1e-6, commonality=commonality)
        for each in (base, scheme)
    ]
    cases[1].set_demand_response(0.09, constraint)
    found = appraise(*cases)
    assert found.converged and found.classes.moved_trips["car"] > 100
    moved = replace(scheme, trips=found.matrices["car"].matrix["trips"])
    assert moved.trips.sum(axis=1) == pytest.approx(base.trips.sum(axis=1))
    assert reference.route_gap(moved, found.routes("scheme")) <= 1e-4
    assert reference.gap(moved, found.routes("scheme"), 2.0, 0.5, commonality) <= 1e-6
