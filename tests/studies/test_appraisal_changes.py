"""An appraisal says what it compared, and edits of a network bring no benefit that they do not earn."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, appraise
from tests.support.edits import renumbered, split, with_ring
from tests.support.networks import public, sioux_falls, small


def compared(base, scheme, theta=0.5, **options):
    options = {"max_routes": 10, "gap": 1e-6} | options
    return appraise(base.assignment(theta, **options), scheme.assignment(theta, **options))


def listed(found):
    return [(row.kind, row.description) for row in found.changes.itertuples()]


def warned(found, words):
    return any(words in text for text in found.warnings)


def outer_zones():
    """Sioux Falls, with no zone at the junctions in its middle."""
    case = sioux_falls()
    kept = ~np.isin(case.zones, [10, 11, 15, 16])
    return replace(case, zones=case.zones[kept], trips=case.trips[np.ix_(kept, kept)])


def turns(*rows):
    return pd.DataFrame(rows, columns=["from_node", "via_node", "to_node", "penalty"])


@pytest.mark.filterwarnings("ignore::clogit_plugin.CLogitWarning")
def test_the_summary_says_how_far_a_loose_route_gap_may_move_the_benefit():
    base = sioux_falls()
    scheme = base.with_links(capacity=base.links.capacity * np.where(base.links.link_id == 16, 1.1, 1))
    loose, exact = (compared(base, scheme, 2, max_routes=2, search={"route_gap": gap}) for gap in (0.02, 0))
    (stated,) = re.findall(r"may move it by up to about ([\d,]+)", loose.summary())
    assert 0.02 * exact.benefit < abs(loose.benefit - exact.benefit) < float(stated.replace(",", ""))
    assert "may move it" not in exact.summary()


def test_each_kind_of_difference_is_listed():
    rows = [(1, 3, 0, 2), (3, 4, 0, 3), (4, 2, 0, 2), (3, 5, 0, 2), (5, 4, 0, 2), (1, 5, 1, 6), (1, 2, 1, 9)]
    base = small(rows, {(1, 2): 150, (2, 1): 60}).with_links(toll=0.0)
    scheme = small([*rows, (5, 2, 1, 3)], {(1, 2): 170, (2, 1): 60}).with_links(
        capacity=[100, 150, *[100] * 6], toll=[0, 0, 2.0, *[0] * 5], b_node=[3, 4, 2, 5, 4, 1, 2, 2]
    )
    base = base.with_links(b_node=[3, 4, 2, 5, 4, 5, 1])  # a link that is closed is a loop in its graph
    before, after = base.assignment(0.5), scheme.assignment(0.5, max_routes=12)
    after.classes[0].set_pce(1.5)
    after.set_turn_restrictions(turns((1, 3, 5, None), (3, 5, 4, 0.5)))
    after.add_preload(pd.DataFrame({"link_id": [2], "direction": -1, "preload": 40.0}))
    with pytest.warns(CLogitWarning, match="'toll' differs on 1 link"):
        found = appraise(before, after)
    assert [each for each in listed(found) if each[0] != "routes"] == [
        ("setting", "pce from 1 to 1.5"),
        ("setting", "max_routes from 13 to 12"),
        ("link changed", "link 2: capacity from 100 to 150"),
        ("link changed", "link 3: toll from 0 to 2"),
        ("link added", "link 8 AB"),
        ("link closed", "link 6 AB"),
        ("link reopened", "link 7 AB"),
        ("turn", "link 1 to link 4 at node 3: from free to banned"),
        ("turn", "link 4 to link 5 at node 5: from free to 0.5"),
        ("preload", "link 2 BA: preload from 0 to 40"),
        ("demand", "1 cell (1 to 2); total trips from 210 to 230"),
    ]
    assert all(text in found.summary() for _, text in listed(found))
    assert warned(found, "rarely changes: pce from 1 to 1.5")
    before.execute()
    routes = before.routes()
    lost = routes[routes["route set"].map(lambda links: 6 in links or list(links[:2]) == [1, 4])]
    assert f"{len(lost)} routes of the base, with {lost.flow.sum():.1f} trips" in found.summary()


def test_a_scheme_that_changes_nothing_warns():
    for scheme in (sioux_falls(), split(sioux_falls(), [28])):
        with pytest.warns(CLogitWarning, match="Nothing differs"):
            found = compared(sioux_falls(), scheme, max_routes=2)
        assert set(found.changes.kind) <= {"link split"} and len(found.warnings) == 1
        assert found.base_movement < 1e-5 and found.base_geh < 0.01


def test_more_lanes_warn_only_without_more_capacity():
    base = small([(1, 2, 1, 10), (1, 2, 1, 11)], {(1, 2): 100}).with_links(lanes=1)
    assert warned(compared(base, base.with_links(lanes=[2, 1])), "Change 'capacity' there too")
    assert not compared(base, base.with_links(lanes=[2, 1], capacity=[200, 100])).warnings


def test_a_delay_function_of_one_link_is_listed():
    case = small([(1, 2, 1, 10), (1, 2, 1, 11)], {(1, 2): 100})
    scheme = case.assignment()
    scheme.set_link_vdf([2], "bpr", {"alpha": 1, "beta": 1})
    (change,) = appraise(case.assignment(), scheme).changes.itertuples()
    assert (change.link_id, change.base, change.scheme) == pytest.approx((2, 1 + 0.15 * 1.25**4, 2.25))


@pytest.mark.parametrize("keeping_node", [False, True])
@pytest.mark.parametrize("edit", [lambda case: case, renumbered], ids=["same IDs", "new IDs"])
def test_routes_carry_over_a_junction_that_became_a_ring(edit, keeping_node):
    base = outer_zones()
    scheme = with_ring(with_ring(base, 10, keeping_node=keeping_node), 15)
    found = compared(base, edit(scheme), max_routes=4)
    assert abs(found.benefit) < 1e-5 * found.classes.vehicle_time_base.sum()
    assert "of the base, with" not in found.summary()


def test_a_ring_in_anaheim_is_worth_next_to_nothing():
    base = public("Anaheim")
    assert abs(compared(base, with_ring(base, 400)).benefit) < 5


def test_a_route_takes_the_best_way_through_a_rebuilt_stretch():
    """With one searched route, the scheme can have the northern one only from the base."""
    rows = [(1, 2, 1, 10), (1, 3, 1, 1), (6, 2, 1, 1), (2, 1, 1, 1), (1, 7, 1, 30), (7, 2, 1, 30)]
    base = small([*rows, (3, 4, 1, 2), (4, 5, 1, 2), (5, 6, 1, 2)], {(1, 2): 1}, b=0)
    scheme = small([*rows, (3, 8, 1, 4), (8, 9, 1, 9), (9, 6, 1, 9), (8, 6, 1, 5)], {(1, 2): 1}, b=0)
    scheme = scheme.with_links(link_id=[1, 2, 3, 4, 5, 6, 17, 18, 19, 20])
    found = compared(base, scheme, max_routes=1)
    logsums = [-2 * math.log(math.exp(-5) + math.exp(-0.5 * time)) for time in (8, 11)]
    assert found.benefit == pytest.approx(logsums[0] - logsums[1])


def test_nobody_loops_where_they_may_turn():
    """The ban sends trips round a block. The base also has a restriction, far away."""
    rows = [
        (1, 3, 1, 1),
        (3, 2, 1, 1),
        (3, 4, 1, 0.2),
        (4, 5, 1, 0.2),
        (5, 3, 1, 0.2),
        (2, 6, 1, 1),
        (6, 1, 1, 1),
    ]
    case = small(rows, {(1, 2): 100}, b=0)
    base, scheme = case.assignment(0.5), case.assignment(0.5)
    base.set_turn_restrictions(turns((2, 6, 1, 1.0)))
    scheme.set_turn_restrictions(turns((2, 6, 1, 1.0), (1, 3, 2, None)))
    found = appraise(base, scheme)
    assert found.links.other_tot[3] == 0 and found.benefit == pytest.approx(-60)
    base.set_turn_restrictions(turns((1, 3, 2, 0.1)))  # the same roads as the scheme's, at another cost
    scheme.set_turn_restrictions(turns((1, 3, 2, 5.0)))
    assert appraise(base, scheme).links.other_tot[3] == 0


@pytest.mark.parametrize("trips_in_base", [0, 1e-3])
def test_new_trips_get_their_best_routes_in_the_base_too(trips_in_base):
    """Only the base jams the short way from 3 to 4, and nothing else makes the long way known."""
    rows = [(1, 5, 1, 1), (3, 5, 1, 1), (5, 6, 1, 5), (6, 2, 1, 1), (6, 4, 1, 1), (3, 4, 1, 10)]
    b = [0, 0, 0.15, 0, 0, 0]
    base = small(rows, {(1, 2): 300, (3, 4): trips_in_base}, b=b)
    scheme = small(rows, {(1, 2): 300, (3, 4): 50}, b=b, capacity=1e6)
    found = compared(base, scheme, theta=5, max_routes=1, commonality="none")
    on_old_trips = 300 * 5 * 0.15 * 3**4
    assert found.converged and found.benefit == pytest.approx(on_old_trips + 25 * (10 - 7), rel=1e-4)


@pytest.mark.parametrize("edit", [lambda case: split(case, [28], keeping_ids=True), renumbered])
def test_a_preload_stays_on_its_road(edit):
    def loaded(case):
        assignment = case.assignment(0.5, max_routes=3)
        assignment.add_preload(pd.DataFrame({"link_id": [28], "direction": 1, "preload": 5000.0}))
        return assignment

    cases = [loaded(sioux_falls()), loaded(edit(sioux_falls()))]
    for pair in (cases, cases[::-1]):
        with pytest.warns(CLogitWarning, match="preload was moved with its roads"):
            found = appraise(*pair)
        assert abs(found.benefit) < 0.01 and found.links.difference_tot.abs().max() < 0.01


def test_closing_an_unused_link_is_a_gain_from_overlap_alone():
    base = small([(1, 3, 1, 5), (3, 2, 1, 5), (3, 2, 1, 85)], {(1, 2): 1000}, b=0)
    with pytest.warns(CLogitWarning, match="Changed overlap makes up"):
        found = compared(base, replace(base, links=base.links[:2]))
    expected = 1000 * math.log(1 + 5 / math.sqrt(10 * 90))
    assert found.benefit == pytest.approx(expected)
    assert found.classes.overlap_benefit["car"] == pytest.approx(expected)
    widened = compared(sioux_falls(), sioux_falls().with_links(capacity=sioux_falls().links.capacity * 1.1))
    assert abs(widened.classes.overlap_benefit["car"]) < 1e-9 * widened.benefit


def test_the_base_is_set_beside_the_base_run_by_itself():
    case = sioux_falls()
    scheme = case.with_links(
        free_flow_time=case.links.free_flow_time * (1 + 3 * (case.links.link_id % 3 == 0))
    )
    with pytest.warns(CLogitWarning, match="the base's volumes move by"):
        found = compared(case, scheme, theta=0.1, max_routes=2)
    alone, joint = case.solved(0.1, max_routes=2).results().PCE_tot, found.links.other_tot
    time = case.links.set_index("link_id").free_flow_time
    assert found.base_movement == pytest.approx(time @ (joint - alone).abs() / (time @ alone), rel=1e-3)
    assert found.base_geh == pytest.approx(
        np.sqrt(2 * (joint - alone) ** 2 / (joint + alone)).max(), rel=1e-3
    )
