"""Criteria by volume group, and TAG's test from sector to sector."""

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, estimate_demand, run, validate
from tests.support.counted import distorted, used_links
from tests.support.networks import sioux_falls


@pytest.fixture
def counts(project):
    """The model is 40% above each of them."""
    volumes = used_links(run(project, project / "run.yml"), "matrix")
    return volumes.assign(count=volumes["count"] / 1.4)


def percent_rmse(count):
    return 100 * np.sqrt(np.mean((0.4 * count) ** 2)) / count.mean()


def test_floridas_groups_and_limits(project, counts):
    with pytest.warns(CLogitWarning, match="taken to be daily"):
        found = validate(project, "base", counts, criteria="Florida")
    rows, count = found.criteria.set_index("criterion"), counts["count"]
    group = count[(count >= 5000) & (count < 10_000)]
    assert found.hours == 24 and rows.cases["Links: 5,000 to 10,000"] == len(group)
    assert rows.percent_rmse["Links: 5,000 to 10,000"] == pytest.approx(percent_rmse(group))
    assert rows.percent_rmse["Links: all"] == pytest.approx(percent_rmse(count))
    assert rows.met.tolist() == [True, True, False, False, True]
    assert rows.preferable.tolist() == [True, False, False, False, False]
    assert validate(project, "base", counts, criteria="florida", hours=1).criteria.met.isna().all()


def test_ohios_limit_starts_at_its_bound(project, counts):
    edges = counts.head(2).assign(count=[6999, 7000])
    found = validate(project, "base", edges, criteria="ohio", hours=24).criteria
    assert found.criterion.tolist() == ["Links: 5,500 to 7,000", "Links: 7,000 to 8,500"]
    assert found.target.tolist() == ["%RMSE up to 42", "%RMSE up to 39"]


def test_own_criteria_from_the_command_line(project, counts, clogit, tmp_path):
    counts.to_csv(tmp_path / "counts.csv", index=False)
    (own := tmp_path / "a&b.csv").write_text("Count from;%RMSE\nAll;50%\n10000;30\n5000;45,5\n")
    command = ("validate", project, "base", "--counts", tmp_path / "counts.csv", "--hours", 24)
    printed = clogit(*command, "--criteria", own).out
    assert "2 of 3 criteria met" in printed and "not applied: no limit" in printed and "up to 45.5" in printed
    assert "Criteria of a&amp;b.csv" in (project / "validation" / "validation.html").read_text("utf-8")
    assert "--criteria florida" in clogit(*command).out
    assert "Did you mean 'ohio'" in clogit(*command, "--criteria", "ohoi").err
    own.write_text("count_from,percent_rmse\n0,50\n0,30\n")
    assert "each group needs one row" in clogit(*command, "--criteria", own).err


def test_sector_to_sector(tmp_path):
    case = sioux_falls()
    prior, counts = distorted(case, np.random.default_rng(1)), used_links(case.solved(0.5))
    sectors = pd.DataFrame({"zone": np.arange(24, 0, -1), "sector": np.repeat(["South", "north"], 12)})
    sectors.loc[23, "sector"] = "North"
    estimate = estimate_demand(prior.assignment(0.5), counts, strength=1, sectors=sectors)
    before, after = (
        trips.reshape(2, 12, 2, 12).sum(axis=(1, 3))
        for trips in (prior.trips, estimate.matrices["car"].matrix["trips"])
    )
    change = (100 * (after / before - 1)).ravel()
    pairs = estimate.sectors.set_index(["from_sector", "to_sector"]).percent_change
    assert pairs["north", "South"] == pytest.approx(change[1]) and len(pairs) == 4
    row = estimate.criteria.iloc[-1]
    assert row.value == pytest.approx(max(change, key=abs)) and row.met == (abs(change).max() <= 5)
    assert len(pd.read_excel(estimate.write(tmp_path)[1], "sectors")) == 4
    with pytest.raises(InputError, match="lack 1 zone with trips: 24"):
        estimate_demand(prior.assignment(0.5), counts, strength=1, sectors=sectors[1:])
