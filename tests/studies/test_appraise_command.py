"""`clogit appraise` and `clogit sensitivity`, on scenarios that are edited through AequilibraE."""

import json
import sqlite3
import warnings
from contextlib import closing

import pandas as pd
import pytest
import shapely

from clogit_plugin import compare, list_results, load_result, run
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.project import folder as folders
from tests.support.projects import contents


def split_link(project, link_id):
    """As in an editor: the link goes, and two new ones meet at a new node."""
    links = project.network.links
    old = links.get(link_id)
    start, end = old.geometry.coords[0], old.geometry.coords[-1]
    middle = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2 + 1e-4 * link_id / 100)
    for ends in ((start, middle), (middle, end)):
        piece = links.copy_link(link_id)
        piece.geometry, piece.free_flow_time = shapely.LineString(ends), old.free_flow_time / 2
        piece.save()
    old.delete()
    return middle


@pytest.fixture
def scenarios(open_project, project):
    """`split` changes nothing. `junction` splits another link at a node of the same ID, for a new road."""
    for name in ("split", "junction"):
        open_project.use_scenario("root")
        open_project.clone_scenario(name)
        open_project.use_scenario(name)
        middle = split_link(open_project, 28 if name == "split" else 29)
    road = open_project.network.links.copy_link(1)
    road.geometry = shapely.LineString([middle, open_project.network.nodes.get(19).geometry.coords[0]])
    road.free_flow_time = 2
    road.save()
    open_project.use_scenario("root")
    return project


def appraise(clogit, project, *arguments):
    printed = clogit(
        "appraise", project, "--config", project / "run.yml", "--name", "a", "--json", *arguments
    )
    return printed.code, json.loads(printed.out.splitlines()[-1])


def test_schemes_in_edited_scenarios(clogit, scenarios):
    code, found = appraise(clogit, scenarios, "--scheme", "split", "junction")
    assert code == 0, found
    assert abs(found["benefits"]["split"]) < 0.01 and abs(found["benefits"]["junction"]) > 100
    saved = {name: load_result(scenarios, f"a_{name}", scenario=name) for name in ("split", "junction")}
    base = load_result(scenarios, "a_base")
    assert base.converged and len(base.routes()) == len(saved["split"].routes()) < len(
        saved["junction"].routes()
    )
    read = load_pyogrio().read_dataframe
    assert read(found["map"], layer="difference").difference_tot.abs().max() < 0.01
    assert read(found["map"], layer="zones_2").by_origin.sum() == pytest.approx(found["benefits"]["junction"])
    assert "no measurable change" in (scenarios / "appraisals" / "a.html").read_text("utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare(scenarios, "a_junction", "a_base_junction", scenario="junction", compare_scenario="root")
    assert not any("route sets" in str(each.message) for each in caught)

    _, alone = appraise(clogit, scenarios, "--scheme", "junction", "--overwrite")
    _, swapped = appraise(clogit, scenarios, "--base", "junction", "--scheme", "root", "--overwrite")
    assert swapped["benefits"]["root"] == -alone["benefits"]["junction"]


def test_a_run_file_states_the_changes_or_the_whole_run(clogit, project):
    (project / "part.yml").write_text("closed_links: [28]\ndemand_factor: 0.9\n")
    (project / "whole.yml").write_text((project / "run.yml").read_text() + (project / "part.yml").read_text())
    code, found = appraise(clogit, project, "--scheme-config", project / "part.yml", project / "whole.yml")
    assert code == 0 and found["benefits"]["part"] == pytest.approx(found["benefits"]["whole"])
    part = load_result(project, "a_part")
    assert part.results().PCE_tot[28] == 0 and part.routes().flow.sum() == pytest.approx(0.9 * 360_600)


@pytest.mark.parametrize("statement", ["BEGIN IMMEDIATE", "BEGIN; SELECT * FROM links"])
def test_no_case_is_saved_unless_all_are(clogit, scenarios, monkeypatch, statement):
    """A writer stops the save at its start, and a reader only at its last commit."""
    monkeypatch.setattr(folders, "LOCK_WAIT_SECONDS", 0.1)
    before = contents(scenarios)[:2]
    with closing(sqlite3.connect(scenarios / "project_database.sqlite", isolation_level=None)) as other:
        for line in statement.split(";"):
            other.execute(line).fetchall()
        code, found = appraise(clogit, scenarios, "--scheme", "split")
    assert code == 1 and "locked" in found["text"]
    assert contents(scenarios)[:2] == before and list_results(scenarios, scenario="split").empty


def test_comparing_two_runs_with_their_own_routes_warns(clogit, project):
    config = project / "run.yml"
    run(config=config, max_routes=3)
    run(config=config, name="own", max_routes=3, demand_factor=1.2)
    run(config=config, name="given", routes_from="base", demand_factor=1.2)
    assert "clogit appraise" in clogit("compare", project, "own", "base").err
    assert (
        "clogit appraise"
        in clogit("map", project, "own", "--compare", "base", "--output", project / "m.gpkg").err
    )
    assert "route sets" not in clogit("compare", project, "given", "base").err


def test_a_sweep_across_scenarios_uses_joint_sets(clogit, scenarios):
    grid = ["--scenario", "root", "split", "junction", "--max-routes", 2, "--gap", 1e-9]
    printed = clogit("sweep", "--config", scenarios / "run.yml", *grid, "--output", scenarios / "out")
    root, split, junction = pd.read_csv(scenarios / "out" / "sweep.csv").itertuples()
    assert printed.code == 0 and root.routes == split.routes < junction.routes
    assert split.vehicle_time == pytest.approx(root.vehicle_time, rel=1e-7)


def test_sensitivity_gives_the_range_of_the_runs_that_it_names(clogit, project):
    config = project / "run.yml"
    printed = clogit("sensitivity", "--config", config, "--max-routes", 2)
    assert printed.code == 0 and printed.out.startswith("The link volumes are ")
    table = pd.read_csv(project / "sensitivity" / "sensitivity.csv").set_index("link_id")
    searches = [{}, {"method": "tree"}, {"method": "penalty"}, {"max_routes": 4}]
    volumes = [run(config=config, overwrite=True, **{"max_routes": 2} | s).results().PCE_AB for s in searches]
    assert table.lowest_ab.tolist() == pytest.approx(pd.concat(volumes, axis=1).min(axis=1).tolist())
    assert table.highest_ab.tolist() == pytest.approx(pd.concat(volumes, axis=1).max(axis=1).tolist())
    assert clogit("sensitivity", "--config", config, "--max-iter", 1).code == 3
