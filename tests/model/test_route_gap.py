"""Growth of the route sets, held against SciPy's Dijkstra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clogit_plugin import CLogitWarning, ConvergenceWarning, load_result, run
from clogit_plugin.core import assign
from clogit_plugin.core.routes.growth import offer_shortest
from clogit_plugin.progress import Bars
from clogit_plugin.run_files.assign import run_reporting
from tests.support import reference
from tests.support.networks import generated, public, sioux_falls, small

MODELS = ["length", "congestion", "none"]


@pytest.fixture(params=["exact rounds", "rough rounds"])
def rounds(request, monkeypatch):
    """Small networks take the path of large ones too."""
    if request.param == "rough rounds":
        monkeypatch.setattr(assign, "_MOST_ROUTES_IN_EXACT_ROUNDS", 0)


def jammed():
    """Three separate routes, of which a search for one finds the first."""
    return small([(1, 2, 1, 1.0), (1, 2, 1, 3.0), (1, 2, 1, 4.0)], {(1, 2): 600})


@pytest.mark.parametrize("commonality", MODELS)
@pytest.mark.parametrize("algorithm", ["auto", "nsagp"])
def test_both_gaps_hold_when_recomputed_from_the_routes(rounds, algorithm, commonality):
    case = sioux_falls()
    solved = case.solved(0.5, max_routes=2, gap=1e-7, algorithm=algorithm, commonality=commonality)
    routes, report = solved.routes(), solved.report()
    assert solved.route_gap == pytest.approx(reference.route_gap(case, routes), abs=1e-12)
    assert solved.route_gap == report.route_gap.iloc[-1] <= 1e-4 < report.route_gap.dropna().iloc[0]
    assert reference.gap(case, routes, 0.5, commonality=commonality) <= 1e-7
    assert algorithm == "auto" or set(report.solver) == {"nsagp"}


@given(seed=st.integers(0, 10_000), zero_times=st.booleans())
def test_added_routes_are_real_and_leave_no_shorter_one(seed, zero_times):
    case = generated(seed, zero_times=zero_times).scaled(3)
    routes = case.solved(max_routes=1, search={"route_gap": 0}, gap=1e-8).routes()
    for pair, found in reference.routes_by_pair(routes).items():
        assert set(found) <= set(reference.all_routes(case, *pair))
    assert reference.route_gap(case, routes) <= 1e-9 and reference.gap(case, routes, 1.2) <= 1.01e-8


@pytest.mark.parametrize("commonality", MODELS)
@pytest.mark.parametrize("theta", [0.1, 10])
@pytest.mark.parametrize("name", ["Braess-Example", "Anaheim", "Winnipeg"])
def test_public_networks_converge_by_default(name, theta, commonality):
    solved = public(name).solved(theta, max_routes=10, gap=1e-6, commonality=commonality)
    assert solved.route_gap == pytest.approx(reference.route_gap(public(name), solved.routes()), abs=1e-10)
    assert solved.route_gap <= 1e-4


def test_a_run_that_cannot_meet_its_route_gap_has_not_converged(rounds):
    assignment = jammed().assignment(max_routes=1)
    assignment.max_iter = 1
    with pytest.warns(ConvergenceWarning, match=r"route gap of .* for class 'car', and the target is 0.0001"):
        assignment.execute()
    assert not assignment.converged and assignment.report().gap.iloc[-1] == 0
    assert assignment.route_gap == pytest.approx((1 + 0.15 * 6**4) / 3 - 1)
    assert assignment.summary().startswith("NOT CONVERGED")


def test_growth_stops_before_the_memory_runs_out(rounds, monkeypatch):
    monkeypatch.setattr(assign, "has_room_for", lambda _: False)
    assignment = jammed().assignment(max_routes=1)
    with pytest.warns(ConvergenceWarning, match="ran out of memory"):
        assignment.execute()
    assert not assignment.converged


def test_stated_rounds_and_given_routes_keep_their_meaning():
    sets = {
        rounds: jammed().solved(max_routes=1, search={"refresh_rounds": rounds}) for rounds in (0, 1, None)
    }
    assert [len(each.routes()) for each in sets.values()] == [1, 2, 3]
    assert "route gap 6.4e+01 on a fixed route set" in sets[0].summary()
    assert "route gap 0.0e+00 (target 0.0001)" in sets[None].summary()
    given_routes = jammed().assignment(search={"route_gap": 1e-5})
    given_routes.set_routes(sets[1].routes())
    with pytest.warns(CLogitWarning, match="route_gap has no effect"):
        given_routes.execute()
    assert given_routes.converged and len(given_routes.routes()) == 2


def test_each_class_meets_its_own_target(rounds):
    case = sioux_falls().scaled(0.4)
    classes = [case.traffic_class(name) for name in ("tight", "loose", "fixed")]
    assignment = case.assignment(classes=classes, max_routes=1, search={"route_gap": 1e-6})
    assignment.set_route_generation(max_routes=1, route_gap=0.05, classes="loose")
    assignment.set_route_generation(max_routes=1, refresh_rounds=0, classes="fixed")
    assignment.execute()
    routes = assignment.routes()
    tight, loose, fixed = (
        reference.route_gap(case, routes, routes["class"] == name) for name in ("tight", "loose", "fixed")
    )
    assert assignment.converged and tight <= 1e-6 < loose <= 0.05 < fixed
    assert assignment.route_gap == pytest.approx(fixed)


def test_threads_and_warm_starts_change_no_result(rounds, project):
    case, search = sioux_falls(), {"method": "penalty"}
    case.scaled(0.8).solved(max_routes=60, search=search).save_results("base", project=project)
    tables = []
    for threads, start in ((1, None), (3, None), (2, load_result(project, "base"))):
        assignment = case.assignment(max_routes=60, search=search)
        assignment.set_cores(threads)
        assignment.set_warm_start(start)
        assignment.execute()
        assert assignment.converged and assignment.report()["round"].max() > 0
        tables.append(assignment.routes())
    one, three, warm = map(reference.routes_by_pair, tables)
    assert one == three and all(one[pair].keys() == warm[pair].keys() for pair in one)
    np.testing.assert_allclose(tables[2].flow, tables[0].flow, atol=1e-3)


class Watcher(Bars):
    def __init__(self):
        super().__init__()
        self.reports = []

    def progress(self, stage, fraction, detail):
        self.reports.append((stage, fraction))


def test_one_bar_spans_all_rounds(rounds, project):
    saved = run_reporting(project, project / "run.yml", {"max_routes": 1}, watcher := Watcher())
    fractions = [fraction for stage, fraction in watcher.reports if stage == "Solving"]
    assert saved.report()["round"].max() > 2 and len(fractions) == len(saved.report())
    assert fractions == sorted(fractions) and fractions[0] < 0.3 and fractions[-1] > 0.6


@pytest.mark.parametrize("damage", [None, "cut short", "out of range"])
def test_a_warm_start_searches_again_only_if_its_cache_is_damaged(project, damage):
    base = run(project, project / "run.yml")
    (cache,) = base.path_files()["car"].parent.glob("_search*")
    if damage == "cut short":
        cache.write_bytes(cache.read_bytes()[:-100])
    elif damage:
        arrays = dict(np.load(cache))
        np.savez(cache, **arrays | {"detour_tail": arrays["detour_tail"] + 100})
    flags = {"name": "warm", "warm_start": "base"}
    warm = run_reporting(project, project / "run.yml", flags, watcher := Watcher())
    assert any(stage == "Finding routes" for stage, _ in watcher.reports) == bool(damage)
    np.testing.assert_allclose(warm.results().PCE_tot, base.results().PCE_tot, rtol=1e-5)


def test_the_command_line_shows_the_route_gap_and_exits_3_without_it(project, clogit):
    command = ["assign", "--config", project / "run.yml", "--max-routes", 1, "--overwrite"]
    assert "(target 0.01)" in clogit(*command, "--route-gap", 0.01).out
    record = load_result(project, "base").record
    assert 1e-4 < record["route_gap"] <= record["classes"][0]["target_route_gap"] == 0.01
    printed = clogit(*command, "--max-iter", 1)
    assert printed.code == 3 and "route gap" in printed.err
    clogit("report", project, "base", "--output", project / "base.html")
    assert "route gap" in (project / "base.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("jam", [1e18, np.inf, np.nan])
def test_a_vast_cost_on_the_stores_tree_hides_no_shortest_route(jam):
    """Beside the first link's cost, the store's sums come out as 0 or NaN for the other routes."""
    rows = [(1, 3, 1, 1.0), (1, 3, 1, 2.0), (1, 3, 1, 9.0), (3, 4, 1, 1.0), (4, 2, 1, 1.0), (4, 5, 1, 1.0)]
    case = small([*rows, (5, 2, 1, 1.0), (3, 5, 1, 5.0)], {(1, 2): 1})
    model = case.solved(max_routes=4, search={"refresh_rounds": 0})._done.equilibrium.model
    cost = model.time(np.zeros(model.problem.link_count))
    cost[cost.argmin()] = jam
    assert offer_shortest(model.route_sets[0], cost, 0.0, model.workers).least.tolist() == [4.0]
