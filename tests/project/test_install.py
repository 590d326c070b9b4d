import runpy

import pandas as pd
import pytest
import yaml

from clogit_plugin.errors import InputError
from clogit_plugin.project.install import install, uninstall
from clogit_plugin.project.new_project import create_project
from clogit_plugin.project.spatialite import spatialite_problem

MODULE = b"# mine\ndef mine():\n    return 1\n"
PARAMETERS = b"# top\nrun:\n    mine:  # keep\n        a: 1\n\n# next\nsystem: {}\n"


def lay_out(folder, module=MODULE, parameters=PARAMETERS):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "project_database.sqlite").touch()
    if parameters is not None:
        (folder / "parameters.yml").write_bytes(parameters)
    if module is not None:
        (folder / "run").mkdir()
        (folder / "run" / "__init__.py").write_bytes(module)


def snapshot(folder):
    return {item: item.is_file() and item.read_bytes() for item in folder.rglob("*")}


def listed(folder):
    return yaml.safe_load((folder / "parameters.yml").read_bytes().decode("utf-8-sig", "replace"))["run"]


def assert_repeatable_and_undoable(project, *scenarios):
    before = snapshot(project)
    assert install(project)
    functions = runpy.run_path(str(project / "run" / "__init__.py"))
    assert functions["clogit_sue"].__doc__.startswith("C-logit SUE")
    assert all("clogit_sue" in listed(folder) for folder in (project, *scenarios))
    installed = snapshot(project)
    assert install(project) == []
    assert snapshot(project) == installed
    assert uninstall(project)
    assert snapshot(project) == before
    assert uninstall(project) == []


@pytest.mark.parametrize(
    "module",
    [
        None,
        b"",
        MODULE,
        MODULE.rstrip(),
        MODULE.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + MODULE + b"\n\n",
        b"# coding: cp1252\nname = '\xe9'\n",
    ],
)
def test_run_modules(tmp_path, module):
    lay_out(tmp_path, module=module)
    assert_repeatable_and_undoable(tmp_path)


@pytest.mark.parametrize(
    "parameters",
    [
        None,
        b"",
        PARAMETERS.replace(b"\n", b"\r\n"),
        b"\xef\xbb\xbf" + PARAMETERS,
        b"# a\xf1o \x81\nsystem:\n  cpus: 1",
        b"run:\nsystem: {}\n",
        b"run: null  # none yet\n",
        b"run: {}\n",
        b"run: { mine: {a: 1} }\n",
        b"run:\n  mine:",
        b"x: &x {a: 1}\nrun:\n  mine: *x\n",
        b"run:\n  mine:\n    note: |\n      text\n\nsystem: {}\n",
    ],
)
def test_parameter_files(tmp_path, parameters):
    lay_out(tmp_path, parameters=parameters)
    assert_repeatable_and_undoable(tmp_path)


def test_scenarios(tmp_path):
    own, bare = tmp_path / "scenarios" / "own", tmp_path / "scenarios" / "bare"
    lay_out(tmp_path)
    lay_out(own, module=None)
    lay_out(bare, module=None, parameters=None)
    assert_repeatable_and_undoable(tmp_path, own, bare)
    with pytest.raises(InputError, match="is a scenario"):
        install(own)


def test_later_edits_survive_and_line_endings_match(tmp_path):
    lay_out(tmp_path, module=None, parameters=b"system: {}\r\n")
    module, parameters = tmp_path / "run" / "__init__.py", tmp_path / "parameters.yml"
    install(tmp_path)
    assert b"\n" not in parameters.read_bytes().replace(b"\r\n", b"")
    module.write_bytes(module.read_bytes() + b"later = 2\n")
    parameters.write_bytes(parameters.read_bytes() + b"  later:\r\n")
    uninstall(tmp_path)
    names = runpy.run_path(str(module))
    assert (names["later"], "clogit_sue" in names) == (2, False)
    assert listed(tmp_path) == {"later": None}


@pytest.mark.parametrize(("parameters", "left"), [(PARAMETERS, {"mine": {"a": 1}}), (b"system: {}", {})])
def test_after_the_parameters_were_rewritten(tmp_path, parameters, left):
    lay_out(tmp_path, parameters=parameters)
    install(tmp_path)
    rewritten = {"run": listed(tmp_path) | {"clogit_sue": {"theta": 2}}, "system": {}}
    (tmp_path / "parameters.yml").write_text(yaml.dump(rewritten))
    assert install(tmp_path) == []
    uninstall(tmp_path)
    assert listed(tmp_path) == left


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"module": b"def clogit_sue(): pass\n"}, "of its own"),
        ({"module": b"# >>> Added by clogit install.\nmine = 1\n"}, "were changed"),
        ({"parameters": b"run: [mine]\n"}, "must list function names"),
        ({"parameters": b"run: [\n"}, "not valid YAML"),
    ],
)
def test_a_refusal_changes_nothing(tmp_path, files, message):
    lay_out(tmp_path, **files)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        install(tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(spatialite_problem() is not None, reason="needs SpatiaLite")
def test_aequilibraes_command_line_offers_the_function(tmp_path, capsys):
    from aequilibrae.parameters import Parameters
    from aequilibrae.project.tools.cli import cli

    links = pd.DataFrame({"link_id": [1], "a_node": 1, "b_node": 2, "direction": 0})
    create_project(tmp_path, links, pd.DataFrame({"node_id": [1, 2], "is_centroid": 1}), {}, {})
    install(tmp_path)
    Parameters(tmp_path).write_back()
    with pytest.raises(SystemExit):
        cli(["-p", str(tmp_path), "run", "clogit_sue", "--help"])
    usage = capsys.readouterr().out
    assert all(text in usage for text in ("C-logit SUE", "--theta", "--overwrite", "key=value"))
    uninstall(tmp_path)
    assert set(listed(tmp_path)) == set(Parameters.load_default()["run"])
