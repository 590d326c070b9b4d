import os
import shutil
from typing import NamedTuple

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

from clogit_plugin.cli.main import main
from clogit_plugin.installing.examples import create_example
from clogit_plugin.project.spatialite import spatialite_problem

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


class Printed(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def clogit(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Printed(code, *capsys.readouterr())

    return run


@pytest.fixture
def spatialite():
    if problem := spatialite_problem():
        pytest.skip(problem)


@pytest.fixture(scope="session")
def _sioux_falls_template(tmp_path_factory):
    return create_example("sioux_falls", tmp_path_factory.mktemp("template") / "sioux_falls")


@pytest.fixture
def project(_sioux_falls_template, tmp_path):
    """The folder of a fresh Sioux Falls project, with run.yml, on a path with a space and an accent."""
    return shutil.copytree(_sioux_falls_template, tmp_path / "modèle 1")


@pytest.fixture
def open_project(project, spatialite):
    from aequilibrae import Project

    opened = Project.from_path(project)
    yield opened
    opened.close()


@pytest.fixture(autouse=True)
def _no_active_project():
    from aequilibrae.context import activate_project

    activate_project(None)
