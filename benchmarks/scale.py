"""How time and memory grow with the number of OD pairs, on fixed route sets."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.common import Row, in_new_process, ours, run_seconds, warm_up, with_peak_memory
from tests.support.networks import Case, from_tntp


def _measure(
    tntp: Path, case: Case, routes: int, theta: float, gap: float, method: str
) -> tuple[float, float]:
    """Seconds, and the peak of the process in GB."""
    warnings.simplefilter("ignore")
    warm_up(tntp)
    assignment = ours(case, routes, theta, gap, search={"method": method, "refresh_rounds": 0})
    return with_peak_memory(lambda: run_seconds(assignment))


def _tenth(case: Case) -> Case:
    """A random tenth of the pairs, with all the trips."""
    trips = case.trips * (np.random.default_rng(0).random(case.trips.shape) < 0.1)
    return replace(case, trips=trips * case.trips.sum() / trips.sum())


def scaling(tntp: Path) -> Iterator[Row]:
    for name, case, *settings in (
        ("Chicago-Sketch", from_tntp(tntp / "Chicago-Sketch"), 10, 1.2, 1e-8, "combined"),
        ("Chicago Regional", cases.regional(tntp), 5, 0.5, 1e-6, "tree"),
    ):
        small, large = (in_new_process(_measure, tntp, each, *settings) for each in (_tenth(case), case))
        yield Row(f"All pairs, {name}", large[0], "a tenth of them", small[0])
        yield Row(f"Peak memory, {name}", large[1], "a tenth of the pairs", small[1], "GB")
