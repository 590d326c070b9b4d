"""What a run says of its θ: the trips on long routes, and the unit."""

import math
import warnings

import pytest

from clogit_plugin import CLogitWarning, appraise, load_result, run
from tests.support.networks import sioux_falls, small

LONG_ROUTES = "times the best of their OD pair"


def parallel_links(*times):
    return small([(1, 2, 1, time) for time in times], {(1, 2): 100}, b=0.0)


def warnings_of(work, about):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CLogitWarning)
        work()
    return [str(each.message) for each in caught if about in str(each.message)]


def test_the_share_is_that_of_the_closed_form_in_each_class():
    # The route of 3 is at the limit, and not over it. The pair from 3 to 4 has no choice.
    rows = [(1, 2, 1, 2), (1, 2, 1, 3), (1, 2, 1, 4), (3, 4, 1, 9)]
    case = small(rows, {(1, 2): 300, (3, 4): 100}, b=0.0)
    tolled = case.with_links(toll=[5.0, 0.0, 0.0, 0.0]).traffic_class("truck")
    tolled.set_fixed_cost("toll")
    tolled.set_pce(2)
    assignment = case.solved(0.5, classes=[case.traffic_class(), tolled])

    def share_of_last(*costs):
        return 0.75 * math.exp(-0.5 * costs[-1]) / sum(math.exp(-0.5 * cost) for cost in costs)

    car, truck = assignment.summary().split("Class truck")
    assert f" {share_of_last(2, 3, 4):.1%} of trips take a route that costs over 1.5 times their best" in car
    assert f" {share_of_last(3, 4, 7):.1%} of trips take a route" in truck


def test_the_record_and_the_report_have_the_share_at_congested_costs(project, clogit, tmp_path):
    saved = run(project, project / "run.yml", theta=0.1)
    routes = saved.routes()
    best = routes.groupby(["origin id", "destination id"]).cost.transform("min")
    expected = routes.flow[routes.cost > 1.5 * best].sum() / routes.flow.sum()
    assert expected > 0.05
    assert saved.record["classes"][0]["long_route_share"] == pytest.approx(expected, rel=1e-12)

    assert clogit("report", project, "base", "--output", tmp_path / "base.html").code == 0
    for text in ((tmp_path / "base.html").read_text("utf-8"), clogit("results", "show", project, "base").out):
        assert f"{expected:.1%} of trips take a route" in text
        assert text.count(LONG_ROUTES) == 1


@pytest.mark.parametrize(("share", "count"), [(0.049, 0), (0.051, 1)])
def test_the_warning_begins_at_five_percent(share, count):
    assignment = parallel_links(1, 2).assignment(theta=math.log(1 / share - 1))
    assert len(warnings_of(assignment.execute, LONG_ROUTES)) == count


def test_one_warning_names_every_class_and_what_to_do():
    case = parallel_links(1, 2)
    assignment = case.assignment(theta=1, classes=[case.traffic_class("car"), case.traffic_class("van")])
    (message,) = warnings_of(assignment.execute, LONG_ROUTES)
    for words in ("'car'", "'van'", "Raise it", "clogit fit-routes", "clogit calibrate", "max_detour"):
        assert words in message


def test_a_loop_is_warned_again_only_for_another_theta():
    assignment = parallel_links(1, 2).assignment(theta=1)
    assert warnings_of(assignment.execute, LONG_ROUTES)
    assert not warnings_of(assignment.execute, LONG_ROUTES)
    assignment.set_route_choice(theta=1.5)
    assert warnings_of(assignment.execute, LONG_ROUTES)


def test_a_run_that_did_not_converge_is_not_warned(project, clogit):
    printed = clogit("assign", "--config", project / "run.yml", "--theta", 0.1, "--max-iter", 1)
    record = load_result(project, "base").record
    assert printed.code == 3 and record["classes"][0]["long_route_share"] > 0.05
    assert LONG_ROUTES not in printed.err + " ".join(record["warnings"])


def test_an_appraisal_warns_once():
    base = sioux_falls().assignment(0.1)
    scheme = sioux_falls().scaled(1.1).assignment(0.1)
    assert len(warnings_of(lambda: appraise(base, scheme, sensitivity=True), LONG_ROUTES)) == 1


def test_no_command_repeats_the_warning(project, clogit):
    settings = ["--config", project / "run.yml", "--theta", 0.1]
    assert clogit("assign", *settings).err.count(LONG_ROUTES) == 1
    assert clogit("sensitivity", *settings).err.count(LONG_ROUTES) == 1

    schemes = [project / "less.yml", project / "more.yml"]
    schemes[0].write_text("capacity_factor: 0.9")
    schemes[1].write_text("capacity_factor: 1.1")
    appraised = clogit("appraise", *settings, "--name", "two", "--scheme-config", *schemes)
    assert appraised.err.count(LONG_ROUTES) == 1
    assert (project / "appraisals" / "two.html").read_text("utf-8").count(LONG_ROUTES) == 1

    volumes = load_result(project, "base").results().matrix_ab
    volumes.rename("count").to_csv(project / "counts.csv")
    for printed in (
        clogit("sweep", *settings, 0.12, "--output", project / "sweep"),
        clogit("calibrate", *settings, "--counts", project / "counts.csv"),
    ):
        assert printed.code == 0 and LONG_ROUTES not in printed.err


@pytest.mark.parametrize("minutes_in_unit", [1, 60, 1 / 60])
@pytest.mark.parametrize(("theta", "minutes"), [(1.6, 2), (2, 10), (4, 30), (10, 60)])
def test_a_realistic_theta_is_not_questioned_in_any_unit(theta, minutes, minutes_in_unit):
    assignment = parallel_links(minutes / minutes_in_unit).assignment(theta * minutes_in_unit)
    assert not warnings_of(assignment.execute, "Check the unit")


@pytest.mark.parametrize(("minutes_in_unit", "unit"), [(60, "hours"), (1 / 60, "seconds")])
@pytest.mark.parametrize(("theta", "minutes"), [(1.6, 2), (0.5, 10), (2, 10), (2, 30)])
def test_a_theta_per_minute_is_questioned_in_another_unit(theta, minutes, minutes_in_unit, unit):
    assignment = parallel_links(minutes / minutes_in_unit).assignment(theta)
    assert warnings_of(assignment.execute, f"Is the time field in {unit}")
