"""A run file that is written for the user gives the result that was reported, whatever is combined in it."""

import io
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clogit_plugin import run
from clogit_plugin.cli.main import main
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import read_omx, write_omx
from clogit_plugin.formats.run_file import write_run_file
from clogit_plugin.project.project_settings import read_project_settings, write_project_settings
from tests.support.networks import sioux_falls, small
from tests.support.projects import as_project, sql

pytestmark = pytest.mark.usefixtures("spatialite")

FEATURES = ("classes", "tolls", "turns", "preloads", "factors", "closures", "lookup", "refresh", "warm start")
COMBINATIONS = st.fixed_dictionaries(dict.fromkeys(FEATURES, st.booleans()))
EVERYTHING = dict.fromkeys(FEATURES, True)
SEEDS = st.integers(0, 10_000)


def command(*arguments):
    """Returns what it printed, and fails unless it succeeds."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main([str(each) for each in arguments]) == 0, printed.getvalue()
    return printed.getvalue()


def town(random):
    """Four by four crossings, numbered by rows. Links 1 to 12 run along the rows, and 13 to 24 across."""
    streets = [(node, node + 1) for node in range(1, 17) if node % 4] + [(n, n + 4) for n in range(1, 13)]
    corners = (1, 4, 13, 16)
    trips = {(a, b): random.uniform(40, 120) for a in corners for b in corners if a != b}
    case = small([(a, b, 0, random.uniform(1, 4)) for a, b in streets], trips, capacity=200.0)
    return case.with_links(toll=random.uniform(0, 2, len(streets)), modes="ct")


@contextmanager
def model(seed, features):
    """In a folder of its own: the project `town`, `run.yml`, and files that it names by relative paths."""
    random = np.random.default_rng(seed)
    case = town(random)
    values = {"name": "base", "theta": 0.5, "max_routes": 2, "gap": 1e-9}
    with TemporaryDirectory() as folder, chdir(folder):
        as_project(case, Path("town"))
        if features["classes"]:
            sql(Path("town"), "UPDATE links SET modes = 'c' WHERE link_id = 8")
            values["classes"] = [
                {"name": "car", "demand_factor": 0.8},
                {"name": "bus", "mode": "t", "pce": 2.5, "theta": 0.9, "demand_factor": 0.1},
            ]
        if features["tolls"]:
            values |= {"fixed_cost": "toll", "vot": 2}
        if features["turns"]:
            Path("turns.csv").write_text("from_node,via_node,to_node,penalty,modes\n1,2,6,,car\n1,5,6,0.7,\n")
            values["turn_restrictions"] = "turns.csv"
        if features["preloads"]:
            Path("buses.csv").write_text("link_id,direction,preload\n2,1,60\n17,-1,90\n")
            values["preloads"] = "buses.csv"
        if features["factors"]:
            values |= {"demand_factor": 2, "capacity_factor": 1.5}
        if features["closures"]:
            values["closed_links"] = [5, "19:ab"]
        if features["lookup"]:
            write_omx("trips.omx", Matrix(case.zones, {"trips": case.trips}))
            rename_lookup("trips.omx", "taz")
            saved = read_project_settings("town") | {"matrix_lookup": "taz"}
            write_project_settings("town", saved)
            values["matrix"] = "trips.omx"
        if features["refresh"]:
            values["refresh_rounds"] = 2
        if features["warm start"]:
            run("town", **values | {"name": "earlier", "theta": 2})
            values["warm_start"] = "earlier"
        write_run_file("run.yml", values)
        yield Path("town").absolute()


def rename_lookup(file, name):
    with h5py.File(file, "a") as omx:
        omx["lookup"].move("main_index", name)


def vehicles(result):
    """By link ID, in the direction AB."""
    return result.results().filter(regex="_ab$").sum(axis=1)


def write_counts(result, factor=1.0):
    counts = factor * vehicles(result)[lambda flow: flow > 5]
    counts.rename("count").reset_index().assign(direction=1).to_csv("counts.csv", index=False)


def run_later(project, file, **more):
    """From another folder, and after settings that the study did not have were saved in the project."""
    later = {"fixed_cost": "toll", "length_field": "toll", "demand_factor": 3, "closed_links": [7]}
    later["turn_restrictions"] = [{"from_node": 1, "via_node": 2, "to_node": 3}]
    write_project_settings(project, read_project_settings(project) | later)
    with chdir(project / "matrices"):
        result = run(project, project / file, **more)
    assert result.converged
    return result


@settings(max_examples=6)
@example(seed=0, features=EVERYTHING)
@given(seed=SEEDS, features=COMBINATIONS)
def test_an_estimate(seed, features):
    with model(seed, features) as project:
        prior = run(project, "run.yml")
        write_counts(prior, 1.25)
        command(
            "estimate-demand", "town", "--config=run.yml", "--counts=counts.csv", "--name=new", "--strength=5"
        )
        reported = pd.read_excel(project / "estimation" / "estimation.xlsx", sheet_name="counts")
        again = run_later(project, "estimation/estimated.yml")
        np.testing.assert_allclose(vehicles(prior)[reported.link_id], reported.before, rtol=1e-6)
        np.testing.assert_allclose(vehicles(again)[reported.link_id], reported.after, rtol=1e-6)
        assert reported.after.sum() == pytest.approx(reported["count"].sum(), rel=0.05)
        saved = sum(core.sum() for core in read_omx(project / "matrices" / "new.omx").cores.values())
        assert again.routes().flow.sum() == pytest.approx(saved)


@settings(max_examples=6)
@example(seed=0, features=EVERYTHING, flag="--theta-beta=0.8")
@given(
    seed=SEEDS, features=COMBINATIONS, flag=st.sampled_from(["--fit=theta", "--theta-beta=0.8", "--beta=2"])
)
def test_a_calibration(seed, features, flag):
    with model(seed, features) as project:
        write_counts(run(project, "run.yml", theta=0.8))
        command("calibrate", "town", "--config=run.yml", "--counts=counts.csv", flag)
        reported = pd.read_csv(project / "calibration" / "calibration.csv")
        again = run_later(project, "calibration/calibrated.yml")
        np.testing.assert_allclose(vehicles(again)[reported.link_id], reported.after, rtol=1e-6)


@settings(max_examples=8)
@example(seed=0, features=EVERYTHING)
@given(seed=SEEDS, features=COMBINATIONS)
def test_the_settings_of_a_result(seed, features):
    with model(seed, features) as project:
        first = run(project, "run.yml")
        Path("again.yml").write_text(command("results", "settings", "town", "base"))
        again = run_later(project, Path("again.yml").absolute(), name="again")
        pd.testing.assert_frame_equal(again.results(), first.results(), rtol=1e-6, atol=1e-5)


def test_a_calibration_on_given_routes_and_to_a_loose_gap(project, tmp_path):
    with chdir(tmp_path):
        write_counts(run(project, project / "run.yml", theta=0.4))
        flags = ["--routes-from=base", "--gap=0.01", "--counts=counts.csv", "--output=fit"]
        command("calibrate", "--config", project / "run.yml", *flags)
    reported = pd.read_csv(tmp_path / "fit" / "calibration.csv")
    again = run(config=tmp_path / "fit" / "calibrated.yml")
    np.testing.assert_allclose(vehicles(again)[reported.link_id], reported.after, rtol=1e-9)


def test_run_files_keep_to_their_scenario(open_project, project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    open_project.clone_scenario("wider")
    sql(project / "scenarios" / "wider", "UPDATE links SET capacity_ab = 2 * capacity_ab")
    wider = run(project, project / "run.yml", scenario="wider")
    Path("again.yml").write_text(command("results", "settings", project, "base", "--scenario=wider"))
    assert run(project, "again.yml", name="again").results().equals(wider.results())

    write_counts(wider)
    flags = ["--config", project / "run.yml", "--scenario=wider", "--counts=counts.csv", "--output=fit"]
    command("calibrate", *flags, "--fit=theta")
    command("estimate-demand", *flags, "--strength=1", "--name=new")
    for file in ("calibrated.yml", "estimated.yml"):
        np.testing.assert_allclose(vehicles(run(config=Path("fit", file))), vehicles(wider), rtol=1e-3)


def test_the_projects_settings_do_not_reach_the_repeat_of_a_script(project, clogit, tmp_path):
    scripted = sioux_falls().solved()
    scripted.save_results("script", project=project)
    write_project_settings(project, {"demand_factor": 2, "capacity_factor": 3, "fixed_cost": "distance"})
    printed = clogit("results", "settings", project, "script")
    (tmp_path / "again.yml").write_text(printed.out)
    again = run(project, tmp_path / "again.yml", name="again", matrix="demand_omx", core="matrix")
    np.testing.assert_allclose(again.results().PCE_tot, scripted.results().PCE_tot, rtol=1e-6)
    assert not printed.err

    write_project_settings(project, {"refresh_rounds": 0})
    assert (
        "state refresh_rounds, which 'script' ran without"
        in clogit("results", "settings", project, "script").err
    )
