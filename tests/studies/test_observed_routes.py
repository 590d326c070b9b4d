"""The forms of a table of observed routes, and `clogit fit-routes`."""

import json

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, fit_routes, load_result, run
from tests.support.networks import small
from tests.support.observed import drawn
from tests.support.projects import sql

# Two ways from 1 to 4, a one-way spur, a link that ends where it starts, and a centroid beside nodes 2 and 3.
ROWS = [(1, 2, 0, 1), (4, 2, 0, 2), (1, 3, 0, 2), (3, 4, 0, 2), (4, 5, 1, 1), (2, 2, 1, 1)]
ROWS += [(2, 9, 0, 1), (9, 3, 0, 1), (8, 1, 0, 1)]
SIGNED = [[1, -2], [1, -2], [3, 4], [2, -1], [1, -2, 5], [-4, -3, -9]]
NODES = [[1, 2, 4], [1, 2, 4], [1, 3, 4], [4, 2, 1], [1, 2, 4, 5], [4, 3, 1, 8]]


def assignment():
    return small(ROWS, {(8, 9): 1}, blocked=True).assignment(1.0)


def by_link():
    rows = [
        (trip, abs(link), np.sign(link), step)
        for trip, links in enumerate(SIGNED)
        for step, link in enumerate(links)
    ]
    return pd.DataFrame(rows, columns=["trace_id", "links", "direction", "milepost"])


def joined(lists, separator):
    return [separator.join(map(str, each)) for each in lists]


FORMS = {
    "lists": pd.DataFrame({"links": SIGNED}),
    "route set": pd.DataFrame({"route set": [np.array(each) for each in SIGNED]}),
    "spaces": pd.DataFrame({"Trip ID": list("abcdef"), "Links": joined(SIGNED, " ")}),
    "one column": pd.DataFrame({"links": joined(SIGNED, " ")}),
    "brackets": pd.DataFrame({"trip_id": range(6), "links": list(map(str, SIGNED))}),
    "no signs": pd.DataFrame({"trip_id": 1, "links": joined([map(abs, each) for each in SIGNED], ";")}),
    "nodes": pd.DataFrame(
        {"agent_id": range(6), "node_sequence": [f"{text};" for text in joined(NODES, ";")]}
    ),
    "node rows": pd.DataFrame({"trip_id": range(6), "node_id": NODES}).explode("node_id"),
    "link rows": by_link(),
    "shuffled link rows": by_link().sample(frac=1, random_state=0),
    "link rows of floats": by_link().astype(float).drop(columns="direction"),
    "mileposts alone": by_link().drop(columns="trace_id"),
    "a table for each trip": [each.drop(columns="trace_id") for _, each in by_link().groupby("trace_id")],
}


def assert_is_the_sample(fit):
    assert fit.unused.empty and fit.classes.trips.sum() == 6
    assert fit.links.observed_ab.tolist() == [3, 1, 1, 1, 1, 0, 0, 0, 0]
    assert fit.links.observed_ba.tolist() == [1, 3, 1, 1, 0, 0, 0, 0, 1]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_trips(form, tmp_path):
    assert_is_the_sample(fit_routes(assignment(), FORMS[form]))
    if form not in ("route set", "a table for each trip"):
        FORMS[form].to_csv(tmp_path / "routes.csv", index=False)
        assert_is_the_sample(fit_routes(assignment(), tmp_path / "routes.csv"))


@pytest.mark.parametrize("form", ["lists", "route set", "link rows"])
def test_parquet_is_read(form, tmp_path):
    FORMS[form].to_parquet(tmp_path / "routes.parquet")
    assert_is_the_sample(fit_routes(assignment(), tmp_path / "routes.parquet"))


def test_trips_that_cannot_be_used_are_counted_and_explained():
    wrong = {
        "1 99": ("a link that the network lacks", "link 99"),
        "-5 2": ("the wrong way on a one-way link", "link -5"),
        "1 4": ("a gap", "link 4 AB does not start where 1 AB ends"),
        "1 -2 -4 -3": ("the same start and end", ""),
        "1 7 8": ("a centroid on the way", "node 9"),
        "3 4 5": ("a banned turn", "link 4 AB to link 5 AB"),
        "": ("no links", ""),
        "3": ("no weight", ""),
    }
    loops = ["1 6 -2", "1 -1 3 4", "1 -2 -4 -3 1"]
    trips = pd.DataFrame({"links": [*wrong, *loops, *joined(SIGNED, " ")]})
    banned = assignment()
    banned.set_turn_restrictions(pd.DataFrame({"from_link": [4], "to_link": [5], "penalty": [None]}))
    with pytest.warns(CLogitWarning, match=r"Left out 8 of 17 trips.*1 with a gap \(trip line 3: link 4 AB"):
        fit = fit_routes(banned, trips.assign(weight=np.where(trips.links == "3", np.nan, 1)))
    assert list(zip(fit.unused.reason, fit.unused.detail, strict=True)) == list(wrong.values())
    assert fit.coverage == pytest.approx(6 / 9) and "a banned turn" in fit.summary()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"path": ["1 2"]}), "need a column links or nodes"),
        (pd.DataFrame({"link_id": [1, 2]}), "no column trip_id"),
        (pd.DataFrame({"links": ["71 72"]}), "None of the trips.*link 71"),
        (pd.DataFrame({"links": SIGNED, "class": "bus"}), "class 'bus'.*Add that class"),
        (pd.DataFrame({"links": SIGNED, "weight": -1}), "weight must be 0 or more"),
        (by_link().assign(weight=range(14)), "need the same weight"),
        (by_link().assign(direction="north"), "direction must be"),
        (pd.DataFrame({"links": []}), "no rows"),
        (7, "DataFrame or a file"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        fit_routes(assignment(), table)


def test_a_column_of_flows_is_not_passed_over_in_silence():
    with pytest.warns(CLogitWarning, match="whatever its 'flow'"):
        fit_routes(assignment(), pd.DataFrame({"links": SIGNED, "flow": 2}))


@pytest.fixture
def observed(project):
    """Drawn from a congested run, which is saved as `truth`."""
    routes = run(project, project / "run.yml", name="truth", theta=0.8, beta=1).routes()
    trips = drawn(routes, 4000, 0)
    trips.assign(links=joined(trips.pop("route set"), " ")).to_csv(
        project / "routes.csv", index_label="trip_id"
    )
    return project / "routes.csv"


def test_the_run_file_assigns_with_the_fitted_values(clogit, project, observed):
    (project / "preload.csv").write_text("link_id,direction,preload\n1,1,10\n")
    (project / "mine.yml").write_text((project / "run.yml").read_text() + "\npreloads: preload.csv\n")
    more = [
        "--times-from",
        "truth",
        "--terms",
        "distance",
        "junctions",
        "--choice-table",
        project / "choices.csv",
    ]
    printed = clogit(
        "fit-routes", project, "--config", project / "mine.yml", "--routes", observed, "--json", *more
    )
    found = json.loads(printed.out.splitlines()[-1])
    assert printed.code == 0 and found["theta"] == pytest.approx(0.8, rel=0.15)
    assert clogit("assign", "--config", project / "route_fit" / "fitted.yml", "--name", "again").code == 0
    settings = load_result(project, "again").settings
    assert settings["classes"][0]["theta"] == found["theta"] and len(settings["preloads"]) == 1
    assert list(settings["classes"][0]["field_weights"]) == ["distance"]
    assert "Where the model misses" in (project / "route_fit" / "route_fit.html").read_text("utf-8")
    choices = pd.read_csv(project / "choices.csv")
    assert choices.columns[0] == "trip" and choices.groupby("trip").chosen.sum().tolist() == [1] * 4000


def test_no_theta_matrix_zones_or_capacities_are_needed(clogit, project, observed):
    for (trigger,) in sql(project, "SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        sql(project, f'DROP TRIGGER "{trigger}"')
    sql(project, "UPDATE nodes SET is_centroid = 0")
    sql(project, "UPDATE links SET capacity_ab = NULL")
    printed = clogit("fit-routes", project, "--routes", observed, "--closed-links", 1)
    assert printed.code == 0 and "starting values" not in printed.out and "a closed link" in printed.out
    assert "has no matrix yet" in printed.err
    assert "matrix:" not in (project / "route_fit" / "fitted.yml").read_text()
