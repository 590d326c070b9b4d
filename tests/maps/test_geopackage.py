import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from clogit_plugin import maps
from tests.maps.edits import HUGE_ID, assign, assign_trips, drive_on, edit, two_way_result
from tests.support.projects import sql
from tests.support.tools import qgis_python

AWKWARD_NAME = "it's & [% 1 %] é"


def pixel_rows(image, colour):
    """The row of each pixel of that colour."""
    return np.nonzero(np.abs(plt.imread(image)[..., :3] - to_rgb(colour)).max(axis=2) < 0.02)[0]


def test_the_command_writes_every_layer_with_a_style(project, clogit):
    edit(project, f"UPDATE links SET link_id = {HUGE_ID} WHERE link_id = 2")
    first, second = assign(project, "a").results(), assign(project, "b", theta=0.2).results()
    flags = ["--od", 1, 20, "--od", 13, 8, "--any-of", "28:ab", HUGE_ID, "--compare", "b", "--json"]
    printed = clogit("map", project, "a", "--output", project / "m.gpkg", *flags)
    said, layers = json.loads(printed.out.splitlines()[-1]), ["links", "routes", "select_link", "difference"]
    assert (said["output"], said["layers"], said["converged"]) == (str(project / "m.gpkg"), layers, True)

    def read(query):
        return sql(project, query, database="m.gpkg")

    assert read("PRAGMA user_version") == [(10300,)]
    assert read("SELECT f_table_name FROM layer_styles WHERE useAsDefault") == [(name,) for name in layers]
    assert dict(read("SELECT link_id, PCE_AB FROM links")) == first.PCE_AB.to_dict()
    assert dict(read("SELECT link_id, difference_ab FROM difference")) == (first - second).PCE_AB.to_dict()
    assert dict(read("SELECT origin, sum(flow) FROM routes GROUP BY 1")) == pytest.approx({1: 300, 13: 600})
    assert read("SELECT link_id FROM select_link WHERE selected") == [(28,), (HUGE_ID,)]

    assert clogit("map", project, "a", "--output", project / "m.gpkg").code == 0
    assert read("SELECT table_name FROM gpkg_contents WHERE data_type = 'features'") == [("links",)]


def test_bad_input_leaves_every_file_as_it_was(project, clogit):
    assign_trips(project, "a", {(1, 2): 5.0})
    output, database = project / "m.gpkg", project / "project_database.sqlite"
    output.write_text("old")
    (project / "folder.gpkg").mkdir()
    attempts = [
        ("Did you mean 'a'", "aa", output),
        ("no routes from 2 to 1", "a", output, "--od", 2, 1),
        ("999", "a", output, "--any-of", 999),
        ("does not name a link", "a", output, "--all-of", "1:up"),
        ("Add --compare", "a", output, "--compare-scenario", "root"),
        ("must be a .gpkg file", "a", database),
        ("cannot be written", "a", project / "nowhere" / "m.gpkg"),
        ("cannot be written", "a", project / "folder.gpkg"),
    ]
    if os.name == "posix":
        (project / "alias.gpkg").symlink_to(database)
        attempts.append(("must be a .gpkg file", "a", project / "alias.gpkg"))
    before = {file: file.read_bytes() for file in project.iterdir() if file.is_file()}
    for cause, name, *rest in attempts:
        printed = clogit("map", project, name, "--output", *rest)
        assert printed.code == 2 and cause in printed.err
    assert {file: file.read_bytes() for file in project.iterdir() if file.is_file()} == before


def test_a_map_that_is_being_edited_is_not_replaced(project, clogit):
    assign_trips(project, "a", {(1, 2): 5.0})
    path = maps.write_map(project, "a", project / "m.gpkg").path
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)")
        assert "being edited" in clogit("map", project, "a", "--output", path).err


def test_a_script_that_opened_its_project_first_does_not_crash(project, spatialite):
    assign_trips(project, "a", {(1, 2): 5.0})
    script = (
        "import sys, aequilibrae\n"
        "project = aequilibrae.Project.from_path('.')\n"
        "assert 'pyogrio' not in sys.modules\n"
        "from clogit_plugin import maps\n"
        "maps.write_map(project, 'a', 'm.gpkg')\n"
        "maps.link_layer(project, 'a').to_file('own.gpkg')\n"
        "assert len(project.network.links.data) == 76\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=project, check=True, timeout=300)
    for file, layer in (("m.gpkg", "links"), ("own.gpkg", "own")):
        assert sql(project, f"SELECT count(*) FROM {layer}", database=file) == [(76,)]


def test_qgis_draws_the_styles_on_the_driving_side_and_marks_what_did_not_converge(project, clogit, tmp_path):
    python = qgis_python()
    two_way_result(project, "right")
    assert not assign(project, AWKWARD_NAME, max_iter=1).converged
    flags = ["--od", 2, 1, "--any-of", "1:ba", "--compare", AWKWARD_NAME, "--json"]
    files = {side: tmp_path / f"{side}.gpkg" for side in ("right", "left")}
    for side, file in files.items():
        drive_on(project, side)
        warning, *_, said = map(
            json.loads, clogit("map", project, "two way", "--output", file, *flags).out.splitlines()
        )
        assert "NOT CONVERGED" in warning["text"] and said["converged"] is False

    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    command = [python, Path(__file__).with_name("render_in_qgis.py"), *files.values()]
    legends = json.loads(subprocess.check_output(command, env=environment, timeout=300))
    assert legends["difference"][0] == """NOT CONVERGED: "it's & [ % 1 %] é\""""
    assert {"under 0.5", "1 to 1.5", "2,000"} <= set(legends["links"])
    assert "route 1: 100.0%, 2,500 trips" in legends["routes"]
    for side, file in files.items():
        east, west = (pixel_rows(f"{file}.links.png", colour) for colour in ("#6fb1dc", "#d63b34"))
        assert (east.mean() > west.mean()) == (side == "right")  # rows count southward
        assert 2.3 < len(west) / len(east) < 3.2  # 2.5, less the blended edges
        assert len(pixel_rows(f"{file}.select_link.png", "#0072b2")) == pytest.approx(len(west), rel=0.2)
        assert len(pixel_rows(f"{file}.routes.png", "#0072b2")) > 1000
        assert len(pixel_rows(f"{file}.difference.png", "#0072b2")) > 1000
