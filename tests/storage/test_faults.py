"""Kills, full disks, locks and races. Each time the project holds the whole old result or the whole new."""

import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from itertools import count

import pytest

from clogit_plugin import InputError, SaveError, delete_result, list_results, load_result
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.project import folder as folders
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage import transaction
from clogit_plugin.storage.commit import save, save_staged
from clogit_plugin.storage.contents import result_bundle, select_link_file
from tests.support.networks import small
from tests.support.projects import contents, sql

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="uses fork and resource limits")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def solved(trips):
    assignment = small([(1, 2, 0, 1.0), (1, 2, 0, 1.2)], {(1, 2): trips}).assignment()
    assignment.set_cores(1)
    assignment.set_select_links({"both": [1, 2]})
    assignment.execute()
    return assignment


def bundle(trips):
    """A result with a record, tables, path files and a matrix, each of which tells its trips."""
    result = solved(trips)._done
    return result_bundle(result, "base", "", [], [select_link_file(result, "base_trips")], path_files=True)


def saved_trips(project):
    """The trips of the whole result in the project, or None if there is no trace of one."""
    if list_results(project).empty:
        assert contents(project)[1] == [] and not sql(
            project, "SELECT * FROM matrices WHERE name = 'base_trips'"
        )
        return None
    saved = load_result(project, "base")
    ((file,),) = sql(project, "SELECT file_name FROM matrices WHERE name = 'base_trips'")
    totals = [
        saved.record["classes"][0]["trips"]["total"],
        saved.results().PCE_tot.sum(),
        saved.routes().flow.sum(),
        sql(project, "SELECT sum(flow) FROM base_routes", database="results_database.sqlite")[0][0],
        read_omx(project / "matrices" / file).cores["both_car"].sum(),
    ]
    assert totals == pytest.approx([totals[0]] * 5)
    return totals[0]


def tidy_contents(project):
    records, tables, files = contents(project)
    return records, tables, [re.sub("base-[0-9a-f]{8}(?=/|$)", "base", file) for file in files]


def in_child(action):
    """Starts `action` in a process of its own. The returned function waits, and gives its exit code."""
    if (child := os.fork()) == 0:
        code = 70
        try:
            action()
            code = 0
        except SaveError:
            code = 1
        except InputError:
            code = 2
        finally:
            os._exit(code)
    return lambda: os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def die_at_step(step):
    """A step is each SQL statement that may write, and each change to a file or folder."""
    steps = count()

    def count_step():
        if next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def on_event(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes or event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir"):
            count_step()

    def traced(*arguments):
        connection = folders.connect(*arguments)
        connection.set_trace_callback(lambda text: re.match("SELECT|PRAGMA|--", text) or count_step())
        return connection

    transaction.connect = traced
    sys.addaudithook(on_event)


@needs_fork
@pytest.mark.parametrize(
    ("old", "new"), [(None, 20), (10, 20), (10, None)], ids=["save", "overwrite", "delete"]
)
def test_a_kill_at_any_step_leaves_the_old_or_the_new(project, tmp_path, old, new):
    expected, change, seen = {}, new and bundle(new), []
    if old:
        save(ProjectFolder(project), bundle(old), False)
    expected[old] = tidy_contents(project)

    def act(copy):
        save(ProjectFolder(copy), change, True) if new else delete_result(copy, "base")

    act(whole := shutil.copytree(project, tmp_path / "whole"))
    expected[new] = tidy_contents(whole)
    for step in count():
        copy = shutil.copytree(project, tmp_path / "copy")
        code = in_child(lambda copy=copy, step=step: (die_at_step(step), act(copy)))()
        seen.append(saved_trips(copy))
        solved(5).save_results("next", project=copy)
        delete_result(copy, "next")
        assert tidy_contents(copy) == expected[seen[-1]], step
        assert saved_trips(copy) == seen[-1]
        shutil.rmtree(copy)
        if code == 0:
            break
        assert code == -signal.SIGKILL
    assert seen == [old] * seen.count(old) + [new] * seen.count(new) and min(map(seen.count, (old, new))) > 5


@needs_fork
def test_a_disk_that_fills_at_any_point_loses_nothing(project):
    import resource

    save(ProjectFolder(project), bundle(10), False)
    before, change = contents(project), bundle(20)

    def save_within(limit):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        save(ProjectFolder(project), change, True)

    for limit in (int(1.5**power) for power in count(10)):
        if (code := in_child(lambda limit=limit: save_within(limit))()) == 0:
            break
        assert (code, saved_trips(project)) == (1, 10), limit
        transaction.clear_leftovers(ProjectFolder(project))
        assert contents(project) == before
    assert limit > 20_000 and saved_trips(project) == 20


@contextmanager
def locked(file, statements):
    code = "import sqlite3, sys; held = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
    code += f"for statement in {statements}: held.execute(statement)\nprint(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code, file], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        try:
            yield
        finally:
            holder.communicate(b"\n")


@pytest.mark.parametrize("database", ["project_database.sqlite", "results_database.sqlite"])
@pytest.mark.parametrize(
    "statements", [["BEGIN EXCLUSIVE"], ["BEGIN IMMEDIATE"], ["BEGIN", "SELECT count(*) FROM sqlite_master"]]
)
def test_a_locked_database_is_reported_and_the_run_can_still_be_saved(
    project, monkeypatch, database, statements
):
    monkeypatch.setattr(folders, "LOCK_WAIT_SECONDS", 0.1)
    save(ProjectFolder(project), bundle(10), False)
    before, change = contents(project), bundle(20)
    with locked(project / database, statements), pytest.raises(SaveError, match="Close it in other programs"):
        save(ProjectFolder(project), change, True)
    assert saved_trips(project) == 10
    save(ProjectFolder(project), change, True)
    assert saved_trips(project) == 20 and len(contents(project)[2]) == len(before[2])


def test_the_command_line_keeps_a_run_that_it_could_not_save(project, clogit, monkeypatch, tmp_path):
    monkeypatch.setattr(folders, "LOCK_WAIT_SECONDS", 0.1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with locked(project / "project_database.sqlite", ["BEGIN IMMEDIATE"]):
        failed = clogit("assign", "--config", project / "classes.yml")
    assert failed.code == 1 and list_results(project).empty
    assert clogit(*shlex.split(failed.err.splitlines()[-1].replace("\\", "/"))[1:]).code == 0
    assert clogit("assign", "--config", project / "classes.yml", "--name", "direct").code == 0
    recovered, direct = load_result(project, "classes"), load_result(project, "direct")
    assert recovered.results().equals(direct.results()) and recovered.routes().flow.equals(
        direct.routes().flow
    )
    assert not list(tmp_path.glob("clogit-unsaved-*"))
    with pytest.raises(InputError, match="holds no unsaved result"):
        save_staged(ProjectFolder(project), tmp_path, False)


@needs_fork
@pytest.mark.parametrize(("overwrite", "codes"), [(False, [0, 2, 2]), (True, [0, 0, 0])])
def test_saves_under_one_name_at_once(project, overwrite, codes):
    changes = [bundle(trips) for trips in (10, 20, 30)]
    waits = [
        in_child(lambda change=change: save(ProjectFolder(project), change, overwrite)) for change in changes
    ]
    assert sorted(wait() for wait in waits) == codes
    assert saved_trips(project) in (10, 20, 30)
    assert len(list((project / "path_files").iterdir())) == 1 and not list(project.glob(".clogit*"))


@needs_fork
def test_saves_under_different_names_at_once(project):
    runs = {name: solved(trips) for name, trips in (("a", 10), ("b", 20), ("c", 30))}
    waits = [in_child(lambda name=name: runs[name].save_results(name, project=project)) for name in runs]
    assert [wait() for wait in waits] == [0, 0, 0]
    assert [load_result(project, name).routes().flow.sum() for name in runs] == pytest.approx([10, 20, 30])


def test_a_database_in_wal_mode_takes_a_result(project):
    with closing(sqlite3.connect(project / "project_database.sqlite")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    save(ProjectFolder(project), bundle(10), False)
    assert saved_trips(project) == 10
