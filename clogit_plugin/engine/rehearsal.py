"""Shortens the very first run: a second process compiles the solver while this one compiles the search.

Numba compiles one function at a time in a process. The helper solves a toy problem, which leaves the solver's
kernels in the cache. Nothing depends on it: whatever it has not finished is compiled here as usual.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import assign
from clogit_plugin.core.options import ChoiceOptions, SearchOptions, SolverOptions
from clogit_plugin.core.problem import Problem, UserClass
from clogit_plugin.core.routes.network import Pairs, build_network
from clogit_plugin.core.routes.roads import contract
from clogit_plugin.core.routes.shortest import grow_tree
from clogit_plugin.core.workers import Workers

_MOST_SECONDS = 120


def start_if_first_run() -> None:
    """For when a compilation begins. Every run grows a tree first, so without that kernel all are missing."""
    kernel: Any = grow_tree
    is_missing = kernel.stats.cache_path and kernel.stats.cache_misses and not kernel.signatures
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # inside QGIS it is QGIS
    if is_missing and is_python:
        threading.Thread(target=_run_helper, name="clogit-rehearsal", daemon=True).start()


def _run_helper() -> None:
    with suppress(OSError, subprocess.SubprocessError):
        subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            timeout=_MOST_SECONDS,
            check=False,
        )


@dataclass(frozen=True)
class _LinearDelay:
    free_flow_time: Floats

    def time(self, volume: Floats) -> Floats:
        return self.free_flow_time + volume

    def slope(self, volume: Floats) -> Floats:
        return np.ones(len(volume))

    def integral(self, volume: Floats) -> Floats:
        return volume * (self.free_flow_time + volume / 2)


def rehearse() -> None:
    """Two parallel links, of which growth finds the second."""
    time, zeros = np.array([1.0, 2.0]), np.zeros(2)
    network = build_network(np.array([0, 0]), np.array([1, 1]), np.arange(2), zone_count=2, block_zones=True)
    users = UserClass(
        name="toy",
        network=network,
        roads=contract(network, link_count=2),
        pairs=Pairs(np.zeros(1, np.uint32), np.ones(1, np.uint32)),
        demand=np.array([10.0]),
        pce=1.0,
        fixed_cost=zeros,
        length=time,
        choice=ChoiceOptions.parse({"theta": 2}),
        search=SearchOptions(method="tree", max_routes=1),
    )
    problem, workers = Problem(_LinearDelay(time), zeros, [users]), Workers(1)
    routes = problem.route_finder(users, workers).find(users.pairs)
    for algorithm in ("auto", "spectral"):
        assign(problem, [routes], SolverOptions.parse({"algorithm": algorithm}), workers)
    routes.unpack(routes.parts[0])


if __name__ == "__main__":
    rehearse()
