import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from clogit_plugin.errors import InputError
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.new_project import create_project, new_folder
from clogit_plugin.project.project_settings import read_project_settings
from clogit_plugin.project.spatialite import spatialite_problem

PROBLEM = spatialite_problem()
needs_spatialite = pytest.mark.skipif(PROBLEM is not None, reason=str(PROBLEM))
LINKS = pd.DataFrame(
    {
        "link_id": [1, 2, 3, 9],
        "a_node": [1, 1, 5, 7],
        "b_node": [5, 5, 5, 5],
        "direction": [0, 1, 1, -1],
        "modes": ["c", "cx", "c", "c"],
        "time": [1.5, 2, None, 4],
        "capacity": [10, 20, 30, 40],
    }
)
NODES = pd.DataFrame({"node_id": [1, 5, 7], "is_centroid": [1, 0, 1]})
DEMAND = Matrix(np.array([1, 7]), {"car": np.array([[0.0, 3.0], [0.0, 0.0]])})


def query(folder, sql):
    with closing(sqlite3.connect(folder / "project_database.sqlite")) as connection:
        return connection.execute(sql).fetchall()


@needs_spatialite
@pytest.mark.parametrize(
    ("positions", "kind"),
    [
        ({}, "schematic"),
        ({"lon": 8.5, "lat": 47.0}, "geographic"),
        ({"lon": [8.5, None, 9], "lat": 47}, "geographic"),
    ],
)
def test_aequilibrae_opens_the_project_as_it_was_given(tmp_path, positions, kind):
    from aequilibrae import Project
    from aequilibrae.context import get_active_project

    folder, active = tmp_path / "new" / "São Paulo's", get_active_project(must_exist=False)
    create_project(folder, LINKS, NODES.assign(**positions), {"demand": DEMAND}, {"theta": 1e-6})
    assert get_active_project(must_exist=False) is active
    assert read_project_settings(folder) == {"theta": 1e-6}

    project = Project.from_path(folder)
    try:
        links, nodes = project.network.links.data, project.network.nodes.data.set_index("node_id")
        pd.testing.assert_frame_equal(links[LINKS.columns[:-1]], LINKS.iloc[:, :-1], check_dtype=False)
        assert nodes.geometry.to_wkb().nunique() == 3
        assert (links["distance"] > 0).all()
        assert [line.coords[0] for line in links.geometry] == [
            nodes.geometry[a].coords[0] for a in links.a_node
        ]
        assert project.about.clogit_coordinates == kind
        assert project.matrices.get_matrix("demand").get_matrix("car").sum() == 3
        project.network.build_graphs(fields=["time", "capacity_ab", "capacity_ba"], modes=["c"])
        graph = project.network.graphs["c"]
        assert graph.centroids.tolist() == [1, 7]
        assert graph.graph.query("link_id == 1").capacity.tolist() == [10, 10]
        # The triggers work: moving a node moves the ends of its links.
        with project.db_connection as connection:
            connection.execute("UPDATE nodes SET geometry = MakePoint(3, 4, 4326) WHERE node_id = 7")
            moved = connection.execute("SELECT X(StartPoint(geometry)) FROM links WHERE link_id = 9")
            assert moved.fetchall() == [(3,)]
    finally:
        project.close()


@needs_spatialite
def test_an_empty_folder_is_filled_and_a_full_one_refused(tmp_path):
    create_project(tmp_path, LINKS, NODES, {}, {})
    names = ["matrices", "parameters.yml", "project_database.sqlite", "run"]
    assert sorted(item.name for item in tmp_path.iterdir()) == names
    with pytest.raises(InputError, match="not an empty folder"):
        create_project(tmp_path, LINKS[:1], NODES, {}, {})
    assert query(tmp_path, "SELECT count(*) FROM links") == [(4,)]


@needs_spatialite
@pytest.mark.parametrize(
    ("links", "matrices", "message"),
    [
        (LINKS.assign(link_id=3, direction=2), {}, "(?s)Repeated: 3.*direction must be"),
        (LINKS.assign(b_node=99), {}, "must be in the node table"),
        (LINKS.drop(columns="direction"), {}, "Add direction"),
        (LINKS.assign(time="slow"), {}, "must hold numbers"),
        (LINKS.assign(**{"x); DROP TABLE nodes; --": 1}), {}, "cannot be named"),
        (LINKS.assign(order=1), {}, "a word of SQL"),
        (LINKS, {"../outside": DEMAND}, "cannot be named"),
        (LINKS, {"demand": Matrix(np.array([1]), DEMAND.cores)}, "has the shape"),
    ],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, links, matrices, message):
    with pytest.raises(InputError, match=message):
        create_project(tmp_path / "a" / "b", links, NODES, matrices, {})
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(PROBLEM is None, reason="this Python can load SpatiaLite")
def test_without_spatialite_the_error_says_how_to_get_it(tmp_path):
    with pytest.raises(InputError, match=r"needs SpatiaLite.*(conda-forge|AEQ_SPATIALITE_DIR)"):
        create_project(tmp_path, LINKS, NODES, {}, {})


@pytest.mark.skipif(sys.platform == "win32", reason="modes do not show the rights there")
def test_a_project_is_never_inside_a_private_folder(tmp_path):
    """On Windows it would keep that folder's rights."""
    (tmp_path / "plain").mkdir()
    with new_folder(tmp_path / "project") as draft:
        assert (draft.parent, draft.stat().st_mode) == (tmp_path, (tmp_path / "plain").stat().st_mode)
    assert sorted(item.name for item in tmp_path.iterdir()) == ["plain", "project"]
