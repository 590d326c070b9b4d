"""What this machine has, and how to get what it lacks."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import NamedTuple

from packaging.requirements import Requirement

from clogit_plugin.errors import InputError
from clogit_plugin.installing.distribution import installed

# These are always listed, and loaded. pyogrio is first: loading it after SpatiaLite can crash.
_LOADED = ("pyogrio", "aequilibrae", "numba", "pyarrow", "h5py", "adbc-driver-sqlite")


class Check(NamedTuple):
    text: str
    passed: bool = True
    needed: bool = True


def examine() -> list[Check]:
    checks = [Check(f"Python {sys.version.split()[0]} at {sys.executable}")]
    try:
        wanted = {each.name: each for each in map(Requirement, installed().requires or []) if not each.marker}
    except InputError as error:
        return [*checks, Check(str(error), passed=False)]
    checks += [_package(wanted.pop(name), load=True) for name in _LOADED]
    checks += [check for each in wanted.values() if not (check := _package(each, load=False)).passed]
    if all(each.passed for each in checks):
        from clogit_plugin.core.memory import bytes_available
        from clogit_plugin.core.workers import usable_cores
        from clogit_plugin.project.spatialite import spatialite_problem

        problem = spatialite_problem()
        text = f"SpatiaLite, needed only to create a project or to open one in AequilibraE. {problem}"
        checks.append(Check(text if problem else "SpatiaLite", passed=not problem, needed=False))
        checks.append(Check(f"{usable_cores()} cores, and {bytes_available() / 1e9:.1f} GB of free memory"))
    return [*checks, _package(Requirement("distributed"), load=True, only_for="sweeps on a cluster")]


def _package(wanted: Requirement, *, load: bool, only_for: str = "") -> Check:
    try:
        found = version(wanted.name)
        if wanted.specifier.contains(found, prereleases=True):
            if load:
                import_module(wanted.name.replace("-", "_"))
            return Check(f"{wanted.name} {found}")
        problem = f"{wanted}; this Python has {found}"
    except Exception as error:  # a broken binary package can raise anything
        problem = f"{wanted.name}, needed only for {only_for}" if only_for else f"{wanted.name} ({error})"
    # Without --upgrade, pip would keep a version that was built for an older NumPy.
    return Check(
        f'{problem}. Run: "{sys.executable}" -m pip install --upgrade "{wanted}"', False, not only_for
    )
