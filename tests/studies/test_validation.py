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
    expected = [time[25] + 2.5 + time[28], time[25], time[43] + time[26]]
    np.testing.assert_allclose(found.journey_times.modelled, expected)
    assert any("Those of 'car'" in text for text in found.warnings) == bool(modes)
