"""The algorithms through `processing.run`, in one real QGIS that has the plugin from its ZIP."""

import shlex
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import psutil
import pytest
import shapely

import clogit_plugin
from clogit_plugin.project import folder as folders
from tests.qgis_plugin.driving import headless, install_zip
from tests.support.docs import blocks_left_to

BASE = {"MATRIX": "demand_omx", "THETA": 1.2, "NAME": "base"}
SAME_IN_PYTHON = {"matrix": "demand_omx", "theta": 1.2}


@pytest.fixture(scope="module")
def qgis(profile, qgis_environment, tmp_path_factory):
    """Every test meets a QGIS whose variables and working folder would each break the engine."""
    folder = tmp_path_factory.mktemp("working folder")
    install_zip(profile)
    (folder / "pydantic.py").write_text("raise SystemExit('imported from the wrong place')")
    for library in ("libsqlite3.so.0", "libstdc++.so.6"):
        (folder / library).write_text("not a library")
    pollution = dict.fromkeys(
        ["PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "GDAL_DATA", "PROJ_LIB", "PROJ_DATA"], str(folder)
    )
    with headless(profile, qgis_environment, folder) as started:
        started.execute(f"os.environ.update({pollution!r})")
        yield started


def assert_same_flows(rows, result, columns=("PCE_tot",)):
    expected = result.results()[list(columns)]
    pd.testing.assert_frame_equal(rows.set_index("link_id").loc[expected.index, list(columns)], expected)


def files_of(project):
    found = (file for file in project.rglob("*") if file.suffix != ".log")
    return {file: file.is_file() and file.read_bytes() for file in found}


def test_the_pollution_would_break_the_engine(qgis):
    code = qgis.execute(f"import subprocess; answer = subprocess.call([{sys.executable!r}, '-c', 'pass'])")
    assert code != 0


def test_a_run_gives_the_flows_of_python_as_a_styled_layer_and_a_report(qgis, project):
    name = "--Año d'essai; 50% & $HOME 🚗"
    files = {"OUTPUT": project / "-carte é.gpkg", "REPORT": project / "-rapport é.html"}
    ran = qgis.run("sue", project, BASE | files | {"NAME": name, "GAP": 1e-9}, load=True)

    assert ran.refusal is None
    saved, expected = (
        clogit_plugin.load_result(project, name),
        clogit_plugin.run(project, name="python", gap=1e-9, **SAME_IN_PYTHON),
    )
    assert saved.settings == expected.settings
    assert saved.settings["vdf_alpha"] == "b"  # saved with the project, and not overridden
    assert_same_flows(ran.rows, expected)
    assert (ran.outputs["CONVERGED"], ran.outputs["RESULT"]) == (True, name)
    assert ran.outputs["GAP"] == saved.record["gap"] <= 1e-9
    assert ran.layers == {f"{name}: link flows": "RuleRenderer"}
    assert "<html" in files["REPORT"].read_text(encoding="utf-8")
    assert {"Finding routes", "Solving", "Saving", "Writing the map"} <= set(ran.stages)
    assert ran.percentages.count(100) > 2  # each stage runs to its end
    assert ran.errors == []

    again = qgis.run("sue", project, BASE | files, keep_layers=True)
    assert "Remove that layer, or choose another file" in again.refusal
    assert again.stages == []


def test_several_classes_in_a_scenario(qgis, project, scheme):
    classes = [
        {"name": "car", "core": ["car", "motorcycle"]},
        {"name": "truck", "core": "trucks", "pce": 2, "theta": 2, "fixed_cost": "distance", "vot": 500},
    ]
    given = {"MATRIX": "demand_mc", "THETA": "1,2", "CLASSES": classes, "SKIMS": "distance, free_flow_time"}
    ran = qgis.run("sue", project, given | {"NAME": "2030", "SCENARIO": "scheme", "LOGSUM": True})

    expected = clogit_plugin.run(
        project,
        name="python",
        matrix="demand_mc",
        theta=1.2,
        classes=classes,
        logsum=True,
        skims=["distance", "free_flow_time"],
    )
    assert_same_flows(ran.rows, expected, ["PCE_tot", "motorcycle_tot", "trucks_tot"])
    assert clogit_plugin.load_result(scheme, "2030").settings == expected.settings
    assert ran.layers == {}
    assert not any("twice" in warning for warning in ran.warnings)


def test_not_converged_shows_in_the_log_the_outputs_and_the_layer_name(qgis, project):
    clogit_plugin.run(project, name="base", **SAME_IN_PYTHON)
    ran = qgis.run("sue", project, BASE | {"MAX_ITER": 2, "OVERWRITE": True}, load=True)

    assert ran.outputs["CONVERGED"] is False
    assert ran.outputs["STATUS"].startswith("NOT CONVERGED")
    assert ran.errors == [ran.outputs["STATUS"]]
    assert any("did not converge" in warning for warning in ran.warnings)
    assert list(ran.layers) == ["NOT CONVERGED base: link flows"]
    assert not clogit_plugin.load_result(project, "base").converged


def test_routes_and_select_link_agree_with_the_saved_routes(qgis, project):
    saved = clogit_plugin.run(project, name="-base", **SAME_IN_PYTHON)

    pair = {"RESULT": "-base", "ORIGIN": 1, "DESTINATION": "20", "FLOWS": True}
    ran = qgis.run("routes", project, pair, load=True)
    assert sorted(ran.rows.flow) == pytest.approx(sorted(saved.routes(1, 20).flow))
    assert set(ran.layers) == {"-base: routes from 1 to 20", "-base: link flows"}
    assert ran.outputs["CONVERGED"] is True

    routes = saved.routes()
    for match, links, combine in (("any", "28; 43 : ab", any), ("ALL", [28, 45], all)):
        chosen = (28, 43) if combine is any else (28, 45)
        ran = qgis.run("selectlink", project, {"RESULT": "-base", "LINKS": links, "MATCH": match}, load=True)
        selected = routes[[combine(link in route for link in chosen) for route in routes["route set"]]]
        expected = selected.explode("route set").groupby("route set").flow.sum()
        assert expected.sum() > 0
        assert list(ran.rows.set_index("link_id").PCE_tot[expected.index]) == pytest.approx(list(expected))
        assert list(ran.layers.values()) == ["RuleRenderer"]


def test_compare_subtracts_the_other_result_and_says_if_that_did_not_converge(qgis, project, scheme):
    result = clogit_plugin.run(project, name="base", **SAME_IN_PYTHON)
    other = clogit_plugin.run(scheme, name="-early", max_iter=2, **SAME_IN_PYTHON)
    given = {"RESULT": "base", "OTHER": "-early", "OTHER_SCENARIO": "scheme"}
    ran = qgis.run("compare", project, given, load=True)

    expected = result.results().PCE_tot - other.results().PCE_tot
    assert list(ran.rows.set_index("link_id").difference_tot[expected.index]) == pytest.approx(list(expected))
    assert ran.outputs["CONVERGED"] is False
    assert list(ran.layers) == ["NOT CONVERGED base minus -early (scheme)"]


@pytest.mark.parametrize(
    ("algorithm", "parameters", "parts"),
    [
        ("sue", {"MATRIX": "demand_omx", "NAME": "x", "BETA": "1,200"}, ["theta is needed", "'1,200'"]),
        ("sue", BASE | {"MATRIX": "demand_mc", "NAME": "../x"}, ["cannot be named", "with 'Matrix cores'"]),
        ("sue", BASE | {"BETTA": 0}, ["Unknown parameter BETTA", "BETA"]),
        ("sue", BASE | {"NAME": " "}, ["needs a name: 'Result name'"]),
        ("sue", BASE | {"PROJECT": None}, ["(PROJECT) is needed"]),
        ("sue", BASE | {"CLASSES": "car, truck"}, ["a dictionary for each class"]),
        ("sue", BASE | {"OUTPUT": "flows.shp"}, ["ends in .gpkg"]),
        ("sue", BASE | {"REPORT": "nowhere/report.html"}, ["There is no folder"]),
        ("appraise", BASE, ["Give one scheme"]),
        ("appraise", BASE | {"SCHEME_LINKS": 28}, ["Choose close, set or scale"]),
        ("appraise", BASE | {"SCHEME_LINKS": 28, "SCHEME_CHANGE": "set"}, ["(SCHEME_FIELD) is needed"]),
        ("appraise", BASE | {"SCHEME_LINKS": 28, "SCHEME_CHANGE": "close", "SCHEME_VALUE": 2}, ["no use"]),
        ("importgmns", {"FOLDER": "--help", "CAPACITY": "some"}, ["'A capacity is': invalid choice"]),
        ("routes", {"RESULT": "x", "ORIGIN": "--help", "DESTINATION": 2}, ["'--help' is not a zone"]),
        ("selectlink", {"RESULT": "x", "LINKS": "1 --help"}, ["is not a list of links"]),
        ("selectlink", {"RESULT": "x", "LINKS": 1, "MATCH": "some"}, ["'any' or 'all'"]),
    ],
)
def test_bad_input_is_refused_with_its_cause(qgis, project, algorithm, parameters, parts):
    before = files_of(project)
    refusal = qgis.run(algorithm, project, parameters).refusal
    assert [part for part in parts if part not in refusal] == []
    assert "Traceback" not in refusal
    assert files_of(project) == before


def test_cancel_ends_the_engine_and_leaves_the_project_as_it_was(qgis, project, slow_run):
    clogit_plugin.run(project, name="base", **SAME_IN_PYTHON)
    before = files_of(project)
    twice = {"CLASSES": '[{"name": "a"}, {"name": "b"}]', "OVERWRITE": True}
    ran = qgis.run("sue", project, BASE | slow_run | twice, cancel_at="Solving", load=True)

    assert ran.refusal == "Cancelled. The project is as it was."
    assert psutil.Process(qgis.process.pid).children() == []
    assert files_of(project) == before
    assert ran.layers == {}
    assert "count twice" in ran.warnings[0]


def test_cancel_after_the_assignment_says_that_its_result_is_saved(qgis, project):
    ran = qgis.run("sue", project, BASE, cancel_at="Writing the map")
    assert "its result is saved" in ran.refusal
    assert clogit_plugin.load_result(project, "base").converged


def test_a_missing_engine_says_how_to_install_it(qgis, project, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    causes = {
        "": "no engine yet",
        tmp_path / "gone" / "python": "cannot be started",
        tmp_path / "bare" / "bin" / "python": "is not installed in",
    }
    for python, cause in causes.items():
        refusal = qgis.run("sue", project, BASE, python=python).refusal
        assert cause in refusal
        assert "Set up the engine" in refusal
        assert "Options > Processing" in refusal


def test_an_engine_that_dies_after_a_result_is_not_believed(qgis, project, tmp_path):
    dying = tmp_path / "python"
    dying.write_text(
        """#!/bin/sh\necho noise\necho '{"event": "result"}'\necho last words >&2\nkill -9 $$\n"""
    )
    dying.chmod(0o755)
    refusal = qgis.run("sue", project, BASE, python=dying).refusal
    assert "exit code -9" in refusal
    assert refusal.endswith("last words")


def test_a_python_that_needs_the_home_of_qgis_gets_it(qgis, project, tmp_path):
    """As that of OSGeo4W does. Every other test has one that the same variable would break."""
    python = tmp_path / "python"
    python.write_text(
        f'''#!/bin/sh\n[ -n "$PYTHONHOME" ] || exit 1\nexec env -u PYTHONHOME "{sys.executable}" "$@"\n'''
    )
    python.chmod(0o755)
    assert qgis.run("sue", project, BASE, python=python).outputs["CONVERGED"]


def test_a_script_or_a_model_with_unsaved_edits_gets_an_error(qgis, project, scheme):
    qgis.execute(f"""
from qgis.core import QgsDataSourceUri, QgsVectorLayer

source = QgsDataSourceUri()
source.setDatabase({str(project / "project_database.sqlite")!r})
source.setDataSource("", "links", "geometry")
links = QgsProject.instance().addMapLayer(QgsVectorLayer(source.uri(), "roads", "spatialite"))
assert links.startEditing()
assert links.changeAttributeValue(1, links.fields().lookupField("capacity_ab"), 7)
""")
    assert "unsaved edits in 'roads'" in qgis.run("sue", project, BASE, keep_layers=True).refusal
    assert qgis.run("sue", project, BASE | {"SCENARIO": "scheme"}, keep_layers=True).refusal is None
    in_a_model = f"""
from qgis.core import QgsProcessingException, QgsProcessingModelAlgorithm, QgsProcessingModelChildAlgorithm
from qgis.core import QgsProcessingModelChildParameterSource as Source

model, step = QgsProcessingModelAlgorithm("one", "tests"), QgsProcessingModelChildAlgorithm("clogit:sue")
step.setChildId("sue")
for key, value in {BASE | {"PROJECT": str(project)}!r}.items():
    step.addParameterSources(key, [Source.fromStaticValue(value)])
model.addChildAlgorithm(step)
try:
    processing.run(model, dict())
except QgsProcessingException as error:
    answer = str(error)
"""
    assert qgis.execute(in_a_model, keep_layers=True)
    assert clogit_plugin.list_results(project).empty


def test_a_model_passes_the_result_on_and_loads_its_routes(qgis, project):
    loaded = qgis.execute(f"""
from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingModelChildAlgorithm, QgsProcessingModelOutput
from qgis.core import QgsProcessingModelChildParameterSource as Source

model = QgsProcessingModelAlgorithm("both", "tests")
for name, values in (("sue", {BASE | {"MAX_ITER": 2}!r}), ("routes", dict(ORIGIN=1, DESTINATION=20))):
    step = QgsProcessingModelChildAlgorithm("clogit:" + name)
    step.setChildId(name)
    for key, value in dict(values, PROJECT={str(project)!r}).items():
        step.addParameterSources(key, [Source.fromStaticValue(value)])
    if name == "routes":
        step.addParameterSources("RESULT", [Source.fromChildOutput("sue", "RESULT")])
        output = QgsProcessingModelOutput("map", "map")
        output.setChildId(name)
        output.setChildOutputName("OUTPUT")
        step.setModelOutputs(dict(map=output))
    model.addChildAlgorithm(step)
model.updateDestinationParameters()
(destination,) = model.destinationParameterDefinitions()  # its name depends on the version of QGIS
processing.runAndLoadResults(model, {{destination.name(): "TEMPORARY_OUTPUT"}})
answer = [each.name() for each in QgsProject.instance().mapLayers().values()]
""")
    assert loaded == ["NOT CONVERGED base: routes from 1 to 20"]


def test_the_console_example_of_the_docs(qgis, project):
    project.rename(qgis.folder / "model")
    (block,) = blocks_left_to(__file__, "docs/qgis.md")
    report = "answer = [each.name() for each in QgsProject.instance().mapLayers().values()]"
    assert qgis.execute(f"{block.code}\n{report}") == ["am_peak: routes from 1 to 20"]
    assert clogit_plugin.load_result(qgis.folder / "model", "am_peak").converged


@pytest.mark.parametrize("kind", ["SCHEME_SCENARIO", "SCHEME_CONFIG"])
def test_an_appraisal_loads_its_difference_and_its_zones(qgis, project, scheme, kind):
    (project / "scheme.yml").write_text("closed_links: [28]")
    given = {"SCHEME_SCENARIO": "scheme", "SCHEME_CONFIG": project / "scheme.yml"}
    ran = qgis.run("appraise", project, BASE | {kind: given[kind], "THROUGH_CENTROIDS": "yes"}, load=True)
    assert ran.refusal is None and ran.outputs["CONVERGED"]
    assert ran.layers == dict.fromkeys(
        ["base: scheme minus the base", "base: benefit of scheme by origin"], "RuleRenderer"
    )
    assert (ran.outputs["BENEFIT"] < -1000) == (kind == "SCHEME_CONFIG")
    base = clogit_plugin.load_result(project, "base_base").results()
    assert ran.rows.other_tot.tolist() == pytest.approx(base.PCE_tot.tolist())


def test_the_boxes_hold_for_a_scheme_whose_file_is_a_whole_run(qgis, project):
    (project / "scheme.yml").write_text("theta: 0.5\nclosed_links: [28]")
    boxes = {"SCHEME_CONFIG": project / "scheme.yml", "THROUGH_CENTROIDS": "yes", "CAPACITY_FACTOR": "0.8"}
    ran = qgis.run("appraise", project, BASE | boxes | {"THETA": "0.5"})
    assert ran.outputs["BENEFIT"] < -1000
    assert clogit_plugin.load_result(project, "base_scheme").settings["capacity_factor"] == 0.8
    assert "What differs" in ran.log and "link 28" in ran.log and "capacity_factor from" not in ran.log


def test_a_scheme_of_links_keeps_the_closures_of_its_base(qgis, project):
    (project / "works.yml").write_text("through_centroids: true\nclosed_links: 28")
    given = {"CONFIG": project / "works.yml", "SCHEME_LINKS": [43], "SCHEME_CHANGE": "close"}
    assert qgis.run("appraise", project, BASE | given).outputs["BENEFIT"] < 0
    assert clogit_plugin.load_result(project, "base_scheme").settings["closed_links"] == [[28, 0], [43, 0]]


def test_a_run_file_may_name_the_result_and_the_scenario(qgis, project, scheme):
    (project / "later.yml").write_text("{scenario: scheme, name: later, matrix: demand_omx, theta: 1}")
    ran = qgis.run("sue", project, {"CONFIG": project / "later.yml"})
    assert_same_flows(ran.rows, clogit_plugin.load_result(scheme, "later"))


def test_a_run_that_a_lock_kept_out_is_saved_afterwards(qgis, project, clogit, monkeypatch, tmp_path):
    monkeypatch.setattr(folders, "LOCK_WAIT_SECONDS", 0.1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with closing(sqlite3.connect(project / "project_database.sqlite")) as holder:
        holder.execute("BEGIN IMMEDIATE")
        kept = shlex.split(clogit("assign", "--config", project / "run.yml").err.splitlines()[-1])[-1]
    ran = qgis.run("recover", project, {"FOLDER": kept})
    assert_same_flows(ran.rows, clogit_plugin.load_result(project, "base"))


def test_an_example_that_is_not_assigned_loads_its_network(qgis, tmp_path):
    ran = qgis.run("example", tmp_path / "new", {"NAME": "loophole", "ASSIGN": False}, load=True)
    assert set(ran.layers) == {"new: links", "new: centroids"}
    assert 1 in ran.rows.link_id.tolist()
    assert clogit_plugin.list_results(tmp_path / "new").empty


def test_a_fit_that_did_not_converge_says_so_and_gives_no_run_file(qgis, project, tmp_path):
    (tmp_path / "counts.csv").write_text("link_id,direction,count\n2,1,9000\n5,1,8000\n9,1,17000\n")
    given = {"CONFIG": project / "run.yml", "COUNTS": tmp_path / "counts.csv", "MAX_ITER": 1}
    ran = qgis.run("calibrate", project, given)
    assert (ran.outputs["CONVERGED"], ran.outputs["RUN_FILE"]) == (False, None)
    assert ran.errors[0].startswith("NOT CONVERGED")


@pytest.mark.usefixtures("spatialite")
def test_an_import_takes_the_chosen_layer_of_a_file(qgis, tmp_path):
    file = tmp_path / "streets.gpkg"
    lines = shapely.linestrings([[(15, 50), (15.01, 50)], [(15.01, 50), (15.01, 50.01)]])
    for layer, shapes in {"old": lines[:1], "new": lines}.items():
        gpd.GeoDataFrame(geometry=shapes, crs=4326).to_file(file, layer=layer, VERSION="1.3")
    given = {"LINKS": f"{file}|layername=new", "ONE_WAY": False, "TOLERANCE": "0,5"}
    ran = qgis.run("importnetwork", tmp_path / "new", given)
    assert "a project of 2 links" in ran.outputs["STATUS"]
    assert "two-way, as 'Each row is one direction' (advanced) = no says" in ran.log.replace("\xa0", " ")
