import os
import re
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import run
from clogit_plugin.errors import CLogitWarning, InputError
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.formats.tntp import TntpNetwork
from clogit_plugin.project.project_settings import read_project_settings
from clogit_plugin.project.spatialite import spatialite_problem
from clogit_plugin.project.tntp_import import import_tntp
from clogit_plugin.project.tntp_tables import tntp_tables

pytestmark = pytest.mark.filterwarnings("error::clogit_plugin.errors.CLogitWarning")
needs_spatialite = pytest.mark.skipif(spatialite_problem() is not None, reason="needs SpatiaLite")
TNTP_DIR = os.environ.get("TNTP_DIR")
PUBLIC_NETWORKS = sorted(Path(TNTP_DIR).glob("*/*_net.tntp")) if TNTP_DIR else []
FIELDS = "a_node, b_node, capacity_ab, length, free_flow_time, b, power, toll"
TRIPS = Matrix(np.array([1, 2]), {"demand": np.array([[0.0, 5.0], [0.0, 0.0]])})


def chain(first_thru_node, zones=2):
    return TntpNetwork(pd.DataFrame({"a_node": [1, 3, 4], "b_node": [3, 4, 2]}), zones, first_thru_node)


def centroids(tables):
    return tables.nodes.query("is_centroid == 1").node_id.tolist()


def query(project, sql):
    with closing(sqlite3.connect(project / "project_database.sqlite")) as connection:
        return connection.execute(sql).fetchall()


@pytest.mark.parametrize(("first_thru_node", "through"), [(0, True), (1, True), (3, False)])
def test_the_centroid_rule(first_thru_node, through):
    tables = tntp_tables(chain(first_thru_node), TRIPS)
    assert (centroids(tables), tables.settings["through_centroids"]) == ([1, 2], through)


def test_rules_that_centroids_alone_do_not_express():
    with pytest.warns(CLogitWarning, match="no <FIRST THRU NODE>"):
        assert tntp_tables(chain(None), TRIPS).settings["through_centroids"]
    with pytest.warns(CLogitWarning, match="not zones: 3"):
        tables = tntp_tables(chain(4), TRIPS)
    assert centroids(tables) == tables.demand.zones.tolist() == [1, 2, 3]
    assert tables.demand.cores["demand"].tolist() == [[0, 5, 0], [0, 0, 0], [0, 0, 0]]
    with pytest.raises(InputError, match="blocks all zones or none"):
        tntp_tables(chain(2), TRIPS)


def test_zones_come_from_the_trips_even_if_no_link_reaches_them():
    with pytest.warns(CLogitWarning, match="No link reaches 1 zone with trips: 70"):
        tables = tntp_tables(chain(1), Matrix(np.array([4, 70]), TRIPS.cores))
    assert (centroids(tables), tables.demand.cores["demand"].sum()) == ([4, 70], 5)


@pytest.mark.parametrize(
    ("origin", "unit", "kind"), [(40, 0.01, "geographic"), (7e5, 5280, "scaled"), (0, 10.5, "scaled")]
)
def test_coordinates_keep_their_shape(origin, unit, kind):
    shape = np.array([[0, 0], [4, 0], [4, 1], [2, 1]])
    positions = pd.DataFrame(origin + unit * shape, columns=["x", "y"]).assign(node_id=[1, 2, 3, 4])
    tables = tntp_tables(chain(1), TRIPS, positions)
    points = tables.nodes[["lon", "lat"]].to_numpy()
    assert tables.coordinates == kind
    assert np.ptp(points) < 1
    np.testing.assert_allclose((points - points[0]) / np.ptp(points[:, 0]), shape / 4, atol=1e-9)


@needs_spatialite
def test_an_import(tmp_path):
    net, trips, project = tmp_path / "net.tntp", tmp_path / "trips.tntp", tmp_path / "project"
    net.write_text("<FIRST THRU NODE> 3\n1 9 100 2 3 0.15 4 0 7 1;\n9 2 200 5 0 0 0 0 0 1;\n")
    trips.write_text("Origin 1\n1 : 2; 2 : 5.5;\n")
    with pytest.warns(CLogitWarning, match="may change a result: toll in net.tntp"):
        made = import_tntp(net, trips, project)
    assert (len(made.links), len(made.nodes), made.zones, made.trips) == (2, 3, 2, 7.5)
    assert (made.settings["through_centroids"], made.coordinates) == (False, "schematic")
    assert query(project, f"SELECT link_id, direction, modes, {FIELDS} FROM links") == [
        (1, 1, "c", 1, 9, 100, 2, 3, 0.15, 4, 7),
        (2, 1, "c", 9, 2, 200, 5, 0, 0, 0, 0),
    ]
    assert query(project, "SELECT name, file_name FROM matrices") == [("demand", "demand.omx")]
    assert read_omx(project / "matrices" / "demand.omx").cores["demand"].tolist() == [[2, 5.5], [0, 0]]
    assert read_project_settings(project)["through_centroids"] is False
    with pytest.raises(InputError, match=r"(?s)2 problems.*not an empty folder.*no file"):
        import_tntp(net, tmp_path / "absent.tntp", project)


@needs_spatialite
@pytest.mark.skipif(not PUBLIC_NETWORKS, reason="set TNTP_DIR to a folder of TransportationNetworks data")
@pytest.mark.parametrize("net", PUBLIC_NETWORKS, ids=lambda net: net.parent.name)
def test_public_networks_keep_their_links_and_trips(tmp_path, net):
    trips, nodes = (next(net.parent.glob(pattern), None) for pattern in ("*_trips.tntp", "*_node*"))
    rows = [
        line.replace(";", "").split() for line in net.read_text().splitlines() if re.match(r"\s*\d", line)
    ]
    expected = np.array(rows, dtype=float)[:, [0, 1, 2, 3, 4, 5, 6, 8]]
    has_toll_factor = any("<TOLL FACTOR>" in file.read_text() for file in (net, trips) if file)
    has_unused_tolls = expected[:, -1].any() and not has_toll_factor
    with pytest.warns(CLogitWarning, match="Not used.*toll") if has_unused_tolls else nullcontext():
        summary = import_tntp(net, trips, tmp_path, nodes)

    np.testing.assert_array_equal(query(tmp_path, f"SELECT {FIELDS} FROM links ORDER BY link_id"), expected)
    assert query(tmp_path, "SELECT count(DISTINCT geometry) FROM nodes") == [(len(summary.nodes),)]
    if trips:
        demand = np.zeros((summary.zones, summary.zones))
        for block in trips.read_text().split("Origin")[1:]:
            origin = int(block.split()[0])
            for destination, value in re.findall(r"(\d+)\s*:\s*([^;\s]+)", block):
                demand[origin - 1, int(destination) - 1] += float(value)
        np.testing.assert_array_equal(read_omx(tmp_path / "matrices" / "demand.omx").cores["demand"], demand)


@needs_spatialite
@pytest.mark.parametrize(
    ("in_net", "in_trips"),
    [("<TOLL FACTOR> 2", ""), ("", "<TOLL FACTOR> 2"), ("<DISTANCE FACTOR> 0.5", "<TOLL FACTOR> 1.000")],
)
def test_toll_and_distance_factors_count_in_route_choice(tmp_path, in_net, in_trips):
    net, trips, project = tmp_path / "net.tntp", tmp_path / "trips.tntp", tmp_path / "project"
    net.write_text(f"<FIRST THRU NODE> 1\n{in_net}\n1 2 100 5 10 0 4 0 2 1;\n1 2 100 1 10 0 4 0 0 1;\n")
    trips.write_text(f"{in_trips}\nOrigin 1\n2 : 100;\n")
    assert "fixed_cost" in import_tntp(net, trips, project).settings
    assert run(project, name="r", theta=0.5).results().PCE_tot[1] == pytest.approx(11.92, abs=0.005)
