"""The package as users get it: installed away from the checkout."""

import io
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from clogit_plugin import load_result, run
from clogit_plugin.installing.wheel import WHEEL_NAME, wheel
from tests.support.docs import ROOT, blocks_left_to

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
LIBRARIES = str(Path(np.__file__).parents[1])


def python_without_extensions():
    """One on PATH that can use this environment's libraries, if the machine has any."""
    code = "import sqlite3, sys\n"
    code += "print(sys.version_info[:2], hasattr(sqlite3.Connection, 'enable_load_extension'))"
    for folder in os.get_exec_path():
        if python := shutil.which("python3", path=folder):
            answer = subprocess.run([python, "-c", code], capture_output=True, text=True, check=False).stdout
            if answer.strip() == f"{sys.version_info[:2]} False":
                return python
    return None


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in ("clogit_plugin", "example_projects"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(package, source, site):
    """Into a folder, which must then have every file of the source."""
    shipped = {file.relative_to(source) for file in source.glob("*/**/*.*") if ".git" not in file.parts}
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package], check=True)
    homes = {"clogit_plugin": site, "example_projects": site / "clogit_plugin"}
    assert [file for file in shipped if not (homes[file.parts[0]] / file).exists()] == []


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"],
    ):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


def test_the_wheel_of_the_qgis_plugin_is_whole_and_an_installed_package_packs_it_again(source, tmp_path):
    (tmp_path / WHEEL_NAME).write_bytes(wheel())
    install(tmp_path / WHEEL_NAME, source, tmp_path / "site")
    code = "import sys; from clogit_plugin.installing.wheel import wheel; sys.stdout.buffer.write(wheel())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    again = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True)
    first, second = (zipfile.ZipFile(io.BytesIO(each)) for each in (wheel(), again.stdout))
    assert sorted(first.namelist()) == sorted(second.namelist())


def test_installed_package_is_whole_and_runs(source, tmp_path, project):
    install(git_url(source), source, site := tmp_path / "site")
    python = python_without_extensions()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), LIBRARIES])}

    def clogit(*arguments):
        command = [python or sys.executable, "-m", "clogit_plugin", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )

    demo = clogit("demo")
    assert demo.returncode == 0 and "Compiling" in demo.stderr and list(site.rglob("*.nbi"))
    assigned = clogit("assign", "--config", project / "run.yml")
    assert assigned.returncode == 0 and "Compiling" not in assigned.stderr
    assert (
        load_result(project, "base").results().equals(run(config=project / "run.yml", name="here").results())
    )
    if python:
        assert "cannot load SQLite extensions" in clogit("doctor").stdout
        refused = clogit("example", "loophole", "loophole")
        assert refused.returncode == 2 and "needs SpatiaLite" in refused.stderr


def test_the_pip_lines_of_the_readme_work_in_the_clone(source, tmp_path):
    """In a new environment that sees our libraries, so that pip downloads nothing."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (next((tmp_path / "venv").rglob("site-packages")) / "libraries.pth").write_text(LIBRARIES)
    programs = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PIP_NO_INDEX": "1"}
    environment |= {"PIP_NO_BUILD_ISOLATION": "0"}  # pip reads 0 as "no isolation"
    for cache in (ROOT / "clogit_plugin" / "core").rglob("__pycache__"):  # spares one compiling
        shutil.copytree(
            cache, source / cache.relative_to(ROOT), ignore=shutil.ignore_patterns("*.pyc", "*.tmp*")
        )
    (block,) = (each for each in blocks_left_to(__file__, "README.md") if "pip install" in each.code)
    for line in [*block.code.splitlines(), "clogit demo"]:
        shutil.rmtree(source / "clogit-demo", ignore_errors=True)
        subprocess.run(line, shell=True, cwd=source, env=environment, check=True)
        assert "pip" in line or load_result(source / "clogit-demo", "demo").converged


def test_doctor_says_to_upgrade_what_is_too_old(tmp_path):
    (tmp_path / "numba-0.50.0.dist-info").mkdir()
    (tmp_path / "numba-0.50.0.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.50.0\n")
    command = [sys.executable, "-m", "clogit_plugin", "doctor"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert printed.returncode == 1
    assert "this Python has 0.50.0" in printed.stdout and 'install --upgrade "numba>=' in printed.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/performance.md", "docs/qgis.md"])
def test_set_up_commands_are_valid(page, source):
    """They install and test the package, so here each goes only as far as its dry run."""
    lines = [line for block in blocks_left_to(__file__, page) for line in block.code.splitlines()]
    assert lines
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "python":
            dry_run = ["--dry-run", *OFFLINE] if "pip" in words else ["--help"]
            subprocess.run([sys.executable, *words, *dry_run], cwd=source, check=True, capture_output=True)
        elif shutil.which(program):
            subprocess.run([program, "--dry-run", *words], cwd=ROOT, check=True, capture_output=True)
