"""Scheme appraisal, held against the plain reference and against changes that change nothing."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clogit_plugin import CLogitWarning, ConvergenceWarning, InputError, appraise
from tests.support import reference
from tests.support.edits import renumbered, split
from tests.support.networks import generated, public, sioux_falls, small


def appraised(base, scheme, theta=0.5, sensitivity=False, **options):
    options = {"max_routes": 10, "gap": 1e-6} | options
    found = appraise(
        base.assignment(theta, **options), scheme.assignment(theta, **options), sensitivity=sensitivity
    )
    assert found.converged
    return found


def plain_logsums(case, theta):
    """On all routes, by damped iteration of the reference."""
    arcs, demand = reference.arcs_of(case), reference.demand_of(case)
    length = {link: arc.fields["free_flow_time"] for link, arc in arcs.items()}
    flows = {pair: dict.fromkeys(reference.all_routes(case, *pair), 0.0) for pair in demand}
    for _ in range(3000):
        time = reference.bpr_times(arcs, reference.volumes(flows))
        for pair, routes in flows.items():
            shares = reference.shares(routes, time, length, theta, 1.0)
            flows[pair] = {
                route: 0.98 * routes[route] + 0.02 * demand[pair] * shares[route] for route in routes
            }
    return {
        pair: -math.log(
            sum(
                math.exp(-theta * (sum(map(time.get, r)) + reference.overlap(r, routes, length)))
                for r in routes
            )
        )
        / theta
        for pair, routes in flows.items()
    }


def town(*more, trips=None):
    rows = [(1, 3, 0, 2), (3, 4, 0, 3), (4, 2, 0, 2), (3, 5, 0, 2), (5, 4, 0, 2), *more]
    return small(rows, trips or {(1, 2): 150, (2, 1): 60}, zones=[1, 2, 5])


def faster(case, link_id, share):
    return case.with_links(
        free_flow_time=case.links.free_flow_time * (1 - share * (case.links.link_id == link_id))
    )


def test_a_new_bypass_agrees_with_the_reference_on_all_routes():
    base, scheme = town(), town((1, 6, 0, 4), (6, 2, 0, 4))
    before, after, found = plain_logsums(base, 0.5), plain_logsums(scheme, 0.5), appraised(base, scheme)
    gains = {pair: trips * (before[pair] - after[pair]) for pair, trips in reference.demand_of(base).items()}
    assert found.benefit == pytest.approx(sum(gains.values()), rel=1e-8) and found.benefit > 0
    assert found.zones.by_origin.tolist() == pytest.approx([gains[1, 2], gains[2, 1], 0])
    assert found.zones.by_destination.tolist() == pytest.approx([gains[2, 1], gains[1, 2], 0])
    assert found.links.only_in.tolist() == [""] * 5 + ["result"] * 2
    links = scheme.solved(0.5).results()
    assert found.links.result_tot.tolist() == pytest.approx(links.PCE_tot.tolist())
    time = links.PCE_AB @ links.Congested_Time_AB + links.PCE_BA @ links.Congested_Time_BA
    assert found.classes.vehicle_time_scheme["car"] == pytest.approx(time)


def test_other_demand_goes_by_the_rule_of_a_half():
    base, scheme = town(trips={(1, 2): 150, (2, 5): 30}), town((1, 2, 0, 8), trips={(1, 2): 170, (5, 1): 40})
    before, after = (plain_logsums(replace(case, trips=case.trips + 1e-9), 0.5) for case in (base, scheme))
    trips = {(1, 2): 160, (2, 5): 15, (5, 1): 20}
    expected = sum(mean * (before[pair] - after[pair]) for pair, mean in trips.items())
    assert appraised(base, scheme).benefit == pytest.approx(expected, rel=1e-6)


def test_braess_new_link_is_a_loss():
    rows = [(1, 3, 1, 1e-3), (3, 2, 1, 50), (1, 4, 1, 50), (4, 2, 1, 1e-3), (3, 4, 1, 10)]
    scheme = small(rows, {(1, 2): 6}, capacity=1.0, b=[1e4, 0.02, 0.02, 1e4, 0.1]).with_links(power=1.0)
    found = appraised(replace(scheme, links=scheme.links[:4]), scheme, theta=5)
    assert found.classes.mean_cost_benefit["car"] == pytest.approx(-6 * (92 - 83), rel=0.05)
    assert found.benefit < -45 and "LOSS" in found.summary()


def test_a_toll_costs_its_users_and_brings_revenue():
    case = small([(1, 2, 1, 10), (1, 2, 1, 10)], {(1, 2): 100}, b=0).with_links(
        toll=[4.0, 0], distance=[3.0, 5]
    )
    scheme = case.assignment(0.5)
    scheme.classes[0].set_fixed_cost("toll")
    scheme.classes[0].set_vot(2)
    found, share = appraise(case.assignment(0.5), scheme), 1 / (1 + math.e)
    assert found.benefit == pytest.approx(200 * math.log((1 + math.exp(-1)) / 2))
    (car,) = found.classes.itertuples()
    assert (car.toll_revenue_base, car.toll_revenue_scheme) == pytest.approx((0, 400 * share))
    assert (car.distance_scheme, car.mean_cost_benefit) == pytest.approx((500 - 200 * share, -200 * share))
    assert not scheme.converged and scheme.assignment is None


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_splitting_and_renumbering_change_nothing(seed):
    base = generated(seed)
    links = base.links[base.links.a_node != base.links.b_node]
    found = appraised(base, renumbered(split(base, links.link_id[::2])), max_routes=3)
    assert abs(found.benefit) <= 1e-8 * found.classes.vehicle_time_base.sum()
    assert found.links.difference_tot.abs().max() < 1e-4


def test_renumbered_nodes_are_recognised_or_refused():
    base = sioux_falls()
    base = replace(base, zones=base.zones[:6], trips=base.trips[:6, :6])
    nodes = {end: base.links[end] + 100 * (base.links[end] > 6) for end in ("a_node", "b_node")}
    assert abs(appraised(base, base.with_links(**nodes)).benefit) < 1e-4
    with pytest.raises(InputError, match="cannot be matched"):
        appraised(base, renumbered(base.with_links(**nodes)))


def test_a_reversed_link_moves_its_flow_to_the_other_direction():
    base = town((1, 2, 1, 7))
    found = appraised(base, town((2, 1, 1, 7)))
    row = found.links.loc[6]
    assert row.other_ab == row.result_ba == 0 and row.other_ba > 10 and row.result_ab > 10
    assert found.benefit == pytest.approx(appraised(base, town((1, 2, -1, 7))).benefit)


def test_a_turn_ban_takes_only_the_routes_that_make_it():
    case = town(trips={(1, 2): 150})
    scheme = case.assignment(0.5)
    scheme.set_turn_restrictions(
        pd.DataFrame({"from_node": [1], "via_node": 3, "to_node": 5, "penalty": None})
    )
    only = replace(case, links=case.links[:3], zones=case.zones[:2], trips=case.trips[:2, :2])
    expected = 150 * (plain_logsums(case, 0.5)[1, 2] - plain_logsums(only, 0.5)[1, 2])
    assert appraise(case.assignment(0.5), scheme).benefit == pytest.approx(expected)


@pytest.mark.parametrize("name", ["SiouxFalls", "Anaheim", "Winnipeg"])
def test_differences_come_from_the_scheme_alone(name):
    base = sioux_falls() if name == "SiouxFalls" else public(name)
    links = base.solved(0.5, gap=1e-4).results().PCE_tot
    busy = links[base.links.link_id[base.links.b * base.links.free_flow_time > 0]].nlargest(20).index
    for same in (split(base, busy), renumbered(base)):
        found = appraised(base, same)
        assert abs(found.benefit) < 1e-7 * found.classes.vehicle_time_base.sum()
    large, little = (appraised(base, faster(base, busy[0], share)) for share in (0.01, 0.001))
    assert 9 < large.benefit / little.benefit < 11 and little.error < 1e-2 * abs(little.benefit)
    swapped = appraised(faster(base, busy[0], 0.01), base)
    assert swapped.benefit == -large.benefit and swapped.links.difference_tot.equals(
        0 - large.links.difference_tot
    )


def test_the_stated_error_covers_the_real_one():
    base = sioux_falls()
    loose, tight = (appraised(base, faster(base, 28, 0.1), gap=gap) for gap in (1e-6, 1e-13 * 5))
    assert abs(loose.benefit - tight.benefit) <= loose.error < 1e-3 * loose.benefit


def test_the_range_over_searches_holds_the_benefit():
    found = appraised(sioux_falls(), faster(sioux_falls(), 28, 0.1), max_routes=3, sensitivity=True)
    assert list(found.by_search) == ["as set", "method tree", "method penalty", "twice the routes"]
    assert (
        found.by_search["twice the routes"]
        == appraised(sioux_falls(), faster(sioux_falls(), 28, 0.1), max_routes=6).benefit
    )
    assert "its sign holds" in found.summary()


def test_what_cannot_be_compared_is_refused_or_marked():
    base = town()
    with pytest.raises(InputError, match="different zones: only one has 5"):
        appraised(base, replace(base, zones=base.zones[:2], trips=base.trips[:2, :2]))
    cut = base.with_links(direction=[1, 0, 0, 0, 0]).assignment()
    cut.set_skip_unreachable()
    with pytest.raises(InputError, match="joins in one case and not in another: 2 to 1"):
        appraise(base.assignment(), cut)
    with pytest.warns(CLogitWarning, match="route choice of class 'car' differs"):
        appraise(base.assignment(0.5), base.assignment(1))
    with pytest.warns(CLogitWarning, match="theta × beta is 1.2"):
        appraise(base.assignment(), town((1, 4, 0, 4)).assignment())
    scheme = sioux_falls().scaled(1.5).assignment()
    scheme.max_iter = 1
    with pytest.warns(ConvergenceWarning):
        found = appraise(sioux_falls().assignment(), scheme)
    assert not found.converged and found.summary().startswith("NOT CONVERGED") and "warning" in found.links
