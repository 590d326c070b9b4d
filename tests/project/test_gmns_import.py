import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from benchmarks.cases import ROANOKE_LANE_CAPACITY, roanoke
from clogit_plugin import CLogitWarning, InputError, run
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.project.gmns.importing import GmnsOptions, read_gmns
from tests.support.projects import sql

# On the equator, where 0.01° is 1,113 m. Zone 7 is node 1, and zone 1 is node w.
FILES = {
    "config": "long_length,speed,crs\nkilometer,kph,4326\n",
    "node": "node_id,zone_id,x_coord,y_coord\nw,1.0,0,0\n7,,0.01,0\n1,7.0,0.02,0\n8,0,0.01,0.005\n",
    "link": (
        "link_id,name,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,facility_type,geometry\n"
        "a,O'Hara,w,7,false,1.1,66,2,900,main road,\n"
        '5,,7,1,true,1.2,36,1,600,main road,"LINESTRING (0.02 0, 0.015 -0.002, 0.0100001 0)"\n'
        "0,,7,8,0,0.6,36,1,500,,\n"
        "All,,8,1,1,1.2,36,1,500,,\n"
    ),
    "demand": "o_zone_id,d_zone_id,volume\n1,7,100\n7,7,3\n",
}
MOVEMENTS = "node_id,ib_link_id,ob_link_id,penalty,allowed_uses\n"


@pytest.fixture
def gmns(tmp_path):
    def write(**changes):
        """A change is the whole text, a pair to replace, or None for no file."""
        folder = tmp_path / "gmns"
        folder.mkdir(exist_ok=True)
        for name, text in (FILES | changes).items():
            text = FILES[name].replace(*text) if isinstance(text, tuple) else text
            if text is not None:
                (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return folder

    return write


def read(folder, **options):
    return read_gmns(folder, GmnsOptions(**options))


def turns_of(model):
    name = dict(zip(model.nodes.node_id, model.nodes.gmns_node_id, strict=True))
    return {
        (" ".join(name[node] for node in nodes), modes): None if math.isnan(penalty) else penalty
        for *nodes, penalty, modes in model.turns.rows.itertuples(index=False)
    }


def test_a_clean_folder_becomes_a_project_without_a_warning(spatialite, gmns, tmp_path, clogit):
    from aequilibrae import Project

    printed = clogit("import-gmns", gmns(), project := tmp_path / "project")
    assert (printed.code, printed.err) == (0, "") and "103 trips" in printed.out
    nodes = sql(project, "SELECT gmns_node_id, node_id, is_centroid FROM nodes")
    assert nodes == [("w", 1, 1), ("7", 9, 0), ("1", 7, 1), ("8", 8, 0)]
    assert sql(
        project, "SELECT gmns_link_id, link_id, direction, capacity_ab, link_type, name FROM links"
    ) == [
        ("a", 6, 0, 1800, "main road", "O'Hara"),
        ("5", 5, 1, 600, "main road", None),
        ("0", 7, 0, 500, "default", None),
        ("All", 8, 1, 500, "default", None),
    ]
    opened = Project.from_path(project)
    links = opened.network.links.data.set_index("link_id")
    opened.network.build_graphs(modes=["c"])
    opened.close()
    assert links.travel_time_ab.to_dict() == pytest.approx({6: 1, 5: 2, 7: 1, 8: 2})
    assert list(links.geometry[5].coords) == [(0.01, 0), (0.015, -0.002), (0.02, 0)]
    flows = run(project, name="r", theta=1, commonality="none", vdf_alpha=0).results().PCE_tot
    assert flows[5] == pytest.approx(100 / (1 + math.exp(-1)))


def test_units_are_checked_against_the_geometry(gmns):
    with pytest.warns(
        CLogitWarning, match="config.csv says that lengths are in mi. By the geometry they are in km"
    ):
        assert read(gmns(config=("kilometer", "mile"))).links.distance[0] == pytest.approx(1100)
    with pytest.warns(CLogitWarning, match="--length-unit says .* But by the geometry they are in km"):
        model = read(gmns(), length_unit="Miles", speed_unit="mph")
    assert (model.links.distance[0], model.links.travel_time[0]) == pytest.approx((1.1 * 1609.344, 1))


def test_a_speed_unit_comes_from_the_times_or_is_asked_for(gmns):
    link = "link_id,from_node_id,to_node_id,length,free_speed,VDF_fftt1,BPR_alpha1\n"
    link += "1,w,7,1100,41,1,\n1,7,w,1100,20.5,0,2\n"
    with pytest.warns(CLogitWarning, match="By the free-flow times they are in mph"):
        model = read(gmns(config=None, link=link))
    assert model.links.travel_time.tolist() == pytest.approx([1, 2], rel=1e-3)
    assert (model.links.link_id.tolist(), model.links.vdf_alpha.tolist()) == ([1, 2], [0.15, 2])
    with pytest.raises(InputError, match=r"No unit of speed is stated.*--speed-unit"):
        read(gmns(config=None))


def test_projected_coordinates(gmns):
    degrees = [(-84.1, 40.7), (-84.087, 40.7), (-84.074, 40.7), (-84.087, 40.705)]
    to_feet = pyproj.Transformer.from_crs(4326, 3735, always_xy=True).transform
    rows = [
        f"{node},{to_feet(*at)[0]},{to_feet(*at)[1]}"
        for node, at in zip(["w,1", "7,", "1,7", "8,"], degrees, strict=True)
    ]
    files = {"node": "\n".join(["node_id,zone_id,x_coord,y_coord", *rows]), "link": ("geometry", "note")}
    with pytest.raises(InputError, match="do not fit the system WGS 84"):
        read(gmns(**files))
    np.testing.assert_allclose(read(gmns(**files), crs="EPSG:3735").nodes[["lon", "lat"]], degrees)
    with pytest.warns(CLogitWarning, match="not degrees, and no system is stated"):
        assert read(gmns(**files, config=("4326", ""))).coordinates == "scaled"


def test_shared_geometry_runs_with_each_link_and_rows_in_pairs_are_one_way(gmns):
    link = "link_id,from_node_id,to_node_id,directed,geometry_id\n1,w,7,0,g\n2,7,w,0,g\n3,7,1,0,\n"
    folder = gmns(link=link, geometry='geometry_id,geometry\ng,"LINESTRING (0 0, 0 0.01, 0.01 0.01, 0.01 0)"')
    with pytest.warns(CLogitWarning, match="each row is taken as one direction"):
        links = read(folder).links
    assert links.direction.tolist() == [1, 1, 1]
    assert links.geometry[1] == shapely.reverse(links.geometry[0])
    assert links.distance.tolist() == pytest.approx([3325, 3325, 1113], abs=1)
    assert read(folder, one_way=False).links.direction.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("uses", "modes"),
    [
        (["", "auto", '"walk, bike"', "bus;hov2"], ["ctwba", "cta", "wb", "ta"]),
        (["ALL", "sov", "heavy", "truck"], ["ca", "c", "a", "a"]),
        (["cpb", "c", "pb", ""], ["bcp", "c", "bp", "bcp"]),
    ],
)
def test_modes(gmns, uses, modes):
    link = "link_id,from_node_id,to_node_id,allowed_uses\n" + "".join(
        f"{n},w,7,{use}\n" for n, use in enumerate(uses)
    )
    assert read(gmns(link=link, use_group="use_group,uses\nheavy,truck\n")).links["modes"].tolist() == modes


def test_centroids_where_every_node_has_the_zone_that_it_lies_in(gmns):
    nodes = {1: 1, 2: 2, 3: 3, 4: 0, 5: 0, 100: 1, 101: 2}
    node = "node_id,zone_id\n" + "".join(f"{n},{zone}\n" for n, zone in nodes.items())
    folder = gmns(
        node=node, link="link_id,from_node_id,to_node_id,length\n1,1,100,1\n", demand="o,d,trips\n1,4,9\n"
    )
    with pytest.warns(CLogitWarning, match="the 5 nodes numbered like zones, from 1 to 5"):
        assert read(folder).demand.zones.tolist() == [1, 2, 3, 4, 5]
    assert read(folder, centroids=["1-2", "4"]).demand.zones.tolist() == [1, 2, 4]


def test_a_centroid_without_a_zone_leaves_its_number_to_the_zone(gmns):
    model = read(gmns(node="node_id,zone_id\n7,\nw,1\n1,7\n8,\n"), centroids=["7", "w", "1"])
    assert model.nodes.node_id.tolist() == [9, 1, 7, 8]


def test_files_from_a_spreadsheet(gmns):
    folder = gmns(demand="o_zone_id,d_zone_id,volume\n", movement=MOVEMENTS)
    nodes = FILES["node"].replace(",", ";").replace(".", ",") + "Total;8;0,04;0,005\nSource: Zürich\n"
    (folder / "node.csv").write_bytes(nodes.encode("cp1252"))
    (folder / "link.csv").write_bytes(FILES["link"].replace("O'Hara", "Año").encode("cp1252"))
    with pytest.warns(CLogitWarning) as caught:
        model = read(folder)
    assert "2 rows of totals or notes" in str(caught[0].message) and "gives 'Año'" in str(caught[1].message)
    assert (model.nodes.lon.tolist(), model.demand, model.turns) == ([0, 0.01, 0.02, 0.01], None, None)


def test_movements(spatialite, gmns, tmp_path, clogit):
    assert read(gmns(movement=MOVEMENTS + "7,a,5,,\n")).turns is None
    folder = gmns(movement=MOVEMENTS + "7,a,5,30,\n7,a,5,45,\n7,0,0,,\n7,5,a,,\n")
    with pytest.warns(CLogitWarning) as caught:
        model = read(folder)
    assert "left out 1 movement" in str(caught[0].message) and "The least is taken" in str(caught[1].message)
    uturns = {("w 7 w", "c"): None, ("7 w 7", "c"): None, ("7 8 7", "c"): None}
    assert model.turns.allow_uturns and turns_of(model) == {("w 7 1", "c"): 0.5} | uturns
    unlisted = {("w 7 8", "c"): None, ("8 7 w", "c"): None, ("8 7 1", "c"): None}
    assert turns_of(read(folder, ban_unlisted_turns=True)) == turns_of(model) | unlisted

    assert clogit("import-gmns", folder, project := tmp_path / "project").code == 0
    priced = (
        "SELECT from_node, via_node, to_node, penalty, modes FROM turn_restrictions WHERE penalty NOTNULL"
    )
    assert sql(project, priced) == [(1, 9, 7, 0.5, "c")]
    assert sql(project, "SELECT infovalue FROM about WHERE infoname = 'allow_uturns'") == [("1",)]


def test_a_movement_for_buses_is_banned_to_cars(gmns):
    link = "link_id,from_node_id,to_node_id,allowed_uses\na,w,7,car;bus\n5,7,1,\n"
    assert turns_of(read(gmns(link=link, movement=MOVEMENTS + "7,a,5,6,bus\n"))) == {
        ("w 7 1", "c"): None,
        ("w 7 1", "t"): 0.1,
    }


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"node": None}, {}, "needs a node.csv"),
        ({"link": (",8,1,1", ",8,9,1")}, {}, "to_node_id must be in node.csv, but found '9' in line 5"),
        ({"link": ("true", "maybe")}, {}, "directed must be true or false"),
        ({"link": (",66,", ",-66,")}, {}, "free_speed cannot be negative"),
        ({"node": ("8,0,", "7,0,")}, {}, "each node_id must occur once"),
        ({"demand": ("7,7,3", "8,7,3")}, {}, "trips for 1 zone that the network has no centroid for: 8"),
        ({}, {"length_unit": "furlong"}, "--length-unit as one of m, km, ft, mi"),
        ({}, {"crs": "nowhere"}, "not a known coordinate system"),
        ({}, {"centroids": ["50-60"]}, "names no node"),
        ({}, {"ban_unlisted_turns": True}, "needs a movement.csv"),
    ],
)
def test_refusals(gmns, changes, options, message):
    with pytest.raises(InputError, match=message):
        read(gmns(**changes), **options)


@pytest.fixture
def public(spatialite):
    if "GMNS_DIR" not in os.environ:
        pytest.skip("Set GMNS_DIR to a folder that holds lima, west_jordan and roanoke.")
    return Path(os.environ["GMNS_DIR"])


@pytest.mark.parametrize(("name", "zones", "metres"), [("lima", 449, 0.3048), ("west_jordan", 41, 1)])
def test_public_models_keep_their_links_and_trips(public, tmp_path, clogit, name, zones, metres):
    assert clogit("import-gmns", public / name, tmp_path).code == 0
    given = pd.read_csv(public / name / "link.csv")
    minutes = 60 * given.length * metres / 1609.344 / given.free_speed
    found = sql(tmp_path, "SELECT travel_time_ab, capacity_ab FROM links ORDER BY ogc_fid")
    np.testing.assert_allclose(found, np.c_[minutes, given.capacity * given.lanes], rtol=1e-3)
    assert sql(tmp_path, "SELECT sum(is_centroid) FROM nodes") == [(zones,)]
    saved = run(tmp_path, name="r", theta=0.5, path_files=False)
    trips = saved.record["classes"][0]["trips"]
    assert saved.converged and trips["unreachable"] == 0
    assert trips["total"] == pytest.approx(pd.read_csv(public / name / "demand.csv").iloc[:, 2].sum())


def test_roanoke_with_link_types_equals_the_case_built_by_hand(public, tmp_path, clogit):
    project, case = tmp_path / "project", roanoke(public)
    assert (
        clogit("import-gmns", public / "roanoke", project, "--speed-unit", "mph", "--centroids", "1-999").code
        == 0
    )
    write_omx(tmp_path / "day.omx", Matrix(case.zones, {"trips": case.trips}))
    types = {
        name: {"lane_capacity": ROANOKE_LANE_CAPACITY.get(name, 1e8)}
        for (name,) in sql(project, "SELECT DISTINCT link_type FROM links")
    }
    settings = {"link_types": types, "capacity_factor": 10, "max_routes": 2, "path_files": False}
    ours = run(project, name="r", matrix=tmp_path / "day.omx", theta=0.5, **settings).results().PCE_tot
    theirs = case.solved(0.5, max_routes=2, gap=1e-6).results().PCE_tot
    new_id = {int(old) + 1: new for old, new in sql(project, "SELECT gmns_link_id, link_id FROM links")}
    # Many of its routes tie, and rounding decides which of them a search finds.
    assert np.abs(ours[theirs.index.map(new_id)].to_numpy() - theirs).sum() < 0.01 * theirs.sum()
