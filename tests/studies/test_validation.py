import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import shapely

from clogit_plugin import CLogitWarning, ConvergenceWarning, InputError, run, validate
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.maps import link_layer
from clogit_plugin.studies.validation.criteria import is_near
from tests.support.networks import sioux_falls
from tests.support.projects import sql


@pytest.fixture
def base(project):
    return run(project, project / "run.yml")


def counts_from(result, factors, column="matrix_ab"):
    volumes = result.results()[column].iloc[: len(factors)]
    return pd.DataFrame({"link_id": volumes.index, "direction": 1, "count": volumes.to_numpy() * factors})


def test_statistics_of_our_result_and_a_stock_one(project, open_project, base):
    stock = sioux_falls().stock(rgap=1e-3)
    stock.save_results("bfw", project=open_project)
    counts = counts_from(base, np.random.default_rng(0).uniform(0.7, 1.3, 40))
    found, count = validate(open_project, ["base", "bfw"], counts, hours=4), counts["count"].to_numpy()
    for name, volumes in (("base", base.results().matrix_ab), ("bfw", stock.results().trips_ab)):
        modelled, own = volumes[counts.link_id].to_numpy(), found.statistics[found.statistics.result == name]
        geh = np.sqrt(2 * (modelled - count) ** 2 / (modelled + count) / 4)
        expected = {
            "percent_rmse": 100 * np.sqrt(np.mean((modelled - count) ** 2)) / count.mean(),
            "r2": np.corrcoef(count, modelled)[0, 1] ** 2,
            "slope": np.polyfit(count, modelled, 1)[0],
            "ratio": modelled.sum() / count.sum(),
            "mean_geh": geh.mean(),
            "geh_below_5": (geh < 5).mean(),
        }
        assert own.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
        assert own.groupby("by").counts.sum().to_dict() == {"all": 40, "link type": 40, "volume": 40}
        assert own.set_index("group").counts["5,000 to 10,000"] == ((count >= 5000) & (count < 10_000)).sum()
    by_class = validate(project, "bfw", counts.assign(**{"class": "car"}), hours=4)
    np.testing.assert_allclose(by_class.counts.modelled, modelled)


def test_the_flow_criterion_at_its_edges():
    count = np.array([699.0, 699, 1000, 1000, 2701, 2701])
    assert is_near(count + np.array([100, 101, -150, 151, 400, -401]), count).tolist() == [1, 0] * 3


def test_hourly_rules_are_for_hourly_counts(project, base):
    def outcomes(wrong, **options):
        counts = counts_from(base, [2.0] * wrong + [1.0] * (20 - wrong))
        return validate(project, "base", counts, **options).criteria.met.tolist()

    assert outcomes(2, hours=1) == [True] * 3
    assert outcomes(3, hours=1) == [False] * 3  # 85% is not over 85%
    assert pd.isna(outcomes(2, hours=24)).all()
    with pytest.warns(CLogitWarning, match="cannot be of one hour"):
        assert pd.isna(outcomes(2)).all()
    with pytest.warns(CLogitWarning, match="taken to be of one hour"):
        validate(project, "base", counts_from(base, [1.0]))


def test_journeys_are_in_the_time_unit_that_the_run_states(project, base):
    run(project, project / "run.yml", name="quick", time_unit="seconds")
    journeys = pd.DataFrame({"route": ["slow"], "nodes": "1 2 6", "time": [50.0]})
    given = {"counts": counts_from(base, [1.0]), "hours": 1, "journey_times": journeys}
    assert not validate(project, "base", **given).journey_times.met[0]
    assert validate(project, "quick", **given).journey_times.met[0]  # it is within 60 seconds
    run(project, project / "run.yml", name="long", time_unit="hours")
    with pytest.raises(InputError, match="in hours and seconds"):
        validate(project, ["quick", "long"], **given)


def test_classes_turns_screenlines_and_journeys(project):
    result = run(project, project / "classes.yml")
    links, turns = (
        result.results(),
        result.folder.result_table("classes_turns").set_index(["from_link", "to_link"]),
    )
    ends = {(a, b): link for link, a, b in sql(project, "SELECT link_id, a_node, b_node FROM links")}
    turn, cars = turns.loc[ends[9, 10], ends[10, 15]], links.car_ab + links.motorcycle_ab
    rows = [
        (1, None, 2, "car", "west", cars[ends[1, 2]]),
        (1, None, 2, "Truck", "west", links.trucks_ab[ends[1, 2]]),
        (1, None, 3, None, "east", (cars + links.trucks_ab)[ends[1, 3]]),
        (9, 10, 15, "truck", None, turn.trucks_flow),
        (9, 10, 15, None, None, turn.trucks_flow + turn.car_flow + turn.motorcycle_flow),
    ]
    counts = pd.DataFrame(
        rows, columns=["from_node_id", "via_node_id", "to_node_id", "class", "screenline", "exact"]
    )
    counts["count"] = counts.exact * [1.04, 1.04, 1.06, 1, 1]
    time = links.Congested_Time_AB[[ends[1, 2], ends[2, 6]]].sum()
    journeys = pd.DataFrame({"route": ["near", "far"], "nodes": "1 2 6", "time": [time / 0.9, time * 1.2]})
    found = validate(project, "classes", counts, hours=1, journey_times=journeys)
    np.testing.assert_allclose(found.counts.modelled, counts.exact)
    assert found.screenlines.set_index("screenline").met.to_dict() == {"west": True, "east": False}
    assert found.journey_times.met.tolist() == [True, False]
    assert found.criteria.share.tolist()[-2:] == [0.5, 0.5]
    by_links = journeys.drop(columns="nodes").assign(links=f"{ends[1, 2]} {ends[2, 6]}")
    again = validate(project, "classes", counts, hours=1, journey_times=by_links, time_unit="seconds")
    assert again.journey_times.modelled.tolist() == pytest.approx([time, time])
    assert again.journey_times.met.all()  # both are within 60 seconds
    for wrong, message in (
        (by_links.assign(links="1 1"), "does not start"),
        (journeys.assign(nodes="1 6"), "1 to 6"),
    ):
        with pytest.raises(InputError, match=message):
            validate(project, "classes", counts, journey_times=wrong)
    with pytest.raises(InputError, match="no class in 'classes' named 'bus'"):
        validate(project, "classes", counts.replace("car", "bus"))


def test_the_command_writes_a_page_a_workbook_and_a_layer(project, base, clogit, tmp_path):
    with pytest.warns(ConvergenceWarning):
        run(project, project / "run.yml", name="early $x_$", max_iter=1)
    counts = counts_from(base, [2.0, 1.0, 0.8]).assign(screenline="=1+<b>")
    counts.rename(columns={"count": "AAWDT"}).to_csv(tmp_path / "survey.csv", index=False)
    flags = ["--counts", tmp_path / "survey.csv", "--count-column", "aawdt"]
    printed = clogit("validate", project, "base", "early $x_$", *flags)
    assert printed.code == 0 and "early $x_$ (NOT CONVERGED)" in printed.out
    page = (project / "validation" / "validation.html").read_text("utf-8")
    assert "=1+&lt;b&gt;" in page and 'role="alert"' in page and page.count("data:image/png") == 2
    sheets = pd.read_excel(project / "validation" / "validation.xlsx", sheet_name=None)
    assert sheets["screenlines"].screenline[0] == "=1+<b>"
    assert sheets["counts"].percent_error[:3].tolist() == pytest.approx([-50, 0, 25], abs=1e-9)
    layer = load_pyogrio().read_dataframe(project / "validation" / "validation.gpkg", layer="counts")
    assert layer.sort_values("link_id").band.tolist() == [
        "model over 40% too low",
        "within 15%",
        "15 to 40% too high",
    ]
    lines = link_layer(project, "base").set_index("link_id").geometry[layer.link_id]
    assert shapely.distance(layer.geometry.to_numpy(), lines.to_numpy()).max() < 1e-9
    with closing(sqlite3.connect(project / "validation" / "validation.gpkg")) as connection:
        assert connection.execute("SELECT f_table_name FROM layer_styles").fetchall() == [
            ("counts",),
            ("counts_2",),
            ("network",),
        ]

    printed = clogit("validate", project, "bsae", "--counts", tmp_path / "none.csv")
    assert printed.code == 2 and "Did you mean 'base'" in printed.err and "none.csv" in printed.err
    printed = clogit("validate", project, "base", "--counts", project / "validation" / "validation.xlsx")
    assert printed.code == 2 and "would be overwritten" in printed.err


@pytest.mark.parametrize("modes", ["", "c"])
def test_journey_times_hold_the_penalties_that_the_run_had(project, modes):
    turns = [
        {"from_node": 9, "via_node": 10, "to_node": 15, "penalty": 2.5, "modes": modes},
        {"from_node": 15, "via_node": 10, "to_node": 9},
    ]
    sql(project, "UPDATE links SET modes = 'ct'")
    classes = [{"name": "truck", "core": "trucks", "mode": "t"}, {"name": "car", "core": "car"}]
    result = run(project, project / "classes.yml", turn_restrictions=turns, classes=classes)
    time = result.results().Congested_Time_AB
    journeys = pd.DataFrame(
        {"route": ["turns", "ends", "banned"], "links": ["25 28", "25", "43 26"], "time": 9}
    )
    counts = pd.DataFrame({"link_id": [1], "direction": 1, "count": 100})
    found = validate(project, "classes", counts, hours=1, journey_times=journeys)
    expected = [time[25] + 2.5 + time[28], time[25]]
    np.testing.assert_allclose(found.journey_times.modelled, expected)
    assert any("Those of 'car'" in text for text in found.warnings) == bool(modes)


# Link 1 is 1→2, 2 is 1→3, 3 is 2→1, 4 is 2→6, 6 is 3→4, 25 is 9→10, 26 is 10→9 and 28 is 10→15.
JOURNEYS = pd.DataFrame(
    [
        ("open", "1 2", 6),
        ("roadworks", "1 2 6", 11),
        ("bus lane", "1 3 4", 8),
        ("banned", "9 10 15", 20),
        ("U-turn", "1 2 1", 12),
        ("allowed U-turn", "9 10 9", 12),
    ],
    columns=["route", "nodes", "time"],
)


def restricted(project):
    sql(project, "UPDATE links SET modes = 't' WHERE link_id = 6")
    turns = [{"from_link": 25, "to_link": 28}, {"from_link": 25, "to_link": 26, "penalty": 0}]
    return run(project, project / "run.yml", closed_links=[4], turn_restrictions=turns)


def as_saved_by_version_0_2(project):
    ((text,),) = sql(project, "SELECT procedure_report FROM results")
    record = json.loads(text)
    for key in ("closed_links", "turn_bans", "forbids_uturns"):
        del record[key]
    record["turn_penalties"] = {"car": []}
    sql(project, "UPDATE results SET procedure_report = ?", json.dumps(record))


@pytest.mark.parametrize("is_old", [False, True])
def test_journeys_that_nobody_could_drive_are_left_out(project, is_old):
    result = restricted(project)
    if is_old:
        as_saved_by_version_0_2(project)
        sql(project, "UPDATE links SET modes = 't' WHERE link_id = 1")  # its flow shows that it was open
    else:
        sql(project, "UPDATE links SET modes = 'c'")  # the run's network counts, not today's
    found = validate(project, "base", counts_from(result, [1.0]), hours=1, journey_times=JOURNEYS)
    time = result.results().Congested_Time_AB
    modelled = found.journey_times.set_index("route").modelled.to_dict()
    assert modelled == pytest.approx({"open": time[1], "allowed U-turn": time[25] + time[26]})
    assert found.criteria.cases.iloc[-1] == 2
    reasons = {
        "roadworks": "link 4 AB is closed",
        "bus lane": "link 6 AB is closed",
        "banned": "the turn from link 25 to link 28 is banned",
        "U-turn": "the U-turn at node 2 is not allowed",
    }
    for (route, reason), warning in zip(reasons.items(), found.warnings, strict=True):
        assert repr(route) in warning and reason in warning


def test_an_old_result_whose_table_of_turns_is_gone_still_validates(project):
    (project / "turns.csv").write_text("from_link,to_link,penalty\n25,28,\n")
    result = run(project, project / "run.yml", turn_restrictions=project / "turns.csv")
    as_saved_by_version_0_2(project)
    (project / "turns.csv").unlink()
    found = validate(project, "base", counts_from(result, [1.0]), hours=1, journey_times=JOURNEYS)
    assert len(found.journey_times) == len(JOURNEYS) and "cannot be read again" in found.warnings[0]


def test_counts_that_nobody_could_pass_are_left_out(project, tmp_path):
    flow = restricted(project).results().matrix_ab
    rows = [(1, None, 2, flow[1], "west"), (2, None, 6, 80, "east"), (9, 10, 15, 60, None)]
    counts = pd.DataFrame(rows, columns=["from_node_id", "via_node_id", "to_node_id", "count", "screenline"])
    found = validate(project, "base", counts, hours=1)
    np.testing.assert_allclose(found.counts.modelled, [flow[1], np.nan, np.nan])
    assert found.criteria.cases.tolist() == [1] * 4 and found.screenlines.screenline.tolist() == ["west"]
    assert "2 to 6, 9 to 10 to 15" in found.warnings[0] and "(east)" in found.warnings[0]
    assert all(file.exists() for file in found.write(tmp_path))
    with pytest.raises(InputError, match="no other count is left"):
        validate(project, "base", counts[1:], hours=1)


def test_a_count_is_closed_only_for_its_own_class(project):
    sql(project, "UPDATE links SET modes = CASE link_id WHEN 1 THEN 'c' ELSE 'ct' END")
    classes = [{"name": "truck", "core": "trucks", "mode": "t"}, {"name": "car", "core": "car"}]
    cars = run(project, project / "classes.yml", classes=classes).results().car_ab[1]
    counts = pd.DataFrame({"link_id": 1, "direction": 1, "count": 50, "class": ["truck", "car", None]})
    found = validate(project, "classes", counts, hours=1)
    np.testing.assert_allclose(found.counts.modelled, [np.nan, cars, cars])


def test_a_stock_result_has_no_journey_on_a_link_closed_to_its_mode(project, open_project):
    case = sioux_falls()
    case = case.with_links(b_node=case.links.b_node.mask(case.links.link_id == 4, case.links.a_node))
    case.stock(rgap=1e-2).save_results("bfw", project=open_project)
    sql(project, "UPDATE links SET modes = 't' WHERE link_id = 4")
    counts = pd.DataFrame({"link_id": [1], "direction": 1, "count": 100})
    found = validate(project, "bfw", counts, hours=1, journey_times=JOURNEYS[:2])
    assert found.journey_times.route.tolist() == ["open"]


@pytest.mark.parametrize(
    ("factor", "hours", "met", "applied", "verdict"),
    [
        (1.0, 1, 3, 3, "base: 3 of 3 criteria met."),
        (2.0, 1, 0, 3, "base: 0 of 3 criteria met."),
        (1.0, 24, 0, 0, "base: no criterion was applied"),
    ],
)
def test_the_command_says_how_many_criteria_were_met(
    project, base, clogit, factor, hours, met, applied, verdict
):
    counts_from(base, [factor] * 3).to_csv(project / "counts.csv", index=False)
    printed = clogit(
        "validate", project, "base", "--counts", project / "counts.csv", "--hours", hours, "--json"
    )
    result = json.loads(printed.out.splitlines()[-1])
    assert result["criteria"] == {"base": {"met": met, "applied": applied}} and verdict in result["text"]
