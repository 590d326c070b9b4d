import os
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import LineString, MultiLineString, Point, box

from clogit_plugin import CLogitWarning, InputError, run
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.formats.text import assuming_encoding
from clogit_plugin.installing.examples import create_example
from clogit_plugin.project.layers.importing import LayerOptions, read_layers
from tests.support.projects import sql

pytestmark = pytest.mark.filterwarnings("ignore::clogit_plugin.errors.CLogitWarning")

UTM, EAST, NORTH = "EPSG:32632", 500_000, 5_200_000


def line(*corners):
    return LineString([(EAST + x, NORTH + y) for x, y in corners])


def point(x, y):
    return Point(EAST + x, NORTH + y)


# Three links of 1 km in a row. The second starts 20 cm from the end of the first.
ROW = [line((0, 0), (1000, 0)), line((1000.2, 0), (2000, 0)), line((2000, 0), (3000, 0))]


@pytest.fixture
def layer(tmp_path):
    def write(file, shapes, crs=UTM, encoding=None, **columns):
        frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=UTM).to_crs(crs)
        load_pyogrio().write_dataframe(frame, tmp_path / file, encoding=encoding)
        return str(tmp_path / file)

    return write


def read(file, **options):
    return read_layers(file, LayerOptions(**options))


def test_pairs_of_columns_and_a_map_of_them(layer, tmp_path):
    columns = {"Dir": [0, 1, -1], "AB_KAP": [900, 800, 0], "BA_KAP": [500, 0, 700], "V0": [60, 30, 20]}
    file = layer("roads.shp", ROW, Spuren=[2, 1, 1], **columns)
    (tmp_path / "map.yml").write_text("capacity: kap\nlanes: Spuren\n")
    options = {"columns": str(tmp_path / "map.yml"), "column": ["speed=V0"], "speed_unit": "km/h"}
    links = read(file, capacity="per-lane", **options).links
    assert links.direction.tolist() == [0, 1, -1]
    np.testing.assert_equal(
        links[["capacity_ab", "capacity_ba"]].to_numpy().T, [[1800, 800, np.nan], [1000, np.nan, 700]]
    )
    np.testing.assert_allclose(links.travel_time_ba, [1, np.nan, 3], rtol=1e-3)
    with pytest.warns(CLogitWarning, match="taken to be for all lanes.*--capacity per-lane"):
        assert read(file, **options).links.capacity_ab[0] == 900


@pytest.mark.parametrize("flags", [["yes", "-1", None], ["FT", "TF", "B"], ["F", "T", "B"]])
def test_one_way_flags(layer, flags):
    assert read(layer("roads.gpkg", ROW, oneway=flags)).links.direction.tolist() == [1, -1, 0]


def test_the_unit_of_times_shows_in_the_speeds(layer):
    with pytest.warns(CLogitWarning, match="By the speeds that they imply they are in s"):
        assert read(layer("roads.gpkg", ROW, time=[60, 90, 120])).links.travel_time_ab.tolist() == [1, 1.5, 2]


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_ends_are_joined_within_metres(layer, crs):
    file = layer("roads.gpkg", ROW, crs)
    assert (len(read(file).nodes), read(file).cut_off_links) == (4, [])
    with pytest.warns(CLogitWarning, match="1 part of the network with 1 link cannot be reached"):
        assert read(file, tolerance=0.1).cut_off_links == [1]


def test_lines_that_are_not_split_or_not_whole_are_reported(layer):
    parts = MultiLineString([line((3000, 0), (3400, 0)), line((3500, 0), (4000, 0))])
    with pytest.warns(CLogitWarning) as caught:
        read(layer("roads.gpkg", [*ROW, line((500, 0), (500, 300)), parts]))
    text = " ".join(str(each.message) for each in caught)
    assert "end on the middle of 1 line (row 1)" in text and "parts that do not meet (row 5)" in text


def test_zones_get_connectors_and_a_run_follows(spatialite, layer, clogit, tmp_path):
    island = line((2900, 290), (2950, 290))
    links = layer("roads.shp", [*ROW, island], speed_kmh=[60] * 4, capacity=[900] * 4, oneway=[0] * 4)
    areas = [box(EAST + x, NORTH - 100, EAST + x + 600, NORTH + 700) for x in (-300, 2700)]
    zones = layer("zones.gpkg", areas, "EPSG:4326", TAZ=[1, 2])
    printed = clogit("import-network", links, project := tmp_path / "project", "--zones", zones)
    assert printed.code == 0 and "Added 2 connectors" in printed.out
    assert sql(project, "SELECT zone_id FROM zones") == [(1,), (2,)]
    (tmp_path / "trips.csv").write_text("o,d,trips\n1,2,100\n2,1,40\n")
    found = run(project, name="r", matrix=tmp_path / "trips.csv", theta=1).results()
    assert found.PCE_tot.tolist() == pytest.approx([140, 140, 140, 0, 140, 140])
    assert found.Congested_Time_AB[5] == pytest.approx(0.6, rel=1e-2)


def test_a_zone_on_a_dead_end_takes_that_node(layer):
    links = layer("roads.gpkg", ROW)
    zones = layer("zones.shp", [point(0, 0), point(2000, 0)], zone=[7, 8])
    with pytest.warns(CLogitWarning, match="The zones 8 lie on junctions"):
        network = read(links, zones=zones)
    assert (network.links.a_node.tolist()[::3], len(network.links)) == ([7, 8], 4)
    assert read(links, zones=zones, connectors=0).links.a_node.tolist()[::2] == [7, 8]


def test_nodes_give_their_ids_to_the_ends(layer):
    nodes = layer("nodes.shp", [point(0, 0), point(1000, 0), point(9, 9)], N=[5, 6, 99], centroid=[1, 0, 0])
    network = read(layer("roads.gpkg", ROW), nodes=nodes)
    assert (network.links.a_node.tolist()[:2], network.zones, len(network.nodes)) == ([5, 6], 1, 4)


def test_a_table_with_nothing_but_minutes(tmp_path):
    (file := tmp_path / "link.csv").write_text("from_node_id,to_node_id,minutes\n1,2,0.5\n2,1,0.75\n")
    with pytest.warns(CLogitWarning, match="gives no length for 2 links"):
        links = read(file).links
    assert (links.direction.tolist(), links.travel_time_ab.tolist()) == ([1, 1], [0.5, 0.75])


def test_a_shapefile_that_does_not_state_its_code_page(layer):
    file = layer("roads.shp", ROW, encoding="gbk", name=["长安街", "", ""])
    Path(file).with_suffix(".cpg").unlink()
    with pytest.warns(CLogitWarning, match="--encoding"):
        read(file)
    with assuming_encoding("gbk"):
        assert read(file).links.name[0] == "长安街"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": ["speed=SPED"]}, "No file has the column 'SPED' for speed. Did you mean 'SPD'"),
        ({"column": ["sped=SPD"]}, "no value named 'sped'"),
        ({"column": ["SPD"]}, "needs our name and yours"),
        ({"column": ["speed=SPD"]}, "No unit of speed is stated"),
        ({"column": ["direction=SPD"]}, "SPD must be 1 .one-way."),
        ({"links_layer": "rails"}, "Available: roads"),
        ({"tolerance": -1}, "--tolerance must be"),
        ({"zones_layer": "roads"}, "need a point or a polygon"),
        ({"nodes": "absent.shp"}, "There is no file absent.shp"),
    ],
)
def test_refusals(layer, options, message):
    with pytest.raises(InputError, match=message):
        read(layer("roads.gpkg", ROW, SPD=[50, 50, 50]), **options)


def test_a_damaged_file_leaves_no_project(spatialite, clogit, tmp_path):
    (tmp_path / "roads.gpkg").write_text("no database")
    printed = clogit("import-network", tmp_path / "roads.gpkg", tmp_path / "project")
    assert printed.code == 2 and "cannot be read as a GIS layer" in printed.err
    assert not (tmp_path / "project").exists()


def exported(project, table):
    """GDAL goes by a column's declared type, and would cut Coquimbo's 1.5 lanes to 1."""
    database = project / "project_database.sqlite"
    shapes = load_pyogrio().read_dataframe(database, layer=table, columns=[]).geometry
    with closing(sqlite3.connect(database)) as connection:
        values = pd.read_sql(f"SELECT * FROM {table} ORDER BY ogc_fid", connection)
    return geopandas.GeoDataFrame(values.drop(columns=["ogc_fid", "geometry"]), geometry=shapes)


@pytest.mark.filterwarnings("ignore:.*(truncated|laundered|not successfully written).*")
@pytest.mark.parametrize("name", ["coquimbo", "fresno"])
def test_an_exported_project_gives_the_same_volumes(spatialite, clogit, tmp_path, name):
    original, pyogrio = tmp_path / name, load_pyogrio()
    settings = {"name": "r", "theta": 2, "max_routes": 2, "refresh_rounds": 0, "path_files": False}
    if name == "coquimbo":
        create_example(name, original)
        settings["config"], unit = original / "run.yml", "km/h"
    elif "GMNS_DIR" in os.environ:
        assert clogit("import-gmns", Path(os.environ["GMNS_DIR"]) / name, original).code == 0
        unit = "mph"
    else:
        pytest.skip("Set GMNS_DIR to a folder that holds fresno.")
    (settings["matrix"],) = (original / "matrices").glob("demand.*")
    expected = run(original, **settings).results()[["PCE_AB", "PCE_BA"]]
    # A shapefile rounds the last digit of times and lengths, which decides among routes that tie.
    for suffix, vehicles in (("shp", 1), ("gpkg", 1e-9)):
        files = {kind: tmp_path / f"{kind}.{suffix}" for kind in ("links", "nodes")}
        for kind, file in files.items():
            pyogrio.write_dataframe(exported(original, kind), file)
        flags = ["--nodes", files["nodes"], "--speed-unit", unit, "--capacity", "total"]
        printed = clogit("import-network", files["links"], tmp_path / suffix, *flags)
        assert printed.code == 0, printed.err
        found = run(tmp_path / suffix, **settings).results()
        np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, atol=vehicles)
