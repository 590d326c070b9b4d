import json
import shutil

import numpy as np
import pandas as pd
import pytest
from aequilibrae.paths import RouteChoice

from clogit_plugin import InputError, delete_result, list_results, load_result, run
from tests.support import reference
from tests.support.networks import generated, matrix, sioux_falls
from tests.support.projects import contents, sql


def test_aequilibrae_reads_what_is_saved(open_project):
    solved = sioux_falls().solved()
    solved.description = "Morning peak"
    solved.save_results("base")
    record = open_project.results.get_record("base")
    assert (record.procedure, record.description) == ("C-logit SUE", "Morning peak")
    assert record.procedure_id == solved.procedure_id
    assert open_project.results.get_results("base").set_index("link_id").equals(solved.results())
    report = json.loads(record.procedure_report)
    assert (report["format_version"], report["converged"], report["versions"]["aequilibrae"][:3]) == (
        1,
        True,
        "1.7",
    )
    assert report["convergence"]["gap"] == solved.report().gap.tolist()
    assert (open_project.project_base_path / report["classes"][0]["path_files"] / "origin id=1").is_dir()
    with open_project.results_connection as connection:
        routes = pd.read_sql("SELECT * FROM base_routes", connection)
    assert routes.drop(columns="route").equals(solved.routes().drop(columns="route set"))


def test_a_result_loads_back_whole(project):
    solved = generated(3).solved()
    solved.save_results("base", project=project)
    saved = load_result(project, "BASE")
    assert saved.converged and saved.summary() == solved.summary()
    assert saved.results().equals(solved.results()) and saved.report().equals(solved.report())
    assert reference.routes_by_pair(saved.routes()) == reference.routes_by_pair(solved.routes())
    origin, destination = solved.routes().iloc[-1, 1:3]
    pd.testing.assert_frame_equal(saved.routes(origin, destination), solved.routes(origin, destination))
    assert saved.routes(origin=12345).empty and solved.routes(origin=12345).empty


@pytest.mark.parametrize("case", [sioux_falls(), generated(3), generated(4)], ids=["sioux_falls", "a", "b"])
def test_aequilibrae_loads_our_path_files_onto_our_volumes(project, case):
    solved = case.solved(max_routes=4)
    solved.save_results("base", project=project)
    graph = case.graph()
    graph.set_graph("free_flow_time")
    stock = RouteChoice(graph)
    stock.set_choice_set_generation()
    stock.add_demand(matrix(case.zones, trips=case.trips))
    stock.execute_from_path_files(load_result(project, "base").path_files()["car"])
    columns = ["trips_ab", "trips_ba", "trips_tot"]
    theirs = stock.get_load_results()[columns].fillna(0)
    assert theirs.to_numpy() == pytest.approx(solved.results()[columns].to_numpy(), abs=1e-8)


@pytest.mark.parametrize("source", ["run file", "python"])
def test_the_record_is_enough_to_repeat_the_run(open_project, source, clogit, monkeypatch):
    folder = open_project.project_base_path
    if source == "python":
        monkeypatch.chdir(folder)
        exec((folder / "assign.py").read_text(), {})
    else:
        run(config=folder / "classes.yml", name="from_python")
    (folder / "again.yml").write_text(clogit("results", "settings", folder, "from_python").out)
    again = run(folder, folder / "again.yml", name="again")
    assert again.results().equals(load_result(folder, "from_python").results())


def test_repeating_a_run_asks_for_what_only_the_script_had(project):
    sioux_falls().solved().save_results("base", project=project)
    with pytest.raises(InputError, match="given in Python"):
        run(project, name="again", **load_result(project, "base").settings)


def test_overwriting_and_deleting_leave_nothing_behind(project):
    before = contents(project)
    first = run(config=project / "classes.yml")
    saved = contents(project)
    with pytest.raises(InputError, match="already has a result named 'CLASSES'"):
        run(config=project / "classes.yml", name="CLASSES")
    assert contents(project) == saved
    second = run(config=project / "classes.yml", overwrite=True, theta=0.5)
    old, new = first.record["path_files"], second.record["path_files"]
    assert contents(project)[:2] == saved[:2]
    assert contents(project)[2] == sorted(path.replace(old, new) for path in saved[2])
    assert list_results(project)[["name", "converged"]].to_numpy().tolist() == [["classes", True]]
    delete_result(project, "classes")
    assert contents(project) == before


def test_what_the_stock_delete_leaves_is_cleared_by_the_next_save(open_project):
    solved, folder = generated(1).solved(), open_project.project_base_path
    solved.save_results("base")
    open_project.results.delete_record("base")
    solved.save_results("base")
    assert len(list((folder / "path_files").iterdir())) == 1


def test_other_peoples_tables_and_matrices_are_never_replaced(project):
    run(config=project / "run.yml")
    sql(project, "CREATE TABLE mine_routes (precious)", database="results_database.sqlite")
    before = contents(project)
    for settings, message in (
        ({"name": "base_routes"}, "part of the result 'base'"),
        ({"name": "mine"}, "another table named 'mine_routes'"),
        (
            {"name": "demand", "logsum": True, "classes": [{"name": "omx"}]},
            "another matrix named 'demand_omx'",
        ),
    ):
        with pytest.raises(InputError, match=message):
            run(config=project / "run.yml", overwrite=True, **settings)
    assert contents(project) == before


def test_a_run_that_did_not_converge_says_so_in_all_it_saves(project):
    saved = run(config=project / "classes.yml", max_iter=2)
    assert not saved.converged and any("did not converge" in text for text in saved.record["warnings"])
    descriptions = (
        "SELECT description FROM results UNION ALL SELECT description FROM matrices WHERE name LIKE 'cl%'"
    )
    assert [("NOT CONVERGED" in text) for (text,) in sql(project, descriptions)] == [True] * 6


@pytest.mark.parametrize(
    "name", ["it's 5%; DROP TABLE results--", "pénible 名前", "a b & [c]", "-x", "select"]
)
def test_odd_names_stay_text(open_project, name):
    case = generated(2)
    solved = case.solved(classes=[case.traffic_class(name, **{'a "b" <i>': case.trips})])
    solved.save_results(name)
    solved.save_skims(name, logsum=True)
    assert open_project.results.get_results(name).set_index("link_id").equals(solved.results())
    saved = load_result(open_project, name)
    assert set(saved.routes()["class"]) == {name}
    (partition,) = set(pd.read_parquet(saved.path_files()[name].parent)["class"])
    assert partition == name or (len(name) > 24 and name.startswith(partition.partition("~")[0]))
    delete_result(open_project, name)
    assert not open_project.results.check_exists(name)


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "a\\b", 'q"q', "<b>", "", " ", "..", "nul", "sqlite_x", "a\n", "x" * 200, 5]
)
def test_unsafe_names_are_refused(project, name):
    before, case = contents(project), generated(2)
    solved = case.solved()
    solved.set_select_links({"all": [case.links.link_id.iloc[0]]})
    solved.execute()
    for save in (
        solved.save_results,
        solved.save_turning_volumes,
        solved.save_select_link_results,
        solved.save_skims,
    ):
        with pytest.raises(InputError, match="name"):
            save(name, project=project)
    with pytest.raises(InputError, match="name"):
        case.solved(classes=[case.traffic_class(name)])
    assert contents(project) == before and [path.name for path in project.parent.iterdir()] == [project.name]


def test_a_record_that_points_outside_the_project_is_not_followed(project, tmp_path):
    run(config=project / "run.yml")
    (outside := tmp_path / "outside").mkdir()
    sql(
        project,
        "UPDATE results SET procedure_report = json_set(procedure_report, '$.path_files', ?)",
        "path_files/../../outside",
    )
    with pytest.raises(InputError, match="path files"):
        load_result(project, "base").routes()
    delete_result(project, "base")
    assert outside.is_dir()


def test_older_results_tables_and_unique_procedure_ids(project):
    sql(project, "DROP TABLE results")
    solved = generated(1).solved()
    solved.save_results("without table", project=project)
    sql(project, "CREATE UNIQUE INDEX one_each ON results (procedure_id)")
    solved.save_results("again", project=project)
    solved.save_turning_volumes("turns", project=project)
    assert list_results(project).name.tolist() == ["without table", "again"]


def test_scenarios_keep_their_own_results(open_project, clogit):
    folder = open_project.project_base_path
    base = run(config=folder / "run.yml")
    open_project.clone_scenario("wider")
    sql(folder / "scenarios" / "wider", "UPDATE links SET capacity_ab = 2 * capacity_ab")
    assert len(load_result(folder, "base", scenario="wider").routes()) == len(base.routes())
    wider = run(config=folder / "run.yml", scenario="wider", overwrite=True)
    assert wider.results().VOC_max.mean() < 0.7 * base.results().VOC_max.mean()
    assert load_result(folder, "base").results().equals(base.results()) and len(base.routes())
    open_project.use_scenario("wider")
    generated(1).solved().save_results("small")
    assert list_results(folder, scenario="wider").name.tolist() == ["base", "small"]
    printed = clogit("assign", "--config", folder / "run.yml", "--scenario", "../wider")
    assert printed.code == 2 and "Available: root, wider" in printed.err


def test_missing_or_damaged_path_files_say_what_to_do(project):
    saved = run(config=project / "run.yml")
    folder = saved.path_files()["car"]
    (folder / "origin id=2" / "part-0.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match="damaged"):
        saved.select_link(any_of=[1])
    shutil.rmtree(folder / "origin id=2")
    with pytest.raises(InputError, match="Some path files"):
        saved.select_link(any_of=[1])
    shutil.rmtree(project / "path_files")
    with pytest.raises(InputError, match="run the assignment again"):
        saved.routes()
    assert len(saved.results()) == 76


def test_zero_flows_and_path_files_can_be_left_out(project):
    solved = generated(3).solved(max_routes=1)
    solved.set_save_path_files(False)
    solved.save_results("base", keep_zero_flows=False, project=project)
    assert np.array_equal(
        load_result(project, "base").results().index, solved.results().query("PCE_tot > 0").index
    )
    assert not (project / "path_files").exists()


def test_a_newer_format_is_refused(project):
    run(config=project / "run.yml")
    sql(project, "UPDATE results SET procedure_report = json_set(procedure_report, '$.format_version', 99)")
    for action in (load_result, delete_result):
        with pytest.raises(InputError, match="Upgrade clogit-plugin"):
            action(project, "base")


def test_saving_needs_a_project():
    with pytest.raises(InputError, match="No project is open"):
        generated(1).solved().save_results("base")
