"""What this machine has, and how to get what it lacks."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import NamedTuple

_PACKAGES = {
    "pyogrio": "pyogrio",  # first: loading it after SpatiaLite can crash
    "aequilibrae": "aequilibrae",
    "numba": "numba",
    "pyarrow": "pyarrow",
    "h5py": "h5py",
    "adbc_driver_sqlite": "adbc-driver-sqlite",
}


class Check(NamedTuple):
    text: str
    passed: bool = True
    needed: bool = True


def examine() -> list[Check]:
    checks = [Check(f"Python {sys.version.split()[0]} at {sys.executable}")]
    checks += [_package(module, package) for module, package in _PACKAGES.items()]
    if all(each.passed for each in checks):
        from clogit_plugin.core.memory import bytes_available
        from clogit_plugin.core.workers import usable_cores
        from clogit_plugin.project.spatialite import spatialite_problem

        problem = spatialite_problem()
        text = f"SpatiaLite, needed only to create a project or to open one in AequilibraE. {problem}"
        checks.append(Check(text if problem else "SpatiaLite", passed=not problem, needed=False))
        checks.append(Check(f"{usable_cores()} cores, and {bytes_available() / 1e9:.1f} GB of free memory"))
    return [*checks, _package("distributed", "distributed", "sweeps on a cluster")]


def _package(module: str, package: str, only_for: str = "") -> Check:
    try:
        import_module(module)
        return Check(f"{package} {version(package)}")
    except Exception as error:  # a broken binary package can raise anything
        name = f"{package}, needed only for {only_for}" if only_for else f"{package} ({error})"
        return Check(f'{name}. Run: "{sys.executable}" -m pip install {package}', False, not only_for)
