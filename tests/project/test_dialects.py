"""GMNS as other tools write it, and the account of what was read."""

import json

import numpy as np
import pytest

from clogit_plugin import CLogitAssignment, CLogitWarning, InputError, load_result, run
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.turn_table import read_turn_table
from clogit_plugin.project.gmns.importing import GmnsOptions, read_gmns
from clogit_plugin.project.matrices import stock_matrix
from tests.support.projects import sql

pytestmark = pytest.mark.filterwarnings("ignore::clogit_plugin.errors.CLogitWarning")

# On the equator, where 0.01° is 1,113 m. Zone 1 reaches zone 2 by 11, and from there directly or by 12.
FILES = {
    "config": "long_length,speed\nm,km/h\n",
    "node": "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n11,,0.01,0\n12,,0.015,0.005\n2,2,0.02,0\n",
    "demand": "o_zone_id,d_zone_id,volume\n1,2,100\n",
}
ENDS = ["1,1,11", "2,11,2", "3,11,12", "4,12,2"]
PERIOD = "demand_period_starting_hours,demand_period_ending_hours\n6,9\n"


@pytest.fixture
def gmns(tmp_path):
    def write(headings, *rows, **files):
        """The four links get these columns. The last row repeats."""
        rows = [*rows, *(rows[-1] for _ in ENDS)]
        lines = [f"{ends},{row}" for ends, row in zip(ENDS, rows, strict=False)]
        link = "\n".join([f"link_id,from_node_id,to_node_id,{headings}", *lines])
        folder = tmp_path / "gmns"
        folder.mkdir(exist_ok=True)
        for name, text in (FILES | {"link": link} | files).items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return folder

    return write


@pytest.fixture
def imported(spatialite, clogit, tmp_path):
    def make(folder, *flags):
        printed = clogit("import-gmns", folder, tmp_path / "project", *flags)
        assert printed.code == 0, printed.err
        return tmp_path / "project"

    return make


def read(folder, **options):
    return read_gmns(folder, GmnsOptions(**options))


def volumes(project):
    return run(project, name="r", theta=1, overwrite=True).results().PCE_tot.to_dict()


@pytest.mark.parametrize(
    ("headings", "row", "files", "options", "capacity"),
    [
        ("osm_way_id", "77", {}, {}, 5400),
        ("osm_way_id", "77", {}, {"capacity": "per-lane"}, 16200),
        ("osm_way_id", "77", {}, {"dialect": "gmns"}, 16200),
        ("name", "", {}, {"capacity": "total"}, 5400),
        ("VDF_cap1", "4000", {}, {}, 4000),
        ("VDF_cap1", "0", {}, {}, 16200),
        ("vdf_plf", "0.5", {}, {}, 8100),
        ("vdf_plf", "0.5", {"settings": PERIOD}, {}, 24300),
    ],
)
def test_capacity(gmns, headings, row, files, options, capacity):
    folder = gmns(f"lanes,capacity,{headings}", f"3,5400,{row}", **files)
    assert read(folder, **options).links.capacity[0] == capacity


def test_a_capacity_that_looks_like_the_other_kind_is_questioned(gmns):
    with pytest.warns(CLogitWarning, match="looks like that of all lanes.*--capacity total"):
        read(gmns("lanes,capacity", "3,5400"))
    with pytest.warns(CLogitWarning, match="does not grow with them.*--capacity per-lane"):
        read(gmns("lanes,capacity,osm_way_id", "3,1800,7", "2,1800,8"))


def test_classes_keep_to_their_links(gmns, imported):
    files = {
        "mode_type": "mode_type,vot,pce,demand_file\nsov,30,1,demand.csv\ntrk,60,2,lorries.csv\n",
        "lorries": "o_zone_id,d_zone_id,volume\n1,2,7\n",
    }
    folder = gmns(
        "free_speed,lanes,capacity,allowed_use", "60,1,900,", "60,1,900,trk", "60,1,900,sov", **files
    )
    assert volumes(imported(folder)) == pytest.approx({1: 114, 2: 14, 3: 100, 4: 100})


@pytest.mark.parametrize("heading", ["allowed_use", "allowed_uses"])
def test_a_closed_link_carries_nothing(gmns, imported, heading):
    folder = gmns(f"free_speed,lanes,capacity,{heading}", "60,1,900,", "60,1,900,closed", "60,1,900,")
    assert volumes(imported(folder)) == pytest.approx({1: 100, 2: 0, 3: 100, 4: 100})


def test_each_link_has_its_own_delay_function(gmns, imported, clogit):
    from aequilibrae import Project
    from aequilibrae.paths import TrafficClass

    headings = "vdf_fftt,lanes,capacity,vdf_type,vdf_alpha,vdf_beta,allowed_use"
    project = imported(gmns(headings, "1,1,100,1,15,1.035714,", "1,1,100,0,0.5,4,", "1,1,100,0,,,closed"))
    assert clogit("assign", project, "--theta", 1, "--name", "r").code == 0
    expected = pytest.approx([2, 1.5])
    assert load_result(project, "r").results().Congested_Time_AB[[1, 2]].tolist() == expected

    def script(fields):
        opened.network.build_graphs(fields=fields, modes=["c"])
        trips = stock_matrix(Matrix(np.array([1, 2]), {"trips": np.array([[0.0, 100], [0, 0]])}))
        assignment = CLogitAssignment()
        graph = opened.network.graphs["c"]
        graph.set_graph("travel_time")
        assignment.set_classes([TrafficClass("car", graph, trips)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "vdf_alpha", "beta": "vdf_beta"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("travel_time")
        assignment.set_route_choice(theta=1)
        assignment.execute()
        return assignment.results().Congested_Time_AB[[1, 2]].tolist()

    opened = Project.from_path(project)
    assert script(None) == expected
    with pytest.warns(CLogitWarning, match="a graph lacks those"):
        script(["travel_time_ab", "travel_time_ba", "capacity_ab", "capacity_ba", "vdf_alpha", "vdf_beta"])
    opened.close()


@pytest.mark.parametrize(
    ("headings", "row", "message"),
    [
        ("vdf_type", "2", "vdf_type must be 0 .BPR. or 1 .conical."),
        ("vdf_type,vdf_alpha", "1,0.15", "needs a vdf_alpha above 1"),
        ("vdf_type,vdf_alpha,vdf_beta", "1,4,4", "needs a vdf_beta of"),
        ("free_speed", "25 knots", "with one of the units km/h, mph, m/s"),
        ("dir_flag", "2", "dir_flag must be 1 or -1, or 0"),
    ],
)
def test_refusals(gmns, headings, row, message):
    with pytest.raises(InputError, match=message):
        read(gmns(headings, row))


@pytest.mark.parametrize(
    ("heading", "cells", "files"),
    [
        ("restricted_turn_nodes", ["2", "0", ""], {}),
        ("vdf_type", ["0"], {"movement": "node_id,ib_link_id,ob_link_id,penalty\n11,1,2,10\n"}),
    ],
)
def test_a_banned_turn_is_not_made(gmns, imported, heading, cells, files):
    folder = gmns(f"free_speed,lanes,capacity,{heading}", *(f"60,1,900,{cell}" for cell in cells), **files)
    assert volumes(imported(folder)) == pytest.approx({1: 100, 2: 0, 3: 100, 4: 100})


def test_dir_flag_0_is_two_way_only_without_directed(gmns):
    assert read(gmns("dir_flag", "0", "1")).links.direction.tolist() == [0, 1, 1, 1]
    assert read(gmns("dir_flag,directed", "0,true")).links.direction.tolist() == [1, 1, 1, 1]


def test_vdf_length_mi_settles_the_unit(gmns):
    # The geometry alone would make these feet.
    folder = gmns("length,vdf_length_mi,vdf_free_speed_mph", "3218.7,2,60", "3218.7,,30", config=None)
    links = read(folder).links
    assert links.distance[:2].tolist() == pytest.approx([3218.7, 3218.7], rel=1e-4)
    assert links.travel_time[:2].tolist() == pytest.approx([2, 4], rel=1e-4)


def test_links_without_ids_and_speeds_with_units(gmns):
    link = "from_node_id,to_node_id,length,free_speed\n1,11,1200,25 mph\n11,2,1200,72\n"
    links = read(gmns("", "", link=link)).links
    assert links.link_id.tolist() == [1, 2]
    assert links.travel_time.tolist() == pytest.approx([1200 / 1609.344 / 25 * 60, 1])


def test_no_route_passes_through_a_zone_of_several_nodes(gmns, imported):
    node = "node_id,zone_id,x_coord,y_coord\n1,5,0,0\n11,6,0.01,0\n12,6,0.015,0.005\n2,7,0.02,0\n"
    link = "from_node_id,to_node_id,free_speed,lanes,capacity\n1,11,60,1,900\n11,12,5,1,900\n12,2,60,1,900\n"
    project = imported(gmns("", "", node=node, link=link, demand="o,d,trips\n5,7,100\n6,7,10\n"))
    found = run(project, name="r", theta=5).results().PCE_tot
    assert found[[1, 2, 3]].tolist() == pytest.approx([100, 100, 110])
    assert sql(project, "SELECT node_id FROM nodes WHERE is_centroid") == [(5,), (6,), (7,)]


def test_marked_centroids_of_one_zone_become_one(gmns):
    node = "node_id,zone_id,is_centroid,x_coord,y_coord\n"
    node += "1,5,1,0,0\n11,,0,0.01,0\n12,7,1,0.015,0.005\n2,7,1,0.02,0\n"
    network = read(gmns("lanes", "1", node=node, demand=None))
    assert (network.links.b_node[:3].tolist(), network.zones) == ([11, 7, 7], 2)


def test_the_account_names_what_was_left(spatialite, gmns, clogit, tmp_path):
    folder = gmns("free_speed,hgv_ban,notes,ref_volume", "60,1,old,5", link_tod="link_id,lanes\n1,2\n")
    printed = clogit("import-gmns", folder, tmp_path / "project", "--json")
    events = [json.loads(line) for line in printed.out.splitlines()]
    (warning,) = (each["text"] for each in events if "may change a result" in each["text"])
    assert "hgv_ban in link.csv; the file link_tod.csv." in warning and "notes" not in warning
    result = events[-1]
    assert "Not needed: notes, ref_volume in link.csv" in result["text"]
    assert (result["project"], result["dialect"]) == (str((tmp_path / "project").resolve()), "gmns")
    speed = {"value": "speed", "file": "link.csv", "columns": ["free_speed"], "how": "in km/h"}
    assert speed in result["account"]["sources"]


def test_names_in_another_code_page(gmns, imported):
    folder = gmns("name", "Тверская")
    (folder / "link.csv").write_bytes((folder / "link.csv").read_text("utf-8").encode("cp1251"))
    with pytest.warns(CLogitWarning, match="--encoding"):
        read(folder)
    assert sql(imported(folder, "--encoding", "cp1251"), "SELECT DISTINCT name FROM links") == [("Тверская",)]


def test_a_turn_file_names_what_it_leaves(tmp_path):
    (file := tmp_path / "turns.csv").write_text("from_link,to_link,penalty (s),period,note\n1,2,30,am,x\n")
    with pytest.warns(CLogitWarning) as caught:
        read_turn_table(file)
    assert "result: period in turns.csv" in str(caught[0].message) and "penalty (s)" in str(caught[1].message)
    with pytest.warns(CLogitWarning, match="result: vehicle in the turn restrictions"):
        read_turn_table([{"from_link": 1, "to_link": 2, "vehicle": "truck"}])


def test_a_row_of_totals_is_no_link(gmns):
    link = "link_id,from_node_id,to_node_id,lanes\n1,1,11,2\n2,11,2,1\nTotal,12,13,3\n"
    assert len(read(gmns("", "", link=link)).links) == 2


def test_an_export_of_aequilibrae(open_project, tmp_path):
    open_project.network.export_to_gmns(str(tmp_path))
    network, links = read(tmp_path), open_project.network.links.data
    assert network.dialect == "aequilibrae"
    assert network.links.capacity.tolist() == pytest.approx(links.capacity_ab.tolist())
