"""How a scheme's run file, flags, scenarios and other projects come together in an appraisal."""

import json
import shutil

import pandas as pd
import pytest
from aequilibrae.paths import TrafficClass

from clogit_plugin import CLogitAssignment, CLogitWarning, appraise, list_results, load_result
from clogit_plugin.formats.gdal import load_pyogrio
from tests.support.networks import configured
from tests.support.projects import sql

BASE = """
matrix: demand_mc
theta: 0.5
max_routes: 3
through_centroids: true
fixed_cost: distance
fixed_cost_multiplier: 0.001
closed_links: [1]
turn_restrictions: [{from_node: 9, via_node: 10, to_node: 15}]
link_types: {default: {vdf_alpha: 0.2, vdf_beta: 3}}
classes:
  - {name: car, core: car}
  - {name: truck, core: trucks, pce: 2.5, vot: 3}
"""


@pytest.fixture
def appraised(clogit, project):
    """Takes the scheme files by name. Returns the result, and the warnings or errors as one text."""
    (project / "base.yml").write_text(BASE)

    def run(*flags, **files):
        for name, text in files.items():
            (project / f"{name}.yml").write_text(text)
        schemes = [f"--scheme-config={project / name}.yml" for name in files]
        arguments = [project, "--config", project / "base.yml", "--name", "a", "--overwrite", "--json"]
        events = [
            json.loads(line) for line in clogit("appraise", *arguments, *schemes, *flags).out.splitlines()
        ]
        return events[-1], " ".join(each["text"] for each in events if each["event"] in ("warning", "error"))

    return run


def test_no_scheme_changes_the_benefit_of_another(appraised, project):
    alone, _ = appraised(wide="capacity_factor: 1.1")
    before = load_result(project, "a_base").results()
    others = {f"closure{link}": f"closed_links: [1, {link}]" for link in range(24, 29)}
    together, _ = appraised(wide="capacity_factor: 1.1", **others)
    assert together["benefits"]["wide"] == alone["benefits"]["wide"]
    assert load_result(project, "a_base").results().equals(before)
    assert len(list_results(project)) == 12  # more than SQLite attaches to one transaction
    last = load_result(project, "a_base_closure28")
    assert last.results().PCE_tot.sum() == pytest.approx(before.PCE_tot.sum(), rel=0.05)
    layer = load_pyogrio().read_dataframe(together["map"], layer="difference_6")
    assert layer.link_id[layer.change != ""].tolist() == [28]
    assert "link 28 AB" in (project / "appraisals" / "a.html").read_text("utf-8")


def test_classes_merge_by_name_and_link_types_by_key(appraised, project):
    _, warnings = appraised(
        part="classes: [{name: Truck, fixed_cost: null}]\nlink_types: {default: {vdf_alpha: 0.3}}"
    )
    settings = load_result(project, "a_part").settings
    car, truck = settings["classes"]
    assert (truck["pce"], truck["vot"], truck["fixed_cost"], car["fixed_cost"]) == (2.5, 3, None, "distance")
    assert [settings["link_types"]["default"][key] for key in ("vdf_alpha", "vdf_beta")] == [0.3, 3]
    assert "rarely changes" not in warnings
    assert "There is no class 'lorry'" in appraised(part="classes: [{name: lorry, pce: 2}]")[1]
    assert "Did you mean 'fixed_cost'" in appraised(part="fixed_cots: null")[1]


def test_a_list_that_lifts_a_closure_or_a_ban_warns(appraised):
    _, warnings = appraised(other="closed_links: [2]\nturn_restrictions: [{from_link: 43, to_link: 26}]")
    assert "closed_links take the place of the base's, so it lifts those on link 1 AB" in warnings
    assert "so it lifts those on link 25 to link 28 at node 10" in warnings


def test_flags_hold_for_both_unless_the_file_sets_the_key(appraised, project):
    found, warnings = appraised("--capacity-factor", 2, whole=BASE)
    assert abs(found["benefits"]["whole"]) < 0.01 and "Nothing differs" in warnings
    _, warnings = appraised("--capacity-factor", 2, whole=BASE + "capacity_factor: 3")
    assert load_result(project, "a_whole").settings["capacity_factor"] == 3
    assert "rarely changes: capacity_factor from 2 to 3" in warnings


def test_the_boxes_of_qgis_are_flags(clogit, project):
    boxes = {
        "matrix": "demand_omx",
        "theta": 0.5,
        "capacity_factor": 2,
        "through_centroids": True,
        "name": "a",
    }
    (project / "boxes.yml").write_text(json.dumps(boxes))
    (project / "bridge.yml").write_text("theta: 0.5\nclosed_links: [28]")
    files = ["--flags-file", project / "boxes.yml", "--scheme-config", project / "bridge.yml"]
    assert "a LOSS" in clogit("appraise", project, *files).out
    assert load_result(project, "a_bridge").settings["capacity_factor"] == 2


def test_a_scheme_may_be_another_project(appraised, project):
    other = shutil.copytree(project, project.parent / "wider")
    sql(other, "UPDATE links SET capacity_ab = 2 * capacity_ab WHERE link_id = 29")
    found, _ = appraised(elsewhere="project: ../wider")
    assert found["benefits"]["elsewhere"] > 1000 and "link 29 AB: capacity from" in found["text"]
    assert load_result(other, "a_elsewhere").converged


def test_each_assignment_keeps_the_turns_of_its_own_scenario(open_project, project):
    def graph():
        open_project.network.build_graphs(modes=["c"])
        open_project.network.graphs["c"].set_blocked_centroid_flows(False)
        return open_project.network.graphs["c"]

    def assignment(roads):
        made = configured(CLogitAssignment(), [TrafficClass("car", roads, trips)])
        made.set_route_choice(theta=0.5)
        return made

    trips = open_project.matrices.get_matrix("demand_omx")
    trips.computational_view()
    open_project.clone_scenario("ban")
    columns = "from_node, via_node, to_node, penalty, modes"
    sql(project / "scenarios" / "ban", f"CREATE TABLE turn_restrictions ({columns})")
    sql(project / "scenarios" / "ban", "INSERT INTO turn_restrictions VALUES (9, 10, 15, NULL, 'c')")
    base, by_hand = assignment(roads := graph()), assignment(roads)
    by_hand.set_turn_restrictions(pd.DataFrame([[9, 10, 15, None, "c"]], columns=columns.split(", ")))
    expected = appraise(base, by_hand).benefit
    open_project.use_scenario("ban")
    scheme = assignment(graph())
    assert appraise(base, scheme).benefit == pytest.approx(expected) and expected < -1000
    with pytest.warns(CLogitWarning, match="graphs were built in the scenario 'root'"):
        assert appraise(assignment(roads), scheme).benefit == pytest.approx(expected)
