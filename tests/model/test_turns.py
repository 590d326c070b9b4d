"""Turn bans and penalties, held against a plain enumeration of the routes that they allow."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clogit_plugin import InputError, calibrate, run
from tests.support import reference
from tests.support.networks import generated, sioux_falls, small
from tests.support.projects import sql

COLUMNS = ["from_node", "via_node", "to_node", "penalty"]
METHODS = ["combined", "elimination", "penalty", "tree", "via"]


def table(rules):
    return pd.DataFrame([(*nodes, penalty) for nodes, penalty in rules.items()], columns=COLUMNS)


def turn_cost(arcs, rules, before, after, uturns=False):
    nodes = arcs[before].tail, arcs[before].head, arcs[after].head
    return rules.get(nodes, math.inf if nodes[0] == nodes[2] and not uturns else 0.0)


def least_costs(case, rules, cost, origin, uturns):
    """By destination, from the least cost of arriving over each link."""
    arcs = {link: arc for link, arc in reference.arcs_of(case).items() if arc.tail != arc.head}
    best = {link: cost[link] if arc.tail == origin else math.inf for link, arc in arcs.items()}
    turns = [(a, b) for a in arcs for b in arcs if arcs[a].head == arcs[b].tail]
    turns = [(a, b) for a, b in turns if not (case.blocked and arcs[a].head in case.zones)]
    for _ in arcs:
        for a, b in turns:
            best[b] = min(best[b], best[a] + turn_cost(arcs, rules, a, b, uturns) + cost[b])
    return {
        zone: min((best[link] for link, arc in arcs.items() if arc.head == zone), default=math.inf)
        for zone in case.zones
    }


def random_rules(case, seed):
    random, arcs = np.random.default_rng(seed), reference.arcs_of(case).values()
    arcs = [arc for arc in arcs if arc.tail != arc.head]
    triples = sorted({(a.tail, a.head, b.head) for a in arcs for b in arcs if a.head == b.tail})
    chosen = [each for each in triples if random.random() < 0.3] or triples[:1]
    return {each: math.inf if random.random() < 0.6 else random.uniform(0, 6) for each in chosen}


def solved(case, rules, uturns=None, theta=1.2, **options):
    assignment = case.assignment(theta, **options)
    assignment.set_turn_restrictions(table(rules), allow_uturns=uturns)
    assignment.set_skip_unreachable()
    assignment.execute()
    assert assignment.converged
    return assignment


@pytest.mark.parametrize("method", METHODS)
@given(
    seed=st.integers(0, 10_000), uturns=st.booleans(), commonality=st.sampled_from(["length", "congestion"])
)
def test_routes_obey_the_turns_and_flows_are_their_equilibrium(method, seed, uturns, commonality):
    case = generated(seed)
    rules, arcs = random_rules(case, seed), reference.arcs_of(case)
    search = {"method": method, "route_gap": 0}
    assignment = solved(case, rules, uturns, max_routes=5, search=search, commonality=commonality)
    pairs = reference.routes_by_pair(assignment.routes())
    time = reference.bpr_times(arcs, reference.volumes(pairs))
    length = time if commonality == "congestion" else {k: a.fields["free_flow_time"] for k, a in arcs.items()}
    for (origin, destination), trips in reference.demand_of(case).items():
        least = least_costs(case, rules, time, origin, uturns)[destination]
        flows = pairs.get((origin, destination), {})
        cost = {
            route: sum(map(time.get, route))
            + sum(turn_cost(arcs, rules, *turn, uturns) for turn in pairwise(route))
            for route in flows
        }
        assert min(cost.values(), default=math.inf) == pytest.approx(least)
        weight = {r: math.exp(-1.2 * (cost[r] - least + reference.overlap(r, flows, length))) for r in flows}
        for route, flow in flows.items():
            assert cost[route] < math.inf and len(set(route)) == len(route)
            assert all(arcs[a].head == arcs[b].tail for a, b in pairwise(route))
            assert (arcs[route[0]].tail, arcs[route[-1]].head) == (origin, destination)
            assert flow == pytest.approx(trips * weight[route] / sum(weight.values()), abs=1e-5)


@given(st.integers(0, 10_000))
def test_every_allowed_route_without_a_loop_is_found(seed):
    case = generated(seed)
    rules, arcs = random_rules(case, seed), reference.arcs_of(case)
    assignment = solved(case, rules, max_routes=400, search={"max_detour": 1e9})
    found = reference.routes_by_pair(assignment.routes())
    for pair in reference.demand_of(case):
        routes = reference.all_routes(case, *pair)
        allowed = {r for r in routes if all(turn_cost(arcs, rules, *t) < math.inf for t in pairwise(r))}
        assert allowed == set(found.get(pair, ())) & set(routes)


def block():
    """From 1 to 2 is a turn at 3. Links 3 to 6 go round a block from there."""
    rows = [(1, 3, 0, 1), (3, 2, 0, 1), (3, 4, 0, 1), (4, 5, 1, 1), (5, 6, 1, 1), (6, 3, 1, 1)]
    return small(rows, {(1, 2): 100}, b=0)


@pytest.mark.parametrize(
    ("penalty", "uturns", "costs"),
    [
        (math.inf, False, {(1, 3, 4, 5, 6, 2): 6}),
        (math.inf, True, {(1, 3, -3, 2): 4, (1, 3, 4, 5, 6, 2): 6}),
        (1.5, False, {(1, 2): 3.5}),
        (5, False, {(1, 2): 7, (1, 3, 4, 5, 6, 2): 6}),
    ],
)
def test_a_route_goes_round_a_block_only_where_that_gains(penalty, uturns, costs):
    routes = solved(block(), {(1, 3, 2): penalty}, uturns).routes()
    assert dict(zip(map(tuple, routes["route set"]), routes.cost, strict=True)) == pytest.approx(costs)


def test_penalties_count_in_times_and_logsums_but_not_in_distance():
    case = small([(1, 3, 1, 1), (3, 2, 1, 1)], {(1, 2): 100}, b=0).with_links(distance=7.0)
    assignment = case.assignment()
    assignment.classes[0].graph.set_skimming(["free_flow_time", "distance"])
    assignment.set_turn_restrictions(pd.DataFrame({"from_link": [1], "to_link": [2], "penalty": [0.5]}))
    assignment.execute()
    skims = assignment.get_skim_results()["car"].matrix
    assert (skims["free_flow_time"][0, 1], skims["distance"][0, 1]) == (2.5, 14)
    assert assignment.logsum_skims()["car"].matrix["logsum"][0, 1] == pytest.approx(2.5)


def test_a_ban_wins_and_other_modes_turns_do_not_count():
    assignment = block().assignment()
    rows = [(1, 3, 2, 0.5, "c"), (1, 3, 2, None, "tc"), (1, 3, 4, None, "b"), (7, 8, 9, None, "b")]
    assignment.set_turn_restrictions(pd.DataFrame(rows, columns=[*COLUMNS, "modes"]))
    assignment.execute()
    assert assignment.routes().cost.tolist() == [6]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 3, 5, 1)], "does not have: nodes 1 to 3 to 5"),
        ([(1, 3, 2, 1), (1, 3, 2, 2)], "different penalties to the same turn: nodes 1 to 3 to 2"),
        ([(1, 3, 2, -1)], "0 or more"),
        ([(1, 3, 2, "slow")], "0 or more"),
        ([(1, None, 2, 1)], "a row needs"),
        ([(1, 3, 2, None), (1, 3, 4, None)], "Turn bans cut off 1 of these pairs"),
    ],
)
def test_faults_are_named(rows, message):
    assignment = block().assignment()
    with pytest.raises(InputError, match=message):
        assignment.set_turn_restrictions(pd.DataFrame(rows, columns=COLUMNS))
        assignment.execute()


def test_given_routes_may_go_round_a_block_but_not_through_a_ban():
    assignment = block().assignment()
    assignment.set_turn_restrictions(table({(1, 3, 2): math.inf}))
    routes = pd.DataFrame({"origin id": 1, "destination id": 2, "route set": [[1, 3, 4, 5, 6, 2], [1, 2]]})
    assignment.set_routes(routes[:1])
    assignment.execute()
    assert assignment.results().PCE_tot.tolist() == [100] * 6
    assignment.set_routes(routes)
    with pytest.raises(InputError, match=r"1 of the routes .* make a banned turn"):
        assignment.execute()


@pytest.mark.parametrize("source", ["project", "file", "run file"])
def test_turns_come_from_the_project_a_file_or_the_run_file(project, source):
    rules, config = {(9, 10, 15): math.inf, (15, 10, 9): 2.5}, project / "run.yml"
    if source == "project":
        sql(
            project,
            "CREATE TABLE turn_restrictions (restriction_id, from_node, via_node, to_node, penalty, modes)",
        )
        sql(
            project,
            "INSERT INTO turn_restrictions VALUES (1, 9, 10, 15, NULL, 'c'), (2, 15, 10, 9, 2.5, 'ct')",
        )
    elif source == "file":
        (project / "turns.csv").write_text("From Link;To Link;Penalty\n25;28;ban\n43;26;2,5\n")
        config.write_text(config.read_text() + "turn_restrictions: turns.csv\n")
    else:
        rows = "- {from_link: 25, to_link: 28}\n- {from_node: 15, via_node: 10, to_node: 9, penalty: 2.5}\n"
        config.write_text(config.read_text() + "turn_restrictions:\n" + rows)
    saved = run(config=config, turns=[10], gap=1e-9)
    expected = solved(sioux_falls(), rules, theta=2.0, beta=0.5).results().PCE_tot
    np.testing.assert_allclose(saved.results().PCE_tot, expected, rtol=1e-6)
    assert (
        saved.select_link(all_of=[25, 28]).trips.trips.sum()
        < 1
        < saved.select_link(all_of=[43, 26]).trips.trips.sum()
    )
    assert run(project, name="again", **saved.settings).results().equals(saved.results())


def test_calibration_finds_theta_from_counts_made_under_turns():
    case, rules = sioux_falls(), {(9, 10, 15): math.inf, (15, 10, 9): 2.5}
    fixed = {"max_routes": 5, "search": {"refresh_rounds": 0}}
    volumes = solved(case, rules, **fixed).results().PCE_AB
    guess = case.assignment(0.4, **fixed)
    guess.set_turn_restrictions(table(rules))
    fitted = calibrate(guess, volumes.rename("count").reset_index().assign(direction=1), fit="theta")
    assert fitted.theta == pytest.approx(1.2, rel=1e-4)
