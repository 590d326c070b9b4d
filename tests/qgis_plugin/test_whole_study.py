"""A study from the example to an appraisal, in one real desktop. inside/desktop.py does the clicking."""

import re
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import clogit_plugin
from clogit_plugin.maps.network import Network
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.qgis_plugin.names import PYTHON_RECORD
from tests.qgis_plugin.driving import install_zip, new_profile, use_desktop

TRUE_THETA = 0.25
NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 3
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 2
<END OF METADATA>
~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
1 3 1000 1 1 0.15 4 0 0 1 ;
3 2 1000 1 1 0.15 4 0 0 1 ;
"""
TRIPS = "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 50\n<END OF METADATA>\nOrigin 1\n2 : 50;\n"
NODES = "node_id,x_coord,y_coord\n1,15,50\n2,15.01,50\n3,15.01,50.01\n"
LINKS = """link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity
1,1,2,false,0.72,50,1,900
2,2,3,false,1.11,50,1,900
"""
ROADS = [
    ["LINESTRING (500000 5500000, 501000 5500000)", "primary"],
    ["LINESTRING (501000 5500000, 501000 5501000)", "residential"],
]


def write_networks(folder):
    for name, text in {"net.tntp": NET, "trips.tntp": TRIPS, "node.csv": NODES, "link.csv": LINKS}.items():
        (folder / name).write_text(text)
    points = shapely.points([(499900, 5500100), (500900, 5501100)])
    gpd.GeoDataFrame({"zone_id": [1, 2]}, geometry=points, crs=32633).to_file(
        folder / "zones.gpkg", VERSION="1.3"
    )


def write_observations(project, folder):
    """Made up, from a run whose θ is not that of the example."""
    truth = clogit_plugin.run(project, project / "run.yml", theta=TRUE_THETA)
    counts = truth.results().matrix_ab.round().rename("count").reset_index().assign(direction=1)
    counts.to_csv(folder / "counts.csv", index=False)
    trips = truth.routes().sample(2000, replace=True, weights="flow", random_state=0)
    links = [" ".join(map(str, route)) for route in trips["route set"]]
    pd.DataFrame({"links": links}).to_csv(folder / "routes.csv", index=False)
    return {"counts": folder / "counts.csv", "routes": folder / "routes.csv"}


@pytest.mark.usefixtures("spatialite")
def test_a_whole_study_needs_no_command_line(project, qgis_environment, tmp_path):
    install_zip(profile := new_profile(tmp_path))
    (profile / "python" / "plugins" / "clogit" / PYTHON_RECORD).write_text(sys.executable)
    with (profile / "QGIS" / "QGIS3.ini").open("a") as settings:
        settings.write("\n[PythonPlugins]\nclogit=true\n")
    write_networks(tmp_path)
    centroids = Network(ProjectFolder.of(project)).centroids
    selected = shapely.MultiPoint(list(centroids[[10, 15, 16, 19]])).convex_hull.buffer(0.004)
    other = centroids[1].buffer(0.004)
    plan = {"files": tmp_path, "roads": ROADS, "areas": [selected.wkt, other.wkt]}
    plan |= write_observations(project, tmp_path)
    seen = use_desktop("whole_study", plan, profile, qgis_environment, tmp_path)
    assert seen["python_errors"] == []

    steps = {name: each for name, each in seen.items() if isinstance(each, dict)}
    assert {name: each["log"] for name, each in steps.items() if not each["succeeded"]}.keys() <= {"lacking"}
    for each in steps.values():
        assert not re.findall(r"clogit [a-z]+| --[a-z]+", each["log"]), each["log"]
    check_the_runs(seen, Path(seen["example"]["outputs"]["NEW_PROJECT"]), selected)
    check_the_fits(seen, Path(seen["example"]["outputs"]["NEW_PROJECT"]))
    check_the_imports(seen)
    assert len(set(seen["reports"])) == len(seen["reports"]) == 7
    assert {"base: assignment", "wider: appraisal of scheme", "base: validation"} <= set(seen["reports"])


def check_the_runs(seen, example, area):
    assert seen["offer"] == "Try an example"
    assert seen["example"]["layers"] == seen["open"]["layers"] == {"base: link flows": "RuleRenderer"}
    assert seen["while_reading"] == ["Reading the project…", seen["after_reading"]]
    assert seen["grey_theta"] == "2 (from the run file)"
    closure = clogit_plugin.load_result(example, "closure").results()
    assert closure.index[closure.PCE_tot.fillna(0) == 0].tolist() == [28, 43]

    appraisal = seen["appraise"]
    assert set(appraisal["layers"]) == {"wider: scheme minus the base", "wider: benefit of scheme by origin"}
    assert appraisal["outputs"]["BENEFIT"] > 0 and "a gain" in appraisal["outputs"]["STATUS"]
    (change,) = clogit_plugin.load_result(example, "wider_scheme").settings["link_changes"]
    assert (change["links"], change["scale"]) == ([[16, 0], [19, 0]], {"capacity": 1.5})

    gates = clogit_plugin.load_result(example, "base").cordon(area).gates
    assert pd.read_csv(example / "cordon" / "gates.csv").gate_id.tolist() == gates.index.tolist()
    assert set(seen["cordon"]["layers"]) == {"base: gates of the cordon", "base: area of the cordon"}


def check_the_fits(seen, example):
    assert seen["validate"]["stack"] == ["base: errors at the counts", "base: network"]
    assert "period with 'Hours that the counts cover'" in seen["validate"]["log"]
    assert seen["calibrate"]["outputs"]["FITTED_THETA"] == pytest.approx(TRUE_THETA, rel=0.05)
    assert list(seen["routes"]["layers"]) == ["routes: modelled minus observed trips"]
    assert (example / "matrices" / "adjusted.omx").exists()
    for name in ("calibrate", "estimate", "routes"):
        assert example in Path(seen[name]["outputs"]["RUN_FILE"]).parents


def check_the_imports(seen):
    for name, folder in (("tntp", "tntp"), ("gmns", "gmns"), ("layer", "gis")):
        assert set(seen[name]["layers"]) == {f"{folder}: links", f"{folder}: centroids"}
    assert "2 zones. Next, open 'Get link types'." in seen["layer"]["outputs"]["STATUS"]
    assert "the algorithm 'Get link types'" in seen["lacking"]["log"]
    assert "residential" in Path(seen["types"]["outputs"]["RUN_FILE"]).read_text("utf-8")
