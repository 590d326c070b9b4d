import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from clogit_plugin import list_results, load_result, run
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.project.project_settings import write_project_settings
from tests.support import reference
from tests.support.networks import sioux_falls
from tests.support.projects import contents, sql

COMMAND = [sys.executable, "-m", "clogit_plugin"]


def test_demo_runs_twice_and_spares_other_folders(tmp_path, clogit):
    for _ in range(2):
        printed = clogit("demo", tmp_path / "demo")
        assert printed.code == 0 and "Converged" in printed.out
    routes = load_result(tmp_path / "demo", "demo").routes()
    assert reference.gap(sioux_falls(), routes, 2.0, beta=0.5) <= 1e-6
    assert clogit("demo", tmp_path).code == 2


def test_assign_with_flags_alone(project, clogit):
    write_project_settings(project, {})
    flags = "--matrix demand_mc --core car --mode c --theta 0.7 --beta 2 --commonality congestion --name r "
    flags += (
        "--time-field free_flow_time --capacity-field capacity --vdf BPR --vdf-alpha 0.15 --vdf-beta power "
    )
    flags += "--through-centroids --max-routes 5 --algorithm spectral --gap 1e-8 --max-iter 900 --threads 1"
    printed = clogit("assign", project, *flags.split())
    assert printed.code == 0 and "one that is 10% slower gets" in printed.out
    trips, saved = read_omx(project / "matrices" / "demand_mc.omx").cores["car"], load_result(project, "r")
    case = type(sioux_falls())(sioux_falls().links, sioux_falls().zones, trips)
    assert reference.gap(case, saved.routes(), 0.7, 2, "congestion") <= 1e-8
    assert set(saved.report().solver) == {"spectral"}


def test_exit_codes(project, clogit):
    flags = ("assign", project, "--matrix", "demand_omx", "--name", "r")
    printed = clogit(*flags)
    assert printed.code == 2 and "theta is needed" in printed.err
    printed = clogit(*flags, "--theta", 1, "--max-iter", 2)
    assert printed.code == 3 and "NOT CONVERGED" in printed.out and "did not converge" in printed.err
    printed = clogit(*flags, "--theta", 1, "--json")
    assert printed.code == 2
    assert [json.loads(line)["event"] for line in printed.out.splitlines()][-1:] == ["error"]
    assert "Finding routes" not in printed.out
    assert clogit(*flags, "--theta", 1, "--overwrite").code == 0


def test_flags_win_over_the_file_and_the_file_over_the_project(project, clogit):
    write_project_settings(project, {"through_centroids": True, "beta": 3, "max_routes": 3, "penalty": 1.3})
    (project / "my.yml").write_text(
        "name: r\nmatrix: demand_omx\nmax_routes: 4\nclasses:\n- {name: a, theta: 5, beta: 2}\n"
    )
    assert clogit("assign", project, "--config", project / "my.yml", "--theta", 0.5).code == 0
    (used,) = load_result(project, "r").settings["classes"]
    assert [used[key] for key in ("theta", "beta", "max_routes", "penalty")] == [0.5, 2, 4, 1.3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("thetta: 1", "Did you mean 'theta'"),
        (
            "theta: 1\nclasses:\n- {name: a, max_route: 3}",
            "Class 'a': Unknown setting 'max_route'. Did you mean 'max_routes'",
        ),
        ("theta: 1\nclasses: {name: a}", "must be a list"),
        ("theta: 1\nclasses: [{}, {}]", "same name"),
        ("theta: yes", "theta"),
        ("theta: 1\nselect_links: {a: [[1, 2]]}", "does not name a link"),
        ("theta: 1\npreloads: nowhere.csv", "no file"),
        ("theta: 1\nvdf: conical", "needs alpha"),
        ("theta: 1\nproject: [a]\nturns: {a: 1}", "turns"),
    ],
)
def test_faults_in_a_run_file_are_named(project, clogit, text, message):
    write_project_settings(project, {"through_centroids": True})
    (project / "my.yml").write_text(f"name: r\nmatrix: demand_omx\n{text}\n")
    printed = clogit("assign", project, "--config", project / "my.yml")
    assert printed.code == 2 and message in printed.err


@pytest.mark.parametrize(
    ("algorithm", "commonality"),
    [("auto", "length"), ("nsagp", "none"), ("spectral", "congestion"), ("newton", "congestion")],
)
def test_a_run_file_saves_every_kind_of_output(project, algorithm, commonality):
    (project / "bus.csv").write_text("link_id;direction;preload\n28;AB;500,5\n")
    with (project / "classes.yml").open("a") as file:
        file.write("preloads: [bus.csv]\n")
    saved = run(
        config=project / "classes.yml",
        algorithm=algorithm,
        commonality=commonality,
        gap=1e-4,
        theta=1.2,  # NSAGP alone runs out of iterations at the example's θ
        refresh_rounds=1,
    )
    links = saved.results()
    assert saved.converged and links.Preload_AB[28] == 500.5
    assert sorted(read_omx(project / "matrices" / "classes_truck.omx").cores)[-1] == "logsum"
    selected = read_omx(project / "matrices" / "classes_select_link.omx").cores["downtown_truck"]
    assert selected.sum() == pytest.approx(links.trucks_ab[[28, 43]].sum())
    ((turning,),) = sql(
        project, "SELECT sum(PCE) FROM classes_turns WHERE to_link = 28", database="results_database.sqlite"
    )
    assert turning == pytest.approx(links.PCE_AB[28] - 500.5)


def test_results_are_listed_shown_and_deleted(project, clogit):
    assert "no C-logit SUE results" in clogit("results", "list", project).out
    run(config=project / "run.yml")
    assert "base" in clogit("results", "list", project).out
    assert "360,600 assigned" in clogit("results", "show", project, "base").out
    assert "Did you mean 'base'" in clogit("results", "delete", project, "bsae").err
    assert clogit("results", "delete", project, "base").code == 0 and list_results(project).empty


def test_imported_tntp_needs_only_matrix_theta_and_name(spatialite, tmp_path, clogit):
    header = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<END OF METADATA>\n"
    rows = [(1, 2, 1), (1, 3, 0.5), (3, 2, 0.5), (3, 2, 0.5)]
    (tmp_path / "net.tntp").write_text(
        header + "".join(f"{a} {b} 1 1 {time} 0 0 0 0 1;\n" for a, b, time in rows)
    )
    (tmp_path / "trips.tntp").write_text("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 7;\n")
    assert clogit("import-tntp", tmp_path / "net.tntp", tmp_path / "trips.tntp", tmp_path / "p").code == 0
    assert clogit("assign", tmp_path / "p", "--matrix", "demand", "--theta", 1, "--name", "r").code == 0
    assert load_result(tmp_path / "p", "r").results().demand_ab[1] == pytest.approx(3)


def test_installed_function_runs_from_the_project_and_from_aeq(open_project, clogit):
    folder = open_project.project_base_path
    assert clogit("install", folder).code == 0
    assert open_project.run.clogit_sue(config="run.yml").converged
    assert len(open_project.results.get_results("base")) == 76
    write_project_settings(folder, {"matrix": "demand_omx", "theta": 1.2, "through_centroids": True})
    aeq = Path(sys.executable).with_name("aeq")
    subprocess.run([aeq, "-p", folder, "run", "clogit_sue"], check=True)
    subprocess.run([aeq, "-p", folder, "run", "clogit_sue", "--theta", "0.5", "--name", "low"], check=True)
    assert list_results(folder).name.tolist() == ["base", "clogit_sue", "low"]
    assert load_result(folder, "low").settings["classes"][0]["theta"] == 0.5


def test_describe_and_doctor(project, clogit):
    offered = json.loads(clogit("describe", project, "--json").out)
    assert (
        offered["matrices"]["demand_mc"] == ["car", "motorcycle", "trucks"]
        and "capacity" in offered["fields"]
    )
    printed = clogit("doctor")
    assert printed.code == 0 and "SpatiaLite" in printed.out


def test_help_loads_no_heavy_library():
    code = "import sys, clogit_plugin.cli.main as m; m.build_parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pandas", "numba", "aequilibrae", "pydantic"} & set(loaded)


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_a_run_leaves_the_project_as_it_was(project, stop):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on ignoring it
    before = contents(project)
    endless = ["--json", "--theta", "500", "--algorithm", "nsagp", "--gap", "0", "--max-iter", "100000000"]
    arguments = [*COMMAND, "assign", "--config", project / "run.yml", *endless]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if "Solving" in line)
        process.send_signal(stop)
        out, err = process.communicate()
    assert (process.returncode, err) == (130, "") and "Stopped" in out
    assert contents(project) == before
