"""Costs, units and yearly worth, schemes in `link_changes`, and the files of an appraisal."""

import json
import math

import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, appraise, delete_result, load_result, run
from clogit_plugin.formats.omx import read_omx
from tests.support.networks import small
from tests.support.projects import contents, sql

FUEL = {"fuel": {"field": "distance", "rate": 0.1, "kind": "operating"}}


def one_road(minutes, km, toll):
    case = small([(1, 2, 1, minutes)], {(1, 2): 100}, b=0).with_links(distance=km, toll=toll)
    made = case.assignment(1.0)
    made.classes[0].set_vot(0.25)
    made.set_costs(FUEL | {"bridge": {"field": "toll", "kind": "toll"}})
    return made


def test_the_parts_of_a_tolled_short_cut():
    units = {"time_unit": "min", "distance_unit": "km", "currency": "EUR", "annual_factor": 500}
    found = appraise(one_road(30, 20.0, 0.0), one_road(18, 15.0, 2.0), **units)
    expected = {"time": 300, "operating costs": 50, "tolls paid": -200, "the rest": 0}
    expected |= {"benefit to travellers": 150, "toll revenue": 200, "net benefit": 350}
    assert found.worth.period.to_dict() == pytest.approx(expected)
    assert found.worth.year["net benefit"] == pytest.approx(175_000) and found.benefit == pytest.approx(600)
    row = found.classes.loc["car"]
    assert (row.toll_revenue_scheme, row.operating_cost_scheme, row.vehicle_time_scheme) == pytest.approx(
        (200, 150, 1800)
    )
    lines = [" ".join(line.split()) for line in found.summary().splitlines()]
    assert "vehicle time vehicle-hours 50.0 30.0 -20.0" in lines
    assert "distance vehicle-km 2,000.0 1,500.0 -500.0" in lines
    assert "175,000 EUR a year" in lines[1] and "600 trip-minutes" in lines[0] and not found.warnings


def test_the_rest_is_the_value_of_choice():
    two = small([(1, 2, 1, 10), (1, 2, 1, 10)], {(1, 2): 100}, b=0)
    one = two.with_links(b_node=[2, 1])
    found = appraise(one.assignment(0.5), two.assignment(0.5))
    assert found.worth.period["the rest"] == pytest.approx(100 * math.log(2) / 0.5)
    assert found.worth.period["time"] == pytest.approx(0) and found.worth.year.isna().all()


def test_doubtful_units_get_a_warning():
    with pytest.warns(CLogitWarning, match="mean speed is 2.4e.03 km/h"):
        appraise(one_road(30, 20.0, 0), one_road(18, 15.0, 0), time_unit="seconds", distance_unit="km")
    base, scheme = one_road(30, 20.0, 0), one_road(18, 15.0, 0)
    for each in (base, scheme):
        each.set_costs({})
        each.classes[0].set_fixed_cost("distance")
        each.classes[0].set_vot(1)
    found = appraise(base, scheme, currency="EUR")
    assert found.classes.toll_revenue_base["car"] == 2000
    assert [
        text for text in found.warnings if "counts as a toll" in text or "default value of time" in text
    ] == found.warnings
    assert len(found.warnings) == 2
    with pytest.raises(InputError, match="'kind' is needed"):
        base.set_costs({"fuel": {"field": "distance"}})
    with pytest.raises(InputError, match="no link field 'miles'"):
        appraise(base, scheme, distance_field="miles")


def edit(project, statement):
    for (trigger,) in sql(project, "SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        sql(project, f'DROP TRIGGER "{trigger}"')
    sql(project, statement)


def test_link_changes_equal_an_edit_and_leave_the_project_alone(project):
    changes = [
        {"links": [28, "29:ab"], "scale": {"capacity": 1.5}},
        {"links": 25, "set": {"charge": 2, "Free_Flow_Time": 4}, "scale": {"capacity_ab": 0.5}},
    ]
    settings = {"config": project / "run.yml", "fixed_cost": "charge", "vot": 0.5}
    before = sql(project, "SELECT * FROM links")
    changed = run(project, name="changed", link_changes=changes, **settings)
    assert sql(project, "SELECT * FROM links") == before
    edit(project, "ALTER TABLE links ADD charge DEFAULT 0")
    edit(project, "UPDATE links SET capacity_ab = 1.5 * capacity_ab WHERE link_id IN (28, 29)")
    edit(
        project,
        "UPDATE links SET charge = 2, free_flow_time = 4, capacity_ab = capacity_ab / 2 WHERE link_id = 25",
    )
    pd.testing.assert_frame_equal(changed.results(), run(project, name="edited", **settings).results())


def test_link_changes_go_by_direction_and_through_link_types(project):
    edit(
        project,
        "UPDATE links SET direction = 0, free_flow_time = NULL, capacity_ab = NULL, distance = 6000 "
        "WHERE link_id = 1",
    )
    changes = [{"links": "1:ba", "set": {"speed": 120}, "scale": {"capacity": 2}}]
    types = {"default": {"speed": 60, "lane_capacity": 1000}}
    row = run(project, project / "run.yml", name="a", link_types=types, link_changes=changes).results().loc[1]
    assert (
        row.Congested_Time_AB / row.Delay_factor_AB,
        row.Congested_Time_BA / row.Delay_factor_BA,
    ) == pytest.approx((6, 3))
    assert pytest.approx((1000, 2000)) == (row.PCE_AB / row.VOC_AB, row.PCE_BA / row.VOC_BA)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": 999, "set": {"capacity": 1}}, "does not have"),
        ({"links": 1, "set": {"capacty": 1}}, "Did you mean"),
        ({"links": 1, "set": {"charge": 1}}, "must also be a class's fixed_cost"),
        ({"links": 1, "scale": {"lanes": 2}}, "NULL on 1 link"),
        ({"links": 1, "set": {"capacity_ba": 2}}, "lack that direction"),
        ({"links": 1, "set": {"capacity": 0}}, "zero or negative"),
        ({"links": 1}, "needs 'set' or 'scale'"),
        ({"links": 1, "capacity": 2}, "Unknown setting"),
    ],
)
def test_bad_link_changes_are_refused(project, change, message):
    with pytest.raises(InputError, match=message):
        run(project, project / "run.yml", name="a", link_changes=[change])


@pytest.mark.parametrize(("field", "advice"), [("toll", "fixed_cost"), ("lanes", "'capacity' of their own")])
def test_a_link_change_without_effect_gets_a_warning(project, field, advice):
    with pytest.warns(CLogitWarning, match=f"no effect on the flows.*{advice}"):
        run(project, project / "run.yml", name="a", link_changes=[{"links": 1, "set": {field: 3}}])


@pytest.fixture
def appraised(clogit, project):
    """Two classes in a future year, with a toll and a rise of fuel as the schemes."""
    base = "costs: {fuel: {field: distance, rate: 0.0001, kind: operating}}\ndemand_factor: 0.5\n"
    base += "demand_response: {destination: 0.09, total: 0.03}\ntime_unit: minutes\ndistance_unit: mi\n"
    files = {
        "base": (project / "classes.yml").read_text() + base,
        "toll": "link_changes: [{links: [25, 26], set: {toll: 1.5}}]",
        "=fuel": "costs: {Fuel: {rate: 0.00011}}",
        "today": "demand_factor: 0.4",
    }
    for name, text in files.items():
        (project / f"{name}.yml").write_text(text)

    def command(*more):
        cases = ["--config", project / "base.yml", "--reference", project / "today.yml", "--scheme-config"]
        money = ["--fixed-cost", "toll", "--vot", 0.2, "--currency", "USD", "--annual-factor", 600]
        return clogit(
            "appraise",
            project,
            "--name",
            "a",
            *cases,
            project / "toll.yml",
            project / "=fuel.yml",
            *money,
            *more,
        )

    return command


def test_the_command_saves_trips_a_report_and_a_workbook(appraised, project):
    printed = appraised("--json")
    found = json.loads(printed.out.splitlines()[-1])
    assert printed.code == 0 and "link 25 AB: toll from 0 to 1.5" in found["text"].replace("none", "0")
    assert "to fuel." in found["text"] and "vehicle-miles" in found["text"]
    sheets = pd.read_excel(found["workbook"], sheet_name=None)
    assert sheets["schemes"].scheme_name.tolist() == ["toll", "=fuel"]
    assert sheets["schemes"].worth_unit.tolist() == ["USD a year"] * 2
    worth = sheets["worth"].pivot_table("year", "part", "scheme_name")
    parts = worth.loc[["time", "operating costs", "tolls paid", "the rest"]].sum()
    assert parts.to_dict() == pytest.approx(
        {name: 600 * 0.2 * value for name, value in found["benefits"].items()}
    )
    assert worth.toll["toll revenue"] > 0 > worth.toll["tolls paid"] and worth["=fuel"]["operating costs"] < 0
    assert f"{worth.toll['net benefit']:,.0f} USD a year" in (project / "appraisals" / "a.html").read_text(
        "utf-8"
    )

    for name in ("a_base", "a_toll"):
        saved = load_result(project, name)
        (file,) = sql(project, "SELECT file_name FROM matrices WHERE name = ?", f"{name}_trips")[0]
        trips = sum(core.sum() for core in read_omx(project / "matrices" / file).cores.values())
        assert trips == pytest.approx(sum(each["trips"]["total"] for each in saved.record["classes"]))
    assert appraised("--overwrite").code == 0
    delete_result(project, "a_toll")
    assert not sql(project, "SELECT 1 FROM matrices WHERE name = 'a_toll_trips'")


def test_a_matrix_in_the_way_stops_the_appraisal_before_anything_is_saved(appraised, project):
    sql(project, "UPDATE matrices SET name = 'a_toll_trips' WHERE name = 'demand_omx'")
    before = contents(project)
    printed = appraised()
    assert printed.code == 2 and "a_toll_trips" in printed.err and contents(project) == before
