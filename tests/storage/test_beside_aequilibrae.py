"""What AequilibraE and QAequilibraE do to a project that holds our results."""

import os
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from clogit_plugin import InputError, delete_result, list_results, load_result, run
from clogit_plugin.project.folder import ProjectFolder
from tests.support.networks import generated
from tests.support.projects import contents, sql

RESULTS = "results_database.sqlite"


def test_spatialite_tables_in_the_results_database_are_no_obstacle(open_project):
    folder = open_project.project_base_path
    run(config=folder / "run.yml")
    from aequilibrae.utils.spatialite_utils import connect_spatialite

    connection = connect_spatialite(folder / RESULTS)
    connection.execute("SELECT InitSpatialMetaData(1)")  # as QAequilibraE's viewer does
    connection.close()
    open_project.results.update_database()

    assert run(config=folder / "run.yml", overwrite=True).converged
    delete_result(folder, "base")
    assert list_results(folder).empty
    assert sql(folder, "SELECT 1 FROM sqlite_master WHERE name = 'SpatialIndex'", database=RESULTS)
    with pytest.raises(InputError, match="not damaged") as refusal:
        ProjectFolder(folder).result_table("SpatialIndex")
    assert "Restore" not in str(refusal.value)


def test_a_damaged_database_is_worth_restoring(project):
    (project / RESULTS).write_bytes(b"not SQLite" * 100)
    with pytest.raises(InputError, match="Restore it from a copy"):
        run(config=project / "run.yml")


def test_tables_that_update_database_has_recorded_are_still_ours(open_project):
    folder = open_project.project_base_path
    before = contents(folder)
    for overwrite in (False, True):
        run(config=folder / "run.yml", overwrite=overwrite)
        open_project.results.update_database()
        assert open_project.results.check_exists("base_routes")
    open_project.results.delete_record("base")
    run(config=folder / "run.yml")
    open_project.results.update_database()
    delete_result(folder, "base")
    assert contents(folder) == before


@pytest.mark.parametrize("update", [False, True])
def test_what_delete_record_leaves_is_listed_and_deleted(open_project, clogit, update):
    folder = open_project.project_base_path
    run(config=folder / "classes.yml", name="peak 2")
    before = contents(folder)
    place = run(config=folder / "classes.yml", name="peak").record["path_files"]
    if update:
        open_project.results.update_database()
        sql(folder, "DELETE FROM results WHERE table_name = 'peak 2_routes'")
    open_project.results.delete_record("peak")

    left = clogit("results", "list", folder).out.splitlines()[-1]
    assert left.startswith("  peak: ") and all(part in left for part in ("peak_routes", place, ".omx"))
    assert clogit("results", "delete", folder, "PEAK").code == 0
    assert contents(folder) == before
    assert "Left of" not in clogit("results", "list", folder).out


def test_path_files_alone_are_deleted_and_a_new_owner_of_the_name_stays(open_project, clogit):
    folder = open_project.project_base_path
    run(config=folder / "run.yml")
    open_project.results.update_database()
    for table in ("base", "base_routes"):
        open_project.results.delete_record(table)
    open_project.results.new_record("base", "traffic assignment", "1").set_data(
        pd.DataFrame({"link_id": [1]})
    )

    assert "  base: path_files/base-" in clogit("results", "list", folder).out
    delete_result(folder, "base")
    assert not (folder / "path_files").exists()
    assert len(open_project.results.get_results("base")) == 1


@pytest.mark.parametrize("status", ["APPLIED", "SKIPPED"])
def test_a_project_of_a_later_aequilibrae_is_refused_untouched(project, clogit, status):
    run(config=project / "run.yml")
    sql(project, "CREATE TABLE IF NOT EXISTS migrations (id INTEGER PRIMARY KEY, name, status, date)")
    sql(project, "INSERT INTO migrations VALUES (11, 'move_results', 'MISSING', NULL)")
    assert list_results(project).name.tolist() == ["base"]  # seen, but not applied
    sql(project, "UPDATE migrations SET status = ? WHERE id = 11", status)
    sql(project, "DROP TABLE results")

    def files():
        return {file: file.is_file() and file.read_bytes() for file in project.rglob("*")}

    before = files()
    for command in (
        ["assign", "--config", project / "run.yml", "--name", "new"],
        ["results", "list", project],
        ["results", "delete", project, "base"],
        ["map", project, "base", "--output", project / "map.gpkg"],
        ["describe", project],
        ["install", project],
    ):
        printed = clogit(*command)
        assert printed.code == 2 and "unknown migrations 11 (move_results)" in printed.err, command
    with pytest.raises(InputError, match="later AequilibraE"):
        generated(1).solved().save_results("new", project=project)
    assert files() == before


def test_long_names_give_short_paths(project):
    names = [
        "早高峰时段进入中心城区的小型客车以及出租车和网约车的总量",
        "早高峰时段进入中心城区的小型客车以及出租车和网约车的总和",
    ]
    classes = [{"name": name, "core": "car"} for name in (*names, "грузовики", "%" * 40)]
    settings = {"matrix": "demand_mc", "theta": 1, "classes": classes, "refresh_rounds": 0}
    saved = run(project, name="r" * 90, **settings)
    longest_zone = len(str(2**63)) - len("24")
    assert max(len(str(file.relative_to(project))) for file in project.rglob("*")) + longest_zone < 130
    assert set(saved.routes()["class"]) == {each["name"] for each in classes}
    again = run(project, name="again", routes_from=str(project / saved.record["path_files"]), **settings)
    pd.testing.assert_frame_equal(again.results(), saved.results(), rtol=1e-5)


def test_a_long_name_that_version_0_1_spelt_out_still_opens(project):
    saved = run(config=project / "run.yml", classes=[{"name": "小汽车"}])
    folder = saved.path_files()["小汽车"]
    folder.rename(folder.with_name("class=%E5%B0%8F%E6%B1%BD%E8%BD%A6"))
    assert set(load_result(project, "base").routes()["class"]) == {"小汽车"}


@pytest.mark.parametrize("room", [40_000, 1_000_000], ids=["in the tables", "in a matrix"])
def test_a_full_disk_gives_one_line_and_the_command_that_saves_the_run(project, clogit, tmp_path, room):
    own_mounts = ["unshare", "--map-root-user", "--mount", "sh", "-euc"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "mount -t tmpfs none /mnt"]).returncode:
        pytest.skip("cannot mount a small disk")
    (disk := tmp_path / "disk").mkdir()
    fill_and_assign = """
        mount -t tmpfs -o size=64m none "$1"; cp -r "$2" "$1/model"
        head -c "$3" /dev/zero > "$1/room"; cat /dev/zero > "$1/rest" 2> /dev/null || rm "$1/room"
        exec "$0" -m clogit_plugin assign --config "$1/model/classes.yml" """
    failed = subprocess.run(
        [*own_mounts, fill_and_assign, sys.executable, disk, project, str(room)],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    message, command = failed.stderr[failed.stderr.index("Error: ") :].splitlines()
    assert failed.returncode == 1 and "has room" in message
    assert len(message) < 200 + len(str(disk)) and "INSERT" not in message
    shutil.copytree(project, disk / "model")
    assert clogit(*shlex.split(command)[1:]).code == 0
    assert load_result(disk / "model", "classes").converged


def test_piped_output_keeps_letters_that_the_code_page_lacks(project):
    run(config=project / "run.yml", name="早高峰")
    command = [sys.executable, "-m", "clogit_plugin", "results", "list", project]
    printed = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert "早高峰" in printed.stdout.decode()
