import json
import shlex
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, run
from clogit_plugin.progress import Bars
from clogit_plugin.studies.sweep.command import sweep
from tests.support.docs import blocks_left_to
from tests.support.networks import sioux_falls

AXES = {"theta": [0.1, 0.2, 0.4, 0.8, 1.2, 2, 3], "commonality": ["length", "congestion"]}
GRID = [word for axis, values in AXES.items() for word in (f"--{axis}", *values)]


class Watcher(Bars):
    """Notes the stages, and calls `action` when three points are finished."""

    def __init__(self, action=lambda: None):
        super().__init__()
        self.action, self.reports = action, []

    def progress(self, stage, fraction, detail):
        self.reports.append((stage, fraction))
        if stage == "Sweeping" and detail.startswith("3 of"):
            self.action()


@pytest.fixture
def command(clogit, project, tmp_path):
    def run_sweep(*arguments, output="out", config="run.yml"):
        return clogit(
            "sweep", project, "--config", project / config, "--output", tmp_path / output, *arguments
        )

    return run_sweep


def rows_in(folder):
    return pd.read_csv(folder / "sweep.csv")


def same_tables(one, other):
    return (one / "sweep.csv").read_bytes() == (other / "sweep.csv").read_bytes()


def edit_links(folder, change):
    with closing(sqlite3.connect(folder / "project_database.sqlite")) as connection, connection:
        connection.execute(f"UPDATE links SET {change}")


def test_each_row_is_what_a_separate_assignment_gives(command, tmp_path):
    grid = ["--theta", 1.2, 0.3, "--beta", 0, 2, "--commonality", "congestion", "--demand-factor", 0.5, 1.1]
    assert command(*grid, "--gap", 1e-10, "--refresh-rounds", 0).code == 0
    rows = rows_in(tmp_path / "out")
    assert len(rows.drop_duplicates(["theta", "beta", "demand_factor"])) == len(rows) == 8
    for row in rows.itertuples():
        case, search = sioux_falls().scaled(row.demand_factor), {"refresh_rounds": 0}
        alone = case.solved(row.theta, beta=row.beta, commonality="congestion", search=search)
        links, routes = alone.results(), alone.routes()
        trips, time = routes.flow.sum(), links.trips_ab @ links.Congested_Time_AB
        expected = {
            "trips": trips,
            "routes": len(routes),
            "vehicle_time": time,
            "mean_time": time / trips,
            "mean_commonality": routes.flow @ routes.commonality / trips,
            "top_route_share": routes.groupby(["origin id", "destination id"]).flow.max().sum() / trips,
            "max_voc": links.VOC_max.max(),
        }
        assert {key: getattr(row, key) for key in expected} == pytest.approx(expected, rel=1e-6)
    assert (tmp_path / "out" / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_points_share_sets_that_meet_the_route_gap_at_each(command, tmp_path):
    grid = ["--theta", 0.05, 0.3, 5, "--beta", 0, 8, "--demand-factor", 0.3, 0.6, 1.5, "--max-routes", 1]
    assert command(*grid).code == 0
    rows = rows_in(tmp_path / "out")
    assert rows.routes.nunique() == 1 and rows.routes[0] > 1000 and (rows.route_gap <= 1e-4).all()
    assert list((tmp_path / "out" / "points").glob("point-1-2.npz")), "the grid should need a second pass"
    assert "18 kept from an earlier run" in command(*grid).out and rows.equals(rows_in(tmp_path / "out"))


def test_warm_starts_save_iterations(command, tmp_path):
    command("--theta", 1.1, 1.2, output="warm")
    command("--theta", 1.2, output="cold")
    warm, cold = (rows_in(tmp_path / name).iloc[-1] for name in ("warm", "cold"))
    assert warm.iterations < cold.iterations / 2 and warm.mean_time == pytest.approx(cold.mean_time, rel=1e-5)


def test_classes_keep_what_the_grid_leaves_to_them(command, project, tmp_path):
    assert command("--beta", 2, config="classes.yml").code == 0
    row, links = rows_in(tmp_path / "out").iloc[0], run(project, project / "classes.yml", beta=2).results()
    vehicles = links.car_ab + links.motorcycle_ab + links.trucks_ab
    assert row.theta == "by class" and row.vehicle_time == pytest.approx(vehicles @ links.Congested_Time_AB)


def test_vehicle_time_has_turn_penalties_and_no_tolls_and_factors_multiply(command, project, tmp_path):
    more = "demand_factor: 0.5\nrefresh_rounds: 0\n"
    more += "turn_restrictions: [{from_link: 25, to_link: 28, penalty: 2}]\n"
    (project / "turns.yml").write_text((project / "classes.yml").read_text() + more)
    printed = command("--demand-factor", 1.6, config="turns.yml")
    assert printed.code == 0 and "0.5 for 'car'" in printed.err and "state the product" in printed.err
    alone = run(project, project / "turns.yml", demand_factor=0.8)
    links = alone.results()
    turning = alone.select_link(all_of=[25, 28]).trips.trips.sum()
    on_links = (links.car_ab + links.motorcycle_ab + links.trucks_ab) @ links.Congested_Time_AB
    assert turning > 100
    assert rows_in(tmp_path / "out").vehicle_time[0] == pytest.approx(on_links + 2 * turning, rel=1e-6)


def test_a_preload_stays_on_its_road_in_a_scenario_with_other_link_ids(open_project, project, tmp_path):
    open_project.clone_scenario("renumbered")
    edit_links(project / "scenarios" / "renumbered", "link_id = 1000 + link_id")
    edit_links(project / "scenarios" / "renumbered", "link_id = 1077 - link_id")
    (tmp_path / "buses.csv").write_text("link_id,direction,preload\n28,1,9000\n")
    flags, axes = {"preloads": [str(tmp_path / "buses.csv")]}, {"scenario": ["root", "renumbered"]}
    with pytest.warns(CLogitWarning, match="preload was moved with its roads"):
        sweep(project, project / "run.yml", flags, axes, tmp_path / "out", Watcher())
    expected = run(project, project / "run.yml", **flags).results().VOC_max.max()
    assert rows_in(tmp_path / "out").max_voc.to_list() == pytest.approx([expected, expected], rel=1e-4)


def test_scenarios_share_a_route_search_and_their_names_stay_text(open_project, project, tmp_path):
    name = "=2+$x^$"
    open_project.clone_scenario("wider")
    (project / "scenarios" / "wider").rename(project / "scenarios" / name)
    edit_links(project / "scenarios" / name, "capacity_ab = 2 * capacity_ab")
    alone, both = Watcher(), Watcher()
    sweep(project, project / "run.yml", {}, {}, tmp_path / "alone", alone)
    sweep(project, project / "run.yml", {}, {"scenario": ["root", name]}, tmp_path / "both", both)
    searches = [
        sum(stage != "Sweeping" and done == 1 for stage, done in each.reports) for each in (alone, both)
    ]
    assert searches == [1, 1]
    rows = rows_in(tmp_path / "both")
    assert rows.scenario.to_list() == ["root", f"'{name}"]
    expected = [run(project, project / "run.yml", scenario=s).results().VOC_max.max() for s in ("root", name)]
    assert rows.max_voc.to_list() == pytest.approx(expected) and expected[1] < expected[0]


def test_an_interrupted_sweep_resumes_to_the_same_numbers(command, project, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    assert command(*GRID, output="whole").code == 0
    with pytest.raises(KeyboardInterrupt):
        sweep(project, project / "run.yml", {}, AXES, tmp_path / "out", Watcher(interrupt))
    assert not (tmp_path / "out" / "sweep.csv").exists()
    assert "3 kept from an earlier run" in command(*GRID, "--threads", 1).out
    assert same_tables(tmp_path / "out", tmp_path / "whole")

    points = tmp_path / "out" / "points"
    (points / "point-2.npz").write_bytes((points / "point-2.npz").read_bytes()[:500])
    (points / "point-3.npz").write_bytes(b"")
    command("--theta", 5, output="other")
    (tmp_path / "other" / "points" / "point-1.npz").replace(points / "point-9.npz")
    assert "11 kept from an earlier run" in command(*GRID).out
    assert same_tables(tmp_path / "out", tmp_path / "whole")


def test_a_changed_sweep_is_not_mixed_with_the_stored_one(command, project, tmp_path):
    def refusal(*arguments):
        printed = command("--theta", 1, *arguments)
        assert printed.code == 2 and "--overwrite" in printed.err
        return printed.err

    command("--theta", 1)
    before = rows_in(tmp_path / "out")
    assert "another grid" in refusal(2)
    for change in (
        ["--beta", 3],
        ["--gap", 1e-3],
        ["--max-routes", 4],
        ["--matrix", "demand_mc", "--core", "car"],
    ):
        assert "cannot resume" in refusal(*change)
    edit_links(project, "capacity_ab = 900 WHERE link_id = 7")
    assert "other inputs or settings" in refusal()
    assert command("--theta", 1, "--overwrite").code == 0
    assert rows_in(tmp_path / "out").max_voc[0] > before.max_voc[0]
    record = tmp_path / "out" / "points" / "sweep.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format_version": 2}))
    assert "another format" in refusal()


def test_given_routes_are_part_of_what_must_not_change(command, project):
    run(project, project / "run.yml", max_routes=3)
    assert command("--routes-from", "base").code == 0
    assert "1 kept" in command("--routes-from", "base").out
    run(project, project / "run.yml", max_routes=4, overwrite=True)
    assert "other inputs or settings" in command("--routes-from", "base").err


def test_points_that_do_not_converge_are_marked_also_after_resuming(command, tmp_path):
    for _ in range(2):
        printed = command("--demand-factor", 0.01, 3, "--max-iter", 4)
        assert printed.code == 3 and "1 NOT CONVERGED" in printed.out and "demand_factor 3" in printed.err
    rows = rows_in(tmp_path / "out")
    assert rows.converged.to_list() == [True, False] and np.isnan(rows.mean_time).tolist() == [False, True]


def test_bad_values_are_refused_together_before_any_work(command, tmp_path):
    printed = command("--theta", 0, "0,5", "--beta", "x", "--commonality", "lenght", "--demand-factor", -1)
    assert printed.code == 2 and "5 problems" in printed.err
    printed = command("--scenario", "root", "future")
    assert printed.code == 2 and "no scenario 'future'" in printed.err
    assert not (tmp_path / "out").exists()
    (tmp_path / "out").touch()
    assert "cannot be made" in command().err


def test_a_scheduler_that_does_not_answer(command):
    pytest.importorskip("distributed")  # which adds its part of the configuration
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        deaf.bind(("127.0.0.1", 0))
        printed = command("--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert printed.code == 2 and "No Dask scheduler answers" in printed.err


@pytest.fixture
def cluster(tmp_path):
    """The manual's scheduler on a free port, and two of its workers, which start in an empty folder."""
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    (block,) = blocks_left_to(__file__, "docs/studies.md")
    lines = block.code.replace("8786", port).replace("\\\n", " ").splitlines()
    scheduler, worker, manual_sweep = (shlex.split(line, comments=True) for line in lines)
    (tmp_path / "elsewhere").mkdir()
    # Without a nanny, the process that we start is the worker itself, and nothing revives it.
    commands = [scheduler, *([*worker, "--no-nanny", "--name", name] for name in "ab")]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", *words, "--dashboard-address", "127.0.0.1:0"], cwd=tmp_path / "elsewhere"
        )
        for words in commands
    ]
    try:
        with distributed.Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, dict(zip("ab", started[1:], strict=True)), manual_sweep
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_numbers_also_when_a_worker_is_killed(cluster, clogit, project, monkeypatch):
    client, workers, manual_sweep = cluster
    monkeypatch.chdir(project.parent)
    project = project.rename(project.parent / "model")
    assert clogit(*manual_sweep[1:]).code == 0
    assert clogit(*manual_sweep[1:-4], "--output", "local").code == 0
    assert same_tables(project.parent / manual_sweep[-3], project.parent / "local")

    def kill_the_busiest():
        tasks = client.processing()
        names = client.run(lambda dask_worker: dask_worker.name)
        workers[names[max(tasks, key=lambda address: len(tasks[address]))]].kill()

    # NSAGP is slow enough here that points are being solved when the worker dies.
    arguments = (project, project / "run.yml", {"algorithm": "nsagp"}, AXES | {"theta": AXES["theta"][:6]})
    remote = sweep(*arguments, "killed", Watcher(kill_the_busiest), scheduler=client.scheduler.address)
    assert sum(process.poll() is None for process in workers.values()) == 1
    pd.testing.assert_frame_equal(remote.table, sweep(*arguments, "calm", Bars()).table, check_exact=True)
