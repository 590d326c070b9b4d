"""format_1/ holds what format version 1 wrote. Every later version must open it, so never write it again.

It is the loop-hole network with p = 0.5 and 700 trips, of which the separate route, link 1, gets 3/7.
"""

import math
import shutil
from pathlib import Path

import pytest

from clogit_plugin import compare, delete_result, list_results, load_result, run
from clogit_plugin.formats.omx import read_omx
from tests.support import reference
from tests.support.projects import contents, sql


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "stored")


def test_the_result_opens_whole(stored):
    saved = load_result(stored, "loophole")
    assert saved.converged and saved.report().gap.tolist() == [pytest.approx(0)]
    assert "700 assigned + 5 intrazonal + 9 unreachable = 714" in saved.summary()
    assert "times their best" not in saved.summary()  # its record has no such share
    assert saved.results().trips_tot.tolist() == pytest.approx([300, 400, 200, 200, 0])
    assert reference.routes_by_pair(saved.routes())[1, 2] == pytest.approx(
        {(1,): 300, (2, 3): 200, (2, -4): 200}
    )
    assert saved.unassigned().to_numpy().tolist() == [["car", 1, 3, 9]]
    assert saved.select_link(all_of=[2, "4:ba"]).trips.trips.tolist() == pytest.approx([200])
    assert read_omx(stored / "matrices" / "loophole_car.omx").cores["logsum"][0, 1] == pytest.approx(
        1 - math.log(7 / 3)
    )
    turn = "SELECT PCE FROM loophole_turns WHERE from_link = 2 AND to_link = -4"
    assert sql(stored, turn, database="results_database.sqlite") == [(pytest.approx(200),)]


@pytest.mark.parametrize("reuse", ["routes_from", "warm_start"])
def test_its_run_file_routes_and_settings_serve_new_runs(stored, reuse, monkeypatch):
    monkeypatch.chdir(stored)
    run(stored, "run.yml", name="from_file", **{reuse: "loophole"})
    run(stored, name="from_record", **load_result(stored, "loophole").settings)
    for name in ("from_file", "from_record"):
        assert compare(stored, name, "loophole").route_rmse == pytest.approx(0, abs=1e-9)


def test_it_is_deleted_whole(stored):
    delete_result(stored, "loophole")
    assert list_results(stored).empty
    assert contents(stored) == ([], [], ["matrices", "project_database.sqlite", "run.yml", "trips.csv"])
