"""Counts over several links or intervals, names in other spellings, and the account of a file's columns."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, calibrate, estimate_demand, run, validate
from clogit_plugin.formats.count_table import CountOptions, read_counts
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.studies.counts import Counts
from tests.studies.test_counts import signed, streets
from tests.support.counted import used_links
from tests.support.networks import sioux_falls

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
SHARED, TIMED = "count_id,link_id,direction,count\n", "link_id,direction,begin,count\n"
QUARTERS = ["07:00", "07:15", "07:30", "07:45"]


@pytest.fixture
def placed(tmp_path):
    def place(text, **options):
        (tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        return Counts.on(read_counts(tmp_path / "counts.csv", CountOptions(**options)), streets())

    return place


@pytest.mark.parametrize(
    ("first", "second", "meaning"), [(900, 900, "repeat the whole"), (900, "", "whole"), (400, 500, "a part")]
)
def test_rows_with_one_count_id_are_one_count(placed, first, second, meaning):
    with pytest.warns(CLogitWarning, match=meaning):
        counts = placed(f"{SHARED}A,3,1,{first}\n,1,1,7\n,2,1,8\na,4,-1,{second}\n")
    assert counts.count.tolist() == [900, 7, 8] and counts.labels == ["3 AB + 4 BA", "1 AB", "2 AB"]
    assert counts.parts.row.tolist() == [0, 0, 1, 2] and signed(counts) == [3, -4, 1, 2]


def test_what_shared_rows_hold_can_be_stated(placed):
    text = f"{SHARED}A,3,1,5\nA,4,1,5\nB,6,1,1\nB,7,1,2\n"
    assert placed(text, shared_counts="parts").count.tolist() == [10, 3]
    assert placed(text, shared_counts="separate").count.tolist() == [5, 5, 1, 2]
    with pytest.raises(InputError, match="different counts under the count_id B"):
        placed(text, shared_counts="whole")
    with pytest.raises(InputError, match=r"one count \(A\), and others differ \(B\)"):
        placed(text)


def test_the_roads_of_a_shared_count_are_held_out_together(placed):
    counts = placed(f"{SHARED}A,3,1,9\nA,4,1,9\n,3,-1,1\n,4,-1,2\n,6,1,3\n", shared_counts="whole")
    assert sorted(np.flatnonzero(fold).tolist() for fold in counts.folds()) == [[0, 1, 2], [3]]


@pytest.mark.parametrize(
    "begins",
    [
        QUARTERS,
        ["7:00 AM", "7:15 am", "7:30:00 AM", "7:45AM"],
        [f"2024-03-05T{each}:00+01:00" for each in QUARTERS],
        [f"05/03/2024 {each}" for each in QUARTERS],
    ],
)
def test_quarter_hours_are_added_up(placed, begins):
    text = TIMED + "".join(f"1,1,{begin},{at}\n1,-1,{begin},10\n" for at, begin in enumerate(begins))
    with pytest.warns(CLogitWarning, match="added up over 07:00-08:00"):
        assert placed(text).count.tolist() == [6, 40]
    assert placed(text, period="7:15-7:45").count.tolist() == [3, 20]


def test_times_of_excel_of_sumo_and_past_midnight(placed, tmp_path):
    frame = pd.DataFrame({"link_id": 1, "begin": [datetime.time(7), datetime.time(7, 30)], "count": [1, 2]})
    frame.to_excel(tmp_path / "counts.xlsx", index=False)
    for given in (frame, tmp_path / "counts.xlsx"):
        assert read_counts(given, CountOptions(period="7-8")).rows["count"].tolist() == [3]
    text = "link_id,direction,begin,end,count\n1,1,25200.00,26100.00,1\n1,1,26100.00,28800.00,2\n"
    with pytest.warns(CLogitWarning, match="seconds since midnight"):
        assert placed(text, period="7-8").count.tolist() == [3]
    night = f"{TIMED}1,1,10:00 PM,1\n1,1,11:00 PM,2\n1,1,12:00 AM,4\n1,1,1:00 AM,8\n"
    assert placed(night, period="23-1").count.tolist() == [6]
    with pytest.warns(CLogitWarning, match="over 22:00-02:00"):
        assert placed(night).count.tolist() == [15]


@pytest.mark.parametrize("gap", ["", "B,3,1,07:30,\n"])
def test_a_count_with_a_gap_is_left_out_with_all_its_links(placed, gap):
    text = (
        "count_id,link_id,direction,begin,count\nA,1,1,07:00,1\nA,1,1,07:30,2\n"
        f"B,3,1,07:00,5\nB,4,1,07:00,6\nB,4,1,07:30,7\n{gap}"
    )
    with pytest.warns(CLogitWarning, match="left out 2 places without a count for some interval"):
        assert placed(text, period="7-8").labels == ["1 AB"]


@pytest.mark.parametrize(
    ("text", "period", "message"),
    [
        (f"{TIMED}1,1,2024-03-05 07:00,1\n1,1,2024-03-06 07:00,1\n", None, "keep one day"),
        (f"{TIMED}1,1,07:00,1\n1,1,07:15,1\n1,1,17:00,1\n", None, "separate periods.*07:00, 17:00"),
        (f"{TIMED}1,1,07:00,1\n1,1,17:00,1\n", None, "Add a column 'end'"),
        (f"{TIMED}1,1,07:00,1\n1,1,08:00,1\n", "7:30-8:30", "inside an interval"),
        (f"{TIMED}1,1,07:00,1\n1,1,08:00,1\n", "7-10", "all the intervals of 07:00-10:00"),
        (f"{TIMED}1,1,700,1\n1,1,715,1\n", None, "a time such as 07:15"),
        (f"{TIMED}1,1,AM,1\n1,1,PM,1\n", None, "a time of day"),
        (f"{TIMED}1,1,07:00,1\n", "peak", "two times of day"),
        ("link_id,begin,end,count\n1,7:00,8:00,9\n1,7:15,7:30,2\n", None, "must not overlap"),
        ("link_id,count\n1,9\n", "7-8", "no column 'begin'"),
        (f"{SHARED}A,3,1,5\nA,3,0,5\n", None, "several rows for .* under one count_id"),
        ("count_id,link_id,count,screenline\nA,3,5,x\nA,4,5,y\n", None, "differ in their screenline"),
        ("count_id,from_node,via_node,to_node,count\nA,1,,2,5\nA,2,3,4,5\n", None, "links and turns"),
    ],
)
def test_refusals(placed, text, period, message):
    with pytest.raises(InputError, match=message):
        placed(text, period=period, shared_counts="whole")


def test_a_link_without_rows_by_time_stays_in_its_count(placed):
    text = "count_id,link_id,direction,begin,count\nÉ,3,1,07:00,5\nÉ,3,1,07:30,6\nE\u0301,4,1,,\n"
    counts = placed(text, period="7-8", shared_counts="whole")
    assert counts.labels == ["3 AB + 4 AB"] and counts.count.tolist() == [11]


def test_an_interval_with_zero_is_a_gap_if_zeros_are_missing(placed):
    text = f"{TIMED}1,1,07:00,0\n1,1,07:30,5\n2,1,07:00,1\n2,1,07:30,2\n"
    assert placed(text, period="7-8").count.tolist() == [5, 3]
    with pytest.warns(CLogitWarning, match="left out 1 place"):
        assert placed(text, period="7-8", zeros="missing").count.tolist() == [3]


@pytest.mark.filterwarnings("ignore::clogit_plugin.errors.CLogitWarning")
def test_fits_give_the_geh_of_the_average_hour():
    case = sioux_falls()
    counts = used_links(case.solved(0.5)).assign(begin="07:00", end="11:00")
    fitted = calibrate(case.assignment(0.3), counts, fit="theta", period="7-11")
    estimate = estimate_demand(case.assignment(0.3), counts, strength=1, period="7-11")
    for each in (fitted, estimate):
        modelled, count = each.counts[["before", "count"]].to_numpy().T / 4
        geh = np.sqrt(2 * (modelled - count) ** 2 / (modelled + count))
        assert each.statistics.mean_geh["before"] == pytest.approx(geh.mean())


def test_unused_columns_are_named():
    table = pd.DataFrame({"link_id": [1, 2], "AADT": 5, "hgv": 2, "begin": "2019-05-01", "site_id": 1})
    table = table.assign(street_name="High St", mpo_vol=7, empty=None)
    with pytest.warns(CLogitWarning, match="may change a result: hgv, begin, site_id in"):
        text = read_counts(table, CountOptions(count_column="aadt")).account.text()
    assert "AADT, in vehicles" in text and "Not needed: street_name, mpo_vol in" in text


def test_classes_turns_screenlines_the_map_and_the_encoding(project, clogit, tmp_path):
    result = run(project, project / "classes.yml")
    links = result.results()
    rows = ["count_id,from_node_id,via_node_id,to_node_id,class,screenline,begin,count"]
    for begin in QUARTERS:
        rows += [f"A,1,,{end},{name},Север,{begin},100" for end in (2, 3) for name in ("car", "truck")]
        rows += [f"T,9,10,{end},,,{begin},30" for end in (11, 15)]
        rows += [f",2,,6,,север,{begin},5"]
    (file := tmp_path / "counts.csv").write_text("\n".join(rows), encoding="cp1251")
    found = validate(project, "classes", file, period="7-7:30", shared_counts="whole", encoding="cp1251")
    turns = pd.DataFrame({"from_node_id": 9, "via_node_id": 10, "to_node_id": [11, 15], "count": 1})
    turning = validate(project, "classes", turns, hours=1).counts.modelled.sum()
    expected = [(links.car_ab + links.motorcycle_ab)[[1, 2]].sum(), links.trucks_ab[[1, 2]].sum(), turning]
    assert found.counts.modelled[:3].tolist() == pytest.approx(expected)
    assert found.counts["count"].tolist() == [200, 200, 60, 10] and found.hours == 0.5
    assert found.screenlines[["screenline", "count"]].to_numpy().tolist() == [["Север", 410]]
    layer = load_pyogrio().read_dataframe(found.write(tmp_path / "out")[2], layer="counts")
    assert sorted(layer.site) == sorted(found.counts.site) and layer.geometry.notna().all()

    command = (
        "validate",
        project,
        "classes",
        "--counts",
        file,
        "--shared-counts",
        "whole",
        "--period",
        "7-8",
    )
    assert "--hours is 2" in clogit(*command, "--encoding", "cp1251", "--hours", 2).err
    assert "not a known encoding" in clogit(*command, "--encoding", "russian").err
    with pytest.warns(CLogitWarning, match="--encoding"):
        validate(project, "classes", file, period="7-8", shared_counts="whole")


def in_pairs_and_quarters(counts):
    """Two links to a count, each row with a quarter of their sum."""
    pairs = counts.assign(count_id=np.arange(len(counts)) // 2)
    pairs["count"] = pairs.groupby("count_id")["count"].transform("sum") / 4
    return pairs.merge(pd.DataFrame({"begin": [*QUARTERS, "08:00"]}), how="cross")


def test_fits_compare_a_count_with_the_sum_of_its_links():
    case = sioux_falls()
    counts = in_pairs_and_quarters(used_links(case.solved(0.5)))
    options = {"period": "07:00-08:00", "shared_counts": "whole"}
    fitted = calibrate(case.assignment(0.3), counts, fit="theta", **options)
    assert fitted.theta == pytest.approx(0.5, rel=0.02) and len(fitted.counts) == 38
    assert "NSE" in fitted.summary() and "R²" not in fitted.summary() and "r2" in fitted.statistics
    estimate = estimate_demand(case.assignment(0.5), counts, strength=1, **options)
    np.testing.assert_allclose(estimate.counts.before, estimate.counts["count"], rtol=1e-3)


@pytest.mark.filterwarnings("default::clogit_plugin.errors.CLogitWarning")
@pytest.mark.parametrize("command", [["calibrate"], ["estimate-demand", "--name", "new", "--strength", 1]])
def test_the_fitting_commands_take_the_same_flags(project, clogit, tmp_path, command):
    counts = in_pairs_and_quarters(used_links(run(project, project / "run.yml"), "matrix"))
    counts.assign(screenline="北").to_csv(file := tmp_path / "counts.csv", index=False, encoding="gbk")
    flags = ("--period", "7-8", "--shared-counts", "whole", "--encoding", "gbk", "--json")
    printed = clogit(*command, project, "--config", project / "run.yml", "--counts", file, *flags)
    text = json.loads(printed.out.splitlines()[-1])["text"]
    assert printed.code == 0 and "38 counts" in text and "added up over 07:00-08:00" in text
    assert "not in UTF-8" not in printed.out + printed.err
