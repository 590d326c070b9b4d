import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, compare, maps, run
from tests.maps.edits import assign, assign_stock, assign_trips, edit
from tests.support.projects import sql


def route_flows(result):
    rows = result.routes()[["class", "origin id", "destination id", "route set", "flow"]].to_numpy()
    return {(*pair, tuple(links)): flow for *pair, links, flow in rows}


def test_routes_match_by_class_pair_and_links_whatever_their_rows(project):
    a = assign(project, "a", method="elimination", max_routes=20, max_detour=4, theta=0.3)
    b = run(project, project / "classes.yml", name="b")
    first, second = route_flows(a), route_flows(b)
    changes = [first.get(route, 0) - second.get(route, 0) for route in first | second]
    comparison = compare(project, "a", "b")
    assert first.keys() - second.keys() and second.keys() - first.keys()
    assert (comparison.routes, comparison.shared_routes) == (len(changes), len(first.keys() & second.keys()))
    assert comparison.route_rmse == pytest.approx(math.sqrt(np.mean(np.square(changes))), rel=1e-12)
    assert compare(project, "b", "a").route_rmse == pytest.approx(comparison.route_rmse, rel=1e-12)
    same = compare(project, "b", "b")
    assert same.route_rmse == same.link_rmse == 0 and same.converged is True


def test_a_small_case_by_hand(project, clogit):
    assign_trips(project, "a", {(1, 2): 10.0, (1, 3): 4.0}, max_routes=1)
    assign_trips(project, "b", {(1, 2): 7.0, (2, 1): 12.0}, max_routes=1)
    printed = clogit("compare", project, "a", "b", "--output", project / "d.csv", "--json")
    warning, said = map(json.loads, printed.out.splitlines())
    assert "different route sets" in warning["text"]
    assert said["link_rmse"] == pytest.approx(13 / math.sqrt(3)) == said["route_rmse"]  # of 3, 4 and −12
    assert said["text"].splitlines()[5].split() == ["3", "AB", "0.00", "12.00", "-12.00"]
    table = pd.read_csv(project / "d.csv", index_col="link_id")
    assert (
        list(table.difference_tot[:4]) == pytest.approx([3, 4, -12, 0]) == list(table.few_difference_ab[:4])
    )


def test_a_stock_result_with_nulls_and_another_core(project, open_project):
    stock, ours = assign_stock(open_project, "stock", 200), assign(project, "ours").results()
    sql(project, "UPDATE stock SET PCE_BA = NULL", database="results_database.sqlite")
    comparison, change = compare(open_project, "ours", "stock"), ours.PCE_tot - stock.PCE_tot
    assert list(comparison.links.difference_tot) == list(change) and not comparison.links.difference_ba.any()
    assert comparison.link_rmse == pytest.approx(math.sqrt((change**2).mean()))
    assert comparison.route_rmse is None and "has no route flows" in comparison.summary()


def test_scenarios_with_different_links(project, open_project):
    base = assign(project, "base").results()
    open_project.clone_scenario("works")
    works = project / "scenarios" / "works"
    assert compare(project, "base", "base", scenario="works").route_rmse == 0  # with the root's path files
    edit(works, "DELETE FROM links WHERE link_id = 28", "UPDATE links SET link_id = 100 WHERE link_id = 1")
    closed = assign(project, "closed", scenario="works").results()

    names = {"scenario": "works", "compare_scenario": "root"}
    comparison, layer = (
        each(project, "closed", "base", **names) for each in (compare, maps.difference_layer)
    )
    links = comparison.links
    assert links.difference_ab.to_dict() == closed.PCE_AB.sub(base.PCE_AB, fill_value=0).to_dict()
    assert links.only_in[links.only_in != ""].to_dict() == {1: "other", 28: "other", 100: "result"}
    assert "2 links only in the network of 'base'" in comparison.summary()
    assert list(layer.difference_ab) == list(links.difference_ab) and layer.geometry.notna().all()

    edit(works, "UPDATE links SET a_node = b_node, b_node = a_node WHERE link_id = 5")
    with pytest.warns(CLogitWarning, match="different nodes to 1 link: 5"):
        compare(project, "closed", "base", **names)


def test_says_why_routes_are_not_compared_and_when_a_result_did_not_converge(project, clogit):
    assign(project, "early", max_iter=1)
    assign_trips(project, "vans", {(1, 2): 5.0}, classes=[{"name": "van"}])
    assign_trips(project, "empty", {})
    assert "no class name in common" in compare(project, "early", "vans").route_note
    assert "Neither result has any trips" in compare(project, "empty", "empty").summary()
    shutil.rmtree(project / "path_files")
    printed = clogit("compare", project, "vans", "early")
    assert printed.code == 0 and printed.out.startswith("NOT CONVERGED") and "'early'" in printed.err
    assert "path files of 'vans' are missing" in printed.out
