"""A cordon beside the run that it is cut from."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely

from benchmarks import cases
from benchmarks.common import BETA, THETA, THREADS, Row, seconds
from clogit_plugin import load_result, run
from clogit_plugin.maps.cordon import write_cordon
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.geometry import read_with_geometry
from tests.support.networks import from_tntp
from tests.support.projects import as_project

SHARE_INSIDE = 0.25


def _central_area(project: Path) -> shapely.Geometry:
    """A circle around the middle of the network, with a quarter of its nodes."""
    points = shapely.get_coordinates(read_with_geometry(ProjectFolder(project), "nodes", []).geometry)
    centre = np.median(points, axis=0)
    return shapely.Point(centre).buffer(np.quantile(np.linalg.norm(points - centre, axis=1), SHARE_INSIDE))


def _timed(action: Callable[[], Any]) -> tuple[float, float]:
    """Seconds on the clock, and of the processor."""
    started = time.process_time()
    return seconds(action), time.process_time() - started


def _beside_its_run(network: Path, scratch: Path) -> Iterator[Row]:
    project = as_project(from_tntp(network), scratch / network.name)
    area = _central_area(project)
    whole_run = _timed(lambda: run(project, name="base", theta=THETA, beta=BETA, threads=THREADS))
    result = load_result(project, "base")
    if not result.converged:
        raise SystemExit(f"A benchmark run did not converge:\n{result.summary()}")
    cordon = _timed(lambda: write_cordon(load_result(project, "base").cordon(area), project / "cordon"))
    measure = f"Cordon with its files, {network.name}"
    yield Row(measure, cordon[0], "the run, with saving", whole_run[0])
    yield Row(measure, cordon[0], "its search and solve alone", sum(result.record["seconds"].values()))
    yield Row(f"{measure}, processor time", cordon[1], "the run, with saving", whole_run[1])


def cutting(tntp: Path) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        list(_beside_its_run(tntp / "SiouxFalls", Path(scratch)))  # loads the libraries and the compiled code
        for name in ("Winnipeg", cases.AUSTIN):
            if (tntp / name).is_dir():
                yield from _beside_its_run(tntp / name, Path(scratch))
