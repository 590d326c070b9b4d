"""Cordons, against a plain loop over `routes()` and against networks small enough to do by hand."""

import json
import shutil
from collections import Counter
from pathlib import Path

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest
import shapely

from clogit_plugin import CLogitWarning, ConvergenceWarning, InputError, load_result, run
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import read_omx, write_omx
from clogit_plugin.maps.cordon import write_cordon
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.geometry import read_with_geometry
from clogit_plugin.project.new_project import create_project
from tests.maps.edits import HUGE_ID, assign, edit
from tests.support.networks import generated, sioux_falls, small
from tests.support.projects import as_project, sql

DOWNTOWN = shapely.box(-96.75, 43.53, -96.70, 43.57)  # nodes 4, 5, 8 to 11, 16 and 17 of Sioux Falls


def node_points(project):
    return read_with_geometry(ProjectFolder(project), "nodes", ["node_id"]).set_index("node_id").geometry


def around(project, nodes):
    return shapely.union_all([point.buffer(1e-5) for point in node_points(project).loc[nodes]])


def walked(result, inside, gates):
    """{(class, origin, destination): trips}, by following each route from node to node."""
    rows = sql(result.folder.path, "SELECT link_id, a_node, b_node FROM links")
    heads = {link: b for link, _, b in rows} | {-link: a for link, a, _ in rows}
    gate_of = dict(zip(gates.link_id, gates.index, strict=True))
    trips = Counter()
    for name, origin, destination, links, flow, *_ in result.routes().itertuples(index=False):
        start = origin if origin in inside else None
        for link in links:
            if start is None and heads[link] in inside:
                start = gate_of[abs(link)]
            elif start is not None and heads[link] not in inside:
                trips[name, start, gate_of[abs(link)]] += flow
                start = None
        if start is not None:
            trips[name, start, destination] += flow
    return {key: flow for key, flow in trips.items() if flow}


def cells(cordon):
    return {
        (name, *pair): trips
        for name, matrix in cordon.matrices.items()
        for pair, trips in matrix.stack().items()
        if trips
    }


def drawn_project(folder, rows, places, trips, *, bends=None):
    """`rows` are (a_node, b_node, direction, time). Places are in hundredths of a degree from (10, 50)."""
    case = small(rows, trips)
    position = {node: degrees(*place) for node, place in places.items()}
    lines = [
        shapely.LineString(
            [position[link.a_node], *(bends or {}).get(link.link_id, []), position[link.b_node]]
        )
        for link in case.links.itertuples()
    ]
    links = case.links.drop(columns="capacity").assign(capacity_ab=100.0, capacity_ba=100.0, geometry=lines)
    nodes = pd.DataFrame(
        [(node, int(node in case.zones), *point) for node, point in position.items()],
        columns=["node_id", "is_centroid", "lon", "lat"],
    )
    settings = {"matrix": "demand", "vdf_alpha": "b", "vdf_beta": "power", "theta": 1}
    create_project(folder, links, nodes, {"demand": Matrix(case.zones, {"trips": case.trips})}, settings)
    return folder


def degrees(x, y):
    return (10 + x / 100, 50 + y / 100)


def box(west, south, east, north):
    return shapely.box(*degrees(west, south), *degrees(east, north))


@pytest.fixture
def street(tmp_path, spatialite):
    """Zone 1, nodes 11 to 14 and zone 2 in a row, with zone 3 north of node 12. Link 3 is drawn backward."""
    rows = [(1, 11, 0, 1), (11, 12, 0, 1), (13, 12, 0, 1), (13, 14, 0, 1), (14, 2, 0, 1), (3, 12, 0, 1)]
    places = {1: (0, 0), 11: (1, 0), 12: (2, 0), 13: (3, 0), 14: (4, 0), 2: (5, 0), 3: (2, 1)}
    trips = {(1, 2): 50, (2, 1): 30, (3, 2): 7, (1, 3): 4}
    project = drawn_project(tmp_path / "street", rows, places, trips, bends={4: [degrees(3.5, -2)]})
    run(project, name="base")
    return load_result(project, "base")


def test_a_trip_that_leaves_and_comes_back_is_two_trips(street):
    with_hole = box(0.5, -3, 4.5, 2) - box(2.5, -0.5, 3.2, 0.5)
    cordon = street.cordon(with_hole)
    assert cordon.zones == [3]
    assert cordon.gates.link_id.to_dict() == {15: 1, 16: 3, 17: 4, 18: 5}  # 11 to 14 are nodes
    assert set(cordon.gates.way) == {"two-way"} and cordon.gates.inward.tolist() == [1, 1, 1, -1]
    expected = {(15, 16): 50, (17, 18): 57, (18, 17): 30, (16, 15): 30, (3, 16): 7, (15, 3): 4}
    assert cells(cordon) == pytest.approx({("car", *pair): trips for pair, trips in expected.items()})
    assert "0.0 within + 4.0 entering + 7.0 leaving + 167.0 through = 178.0 trips" in cordon.summary()
    assert cordon.gates.geometry[15].coords[0] == pytest.approx(degrees(0.5, 0))


@pytest.mark.parametrize(
    ("area", "remark", "gate_links"),
    [
        (box(1.5, -0.5, 2.5, 0.5), "cuts 1 centroid connector with flow: 6", [2, 3, 6]),
        (
            box(1.5, -0.5, 2.5, 2) | box(3.2, -3, 3.8, -1),
            "1 link with flow and with both nodes outside: 4",
            [2, 3],
        ),
        (box(2.5, -1, 6, 1), "1 link with flow and with both nodes inside: 4", [3]),
    ],
)
def test_a_doubtful_outline_is_named(street, area, remark, gate_links):
    with pytest.warns(CLogitWarning, match=remark):
        cordon = street.cordon(area)
    assert len(cordon.warnings) == 1 and cordon.gates.link_id.tolist() == gate_links


@pytest.mark.parametrize("crs", [4326, 32632, 3857])
def test_a_node_on_the_border_is_inside_in_any_coordinates(street, crs):
    corners = [degrees(2, 0), degrees(3, 0), degrees(2, 1)]
    cordon = street.cordon(gpd.GeoSeries([shapely.Polygon(corners)], crs=4326).to_crs(crs))
    assert cordon.zones == [3] and cordon.gates.inside_node.tolist() == [12, 13]
    assert cordon.gates.geometry.notna().all()


def test_a_route_that_turns_round_outside_passes_its_gate_twice(tmp_path, spatialite):
    rows = [(1, 5, 1, 1), (5, 6, 0, 1), (2, 5, -1, 1)]
    places = {1: (0, 0), 5: (1, 0), 6: (2, 0), 2: (1, 1)}
    project = drawn_project(tmp_path / "ban", rows, places, {(1, 2): 10})
    ban = [{"from_node": 1, "via_node": 5, "to_node": 2}]
    run(project, name="base", turn_restrictions=ban, allow_uturns=True)
    result = load_result(project, "base")
    junction = result.cordon(around(project, [5]))
    assert junction.gates.way.to_dict() == {11: "in", 12: "two-way", 13: "out"}
    assert cells(junction) == pytest.approx({("car", 11, 12): 10, ("car", 12, 13): 10})
    assert cells(result.cordon(around(project, [6]))) == pytest.approx({("car", 11, 11): 10})


@pytest.mark.parametrize("seed", range(6))
def test_any_nodes_of_a_messy_network_agree_with_a_plain_loop(seed, tmp_path, spatialite):
    project = as_project(generated(seed), tmp_path / "messy")
    run(project, name="base", theta=0.3)
    result = load_result(project, "base")
    nodes = node_points(project).index
    random = np.random.default_rng(seed)
    for size in (1, 2, len(nodes) // 2, len(nodes) - 1):
        inside = random.choice(nodes, size, replace=False).tolist()
        cordon = result.cordon(around(project, inside))
        assert cells(cordon) == pytest.approx(walked(result, inside, cordon.gates))
        assert any("schematic" in text for text in cordon.warnings)
    with pytest.raises(InputError, match="positions are not real ones"):
        result.cordon(DOWNTOWN)


def test_classes_cores_turns_preloads_and_intrazonal_trips_together(project, clogit, tmp_path):
    edit(project, f"UPDATE links SET link_id = {HUGE_ID}, name = '=1+1' WHERE link_id = 6")
    demand = read_omx(project / "matrices" / "demand_mc.omx")
    demand.cores["trucks"][9, 9] += 25
    intrazonal = sum(np.trace(core) for core in demand.cores.values())
    write_omx(project / "own.omx", demand)
    (project / "buses.csv").write_text("link_id,direction,preload\n28,1,120\n1,1,999\n")
    run(
        project,
        project / "classes.yml",
        matrix=str(project / "own.omx"),
        preloads=[str(project / "buses.csv")],
        turn_restrictions=[{"from_node": 9, "via_node": 10, "to_node": 15}],
    )
    result = load_result(project, "classes")
    printed = clogit(
        "cordon", project, "classes", "--area", DOWNTOWN.wkt, "--output", tmp_path / "o", "--json"
    )
    *warnings, said = map(json.loads, printed.out.splitlines())
    assert printed.code == 0 and said["converged"] is True
    assert [Path(file).name for file in said["files"]] == ["cordon.omx", "gates.csv", "cordon.gpkg"]
    texts = " ".join(each["text"] for each in warnings)
    assert "120.0 PCE at 1 gate" in texts and f"whole model has {intrazonal:,.1f}" in texts

    matrix = read_omx(said["files"][0])
    gates = pd.read_csv(said["files"][1], index_col="gate_id")
    inside = [4, 5, 8, 9, 10, 11, 16, 17]
    assert matrix.zones.tolist() == [*inside, *gates.index] and gates.index[0] == 101
    written = {
        (name, matrix.zones[row], matrix.zones[column]): core[row, column]
        for name, core in matrix.cores.items()
        for row, column in np.argwhere(core)
    }
    assert written == pytest.approx(walked(result, inside, gates))
    links = result.results().loc[gates.link_id]
    assert (gates.PCE_in + gates.PCE_out).tolist() == pytest.approx(links.PCE_tot.tolist())
    leaving = (matrix.cores["car"] + 2 * matrix.cores["truck"]).sum(axis=0)[len(inside) :]
    assert (leaving + gates.preload_out).tolist() == pytest.approx(gates.PCE_out.tolist())
    assert gates["name"].iloc[-1] == "'=1+1"

    def read(query):
        return sql(tmp_path / "o", query, database="cordon.gpkg")

    assert dict(read("SELECT gate_id, link_id FROM gates")) == gates.link_id.to_dict()
    assert read("SELECT f_table_name FROM layer_styles WHERE useAsDefault") == [("gates",), ("area",)]
    assert cells(result.cordon(said["files"][2])) == pytest.approx(written)  # the map holds the same area


def test_a_script_with_its_own_zones_and_a_class_without_trips(open_project, project):
    case = sioux_falls()
    classes = [case.traffic_class("PCE"), case.traffic_class("empty", none=0 * case.trips)]
    case.solved(classes=classes, max_routes=3).save_results("own", project=open_project)
    edit(project, "UPDATE nodes SET is_centroid = 0 WHERE node_id = 10")
    result = load_result(project, "own")
    cordon = result.cordon(DOWNTOWN)
    assert cordon.zones == [4, 5, 8, 9, 10, 11, 16, 17] and list(cordon.matrices) == ["PCE", "empty"]
    assert cells(cordon) == pytest.approx(walked(result, cordon.zones, cordon.gates))
    assert not read_omx(write_cordon(cordon, project / "out")[0]).cores["empty"].any()


def test_every_form_of_an_area_gives_the_same_cordon(street, tmp_path):
    load_pyogrio()
    halves = gpd.GeoDataFrame(geometry=[box(1.5, -3, 2.6, 2), box(2.4, -3, 4.5, 2)], crs=4326)
    expected = cells(street.cordon(halves.union_all()))
    halves.to_crs(32632).to_file(tmp_path / "é 1.shp")
    halves.to_file(tmp_path / "a_b.geojson")
    (tmp_path / "a_b.geojson").rename(tmp_path / "a!b.geojson")
    halves.to_crs(3857).to_file(tmp_path / "two.gpkg", layer="wanted")
    halves.iloc[:1].to_file(tmp_path / "two.gpkg", layer="other")
    forms = [
        halves,
        halves.to_crs(2154).geometry,
        shapely.force_3d(halves.union_all()).wkt.lower(),
        shapely.MultiPolygon(list(halves.geometry)),
        shapely.GeometryCollection([shapely.MultiPolygon(list(halves.geometry))]),
        tmp_path / "é 1.shp",
        str(tmp_path / "a!b.geojson"),
        f"{tmp_path / 'two.gpkg'}|layername=wanted",
    ]
    for form in forms:
        assert cells(street.cordon(form)) == expected
    with pytest.warns(CLogitWarning, match="no coordinate system"):
        assert cells(street.cordon(gpd.GeoSeries(list(halves.geometry)))) == expected
    with pytest.warns(CLogitWarning, match="1 feature without geometry"):
        assert cells(street.cordon(gpd.GeoSeries([*halves.geometry, None], crs=4326))) == expected
    with pytest.raises(InputError, match="several layers: wanted, other"):
        street.cordon(tmp_path / "two.gpkg")


def test_bad_input_is_refused_and_writes_nothing(street, clogit, tmp_path):
    (tmp_path / "notes.txt").write_text("no layer")
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    attempts = {
        "POLYGON ((10 49, 11 51, 11 49, 10 51, 10 49))": "1 invalid polygon: Self-intersection[10.5 50]",
        "POLYGON ((10 49, 11 51": "WKT cannot be read",
        "POLYGON EMPTY": "is empty",
        "LINESTRING (10 49, 11 51)": "it has a LineString",
        shapely.box(5e5, 5e6, 6e5, 6e6).wkt: "the network spans x 10 to 10.05",
        box(-9, -9, 9, 9).wkt: "has no gates",
        tmp_path / "absent.shp": "There is no file",
        tmp_path / "notes.txt": "cannot be read as a polygon layer",
        tmp_path / "table.csv": "no layer with geometry",
        tmp_path / "out" / "cordon.gpkg": "would be overwritten",
    }
    for area, cause in attempts.items():
        printed = clogit("cordon", street.folder.path, "base", "--area", area, "--output", tmp_path / "out")
        assert printed.code == 2 and cause in printed.err, printed.err
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="of the type list"):
        street.cordon([1, 2])
    with pytest.raises(InputError, match="cannot be turned from its coordinate system"):
        street.cordon(gpd.GeoSeries([shapely.box(1e9, 1e9, 2e9, 2e9)], crs=32632))
    with pytest.raises(InputError, match="cannot be made"):
        write_cordon(street.cordon(box(1.5, -3, 4.5, 2)), tmp_path / "notes.txt")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("DELETE FROM links WHERE link_id IN (2, 4)", "lacks 2 links with flow"),
        ("UPDATE links SET link_id = 99 WHERE link_id = 2", "lacks 1 link with flow"),
        ("UPDATE links SET direction = 1 WHERE link_id = 2", "or that direction: 2"),
        ("UPDATE links SET a_node = b_node, b_node = a_node WHERE link_id = 2", "no longer cross"),
        ("UPDATE links SET a_node = 13 WHERE link_id = 2", "no longer cross"),
        ("UPDATE links SET b_node = 2 WHERE link_id = 4", "no longer cross"),
        ("DELETE FROM nodes WHERE node_id = 13", "two nodes of the nodes table"),
        ("UPDATE nodes SET geometry = x'00' WHERE node_id = 13", "1 node without a position: 13"),
    ],
)
def test_an_edited_network_gives_an_error(street, statement, cause):
    edit(street.folder.path, statement)
    with pytest.raises(InputError, match=cause):
        street.cordon(box(1.5, -3, 4.5, 2))


def test_a_class_without_pce_still_counts_as_flow(street):
    run(street.folder.path, name="light", pce=0)
    result = load_result(street.folder.path, "light")
    assert "without flow" not in result.cordon(box(1.5, -3, 4.5, 2)).summary()
    edit(street.folder.path, "DELETE FROM links WHERE link_id = 4")
    with pytest.raises(InputError, match="lacks 1 link with flow"):
        result.cordon(box(1.5, -3, 4.5, 2))


def test_a_renumbered_zone_gives_an_error(street):
    renumbering = (
        "UPDATE nodes SET node_id = 4 WHERE node_id = 3",
        "UPDATE links SET a_node = 4 WHERE a_node = 3",
    )
    edit(street.folder.path, *renumbering)
    with pytest.raises(InputError, match="zone 3 has trips"):
        street.cordon(box(1.5, -3, 4.5, 2))


def test_gate_totals_are_held_against_the_link_table(street):
    change = "UPDATE base SET trips_ba = trips_ba + 0.01 WHERE link_id = 2"
    sql(street.folder.path, change, database="results_database.sqlite")
    with pytest.raises(InputError, match=r"30 trips out by link 2, and the link table has 30\.01"):
        street.cordon(box(1.5, -3, 4.5, 2))


def test_a_result_without_path_files_is_refused(project):
    assign(project, "bare", path_files=False)
    with pytest.raises(InputError, match="saved without path files"):
        load_result(project, "bare").cordon(DOWNTOWN)


def test_a_result_that_did_not_converge_is_marked_everywhere(open_project, project, clogit, monkeypatch):
    open_project.clone_scenario("short")
    assign(project, "base", scenario="short", max_iter=1)
    with pytest.warns(ConvergenceWarning, match="NOT CONVERGED"):
        load_result(project, "base", scenario="short").cordon(DOWNTOWN)
    monkeypatch.chdir(project)
    printed = clogit("cordon", project, "base", "--scenario", "short", "--area", DOWNTOWN.wkt, "--json")
    said = json.loads(printed.out.splitlines()[-1])
    assert said["converged"] is False and said["text"].startswith("NOT CONVERGED. Cordon of 'base' (scenario")
    with h5py.File("cordon/cordon.omx") as omx:
        assert omx.attrs["clogit_description"].startswith("NOT CONVERGED")
    assert set(pd.read_csv("cordon/gates.csv").warning) == {"NOT CONVERGED"}
    marks = "SELECT warning FROM gates UNION SELECT warning FROM area"
    assert sql(project, marks, database="cordon/cordon.gpkg") == [("NOT CONVERGED",)]
    (style,), _ = sql(project, "SELECT styleQML FROM layer_styles", database="cordon/cordon.gpkg")
    assert 'label="NOT CONVERGED"' in style


def test_a_result_of_the_first_release(tmp_path, spatialite):
    stored = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "stored")
    with pytest.raises(InputError, match=r"geometry of the nodes .* cannot be read"):
        load_result(stored, "loophole").cordon(DOWNTOWN)

    # That project has no geometry, so its network is drawn and given the stored result.
    rows = sql(stored, "SELECT a_node, b_node, direction, 1 FROM links ORDER BY link_id")
    places = {1: (0, 0), 2: (2, 0), 3: (3, 1), 4: (1, 1)}
    project = drawn_project(tmp_path / "drawn", rows, places, {(1, 2): 1, (1, 3): 1})
    shutil.copy(stored / "results_database.sqlite", project)
    shutil.copytree(stored / "path_files", project / "path_files")
    columns = "table_name, procedure, procedure_id, procedure_report"
    (record,) = sql(stored, f"SELECT {columns} FROM results WHERE table_name = 'loophole'")
    sql(project, f"INSERT INTO results ({columns}) VALUES (?, ?, ?, ?)", *record)
    cordon = load_result(project, "loophole").cordon(around(project, [1, 4]))
    assert cordon.gates.link_id.tolist()[:3] == [1, 3, 4]
    assert cells(cordon) == pytest.approx({("car", 1, 11): 300, ("car", 1, 12): 200, ("car", 1, 13): 200})
    assert any("lacks 9.0 trips" in text for text in cordon.warnings)
