"""The plugin sets up its own engine, in a profile that has nothing but its ZIP."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from clogit_plugin import load_result
from tests.qgis_plugin.driving import headless, install_zip, new_profile, use_desktop
from tests.support.tools import qgis_python


@pytest.fixture
def bare_profile(tmp_path):
    install_zip(profile := new_profile(tmp_path / "Zoë M"))
    yield profile
    shutil.rmtree(profile / "clogit-engine", ignore_errors=True)  # pytest would keep the gigabyte


def packages_of_qgis(environment):
    code = "import importlib.metadata as m; print(sorted((d.name, d.version) for d in m.distributions()))"
    return subprocess.run(
        [qgis_python(), "-c", code], env=environment, capture_output=True, check=True
    ).stdout


@pytest.mark.skipif(
    os.environ.get("CLOGIT_TEST_DOWNLOADS") != "1", reason="pip downloads; set CLOGIT_TEST_DOWNLOADS=1"
)
def test_the_first_run_offers_the_engine_and_then_assigns(bare_profile, qgis_environment, project, tmp_path):
    of_pip = {name: value for name, value in os.environ.items() if name.upper().startswith(("PIP_", "SSL_"))}
    of_pip |= {name: value for name, value in os.environ.items() if name.upper().endswith("_PROXY")}
    of_pip |= {"XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")}
    of_pip |= {"XDG_CONFIG_HOME": os.environ.get("XDG_CONFIG_HOME") or str(Path.home() / ".config")}
    elsewhere = {"PIP_TARGET": str(tmp_path / "elsewhere"), "PIP_USER": "1"}
    before = packages_of_qgis(qgis_environment)
    project.rename(tmp_path / "model")
    seen = use_desktop(
        "first_run", {"project": "model"}, bare_profile, qgis_environment | of_pip | elsewhere, tmp_path
    )
    assert seen["python_errors"] == []

    assert all("It has no engine yet." in bar for bar in seen["offers"])
    assert "Set up the engine…" in seen["menu"]
    assert "Cancelled. Nothing was installed." in seen["cancelled"]["log"]
    assert seen["left_by_cancel"] == []

    assert "MISSING" not in seen["set_up"]["log"]
    assert "Assignments can run." in seen["set_up"]["log"]
    assert bare_profile / "clogit-engine" in Path(seen["set_up"]["outputs"]["ENGINE"]).parents
    assert not any("It has no engine yet." in bar for bar in seen["offers_afterwards"])
    assert all("The engine is ready." in seen["set_up"][bar] for bar in ("dialog_bar", "main_bar"))
    assert seen["example_on_offer"] == "sioux_falls"
    assert seen["assigned"]["layers"] == {"base: link flows": "RuleRenderer"}
    assert load_result(tmp_path / "model", "base").converged
    assert packages_of_qgis(qgis_environment) == before
    assert not (tmp_path / "elsewhere").exists()


def test_a_failure_says_why_and_keeps_the_earlier_engine(bare_profile, qgis_environment, tmp_path):
    (earlier := bare_profile / "clogit-engine" / "0123abcd").mkdir(parents=True)
    offline = {"PIP_NO_INDEX": "1", "PIP_CONFIG_FILE": os.devnull}
    with headless(bare_profile, qgis_environment | offline, tmp_path) as qgis:
        not_python = qgis.run("setup", None, {"PYTHON": shutil.which("false")}).refusal
        without_index = qgis.run("setup", None, {}).refusal
    assert "is not Python 3.11 or later" in not_python
    assert "pip failed" in without_index and "No matching distribution" in without_index
    assert list(earlier.parent.iterdir()) == [earlier]
    assert not list(bare_profile.rglob("engine-python.txt"))
