"""Default runs, whose sets grow to the route gap, beside AequilibraE's deterministic equilibrium."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from benchmarks import cases
from benchmarks.common import (
    ROUTES,
    Row,
    best_of,
    bfw_seconds,
    in_new_process,
    ours,
    record_of,
    run_seconds,
    seconds,
    warm_up,
    with_peak_memory,
)
from clogit_plugin.core.memory import bytes_needed
from clogit_plugin.installing.examples import create_example
from tests.support.networks import Case, from_tntp

THETA, GAP = 0.5, 1e-6


def _beside_bfw(name: str, case: Case, routes: int, theta: float, gap: float, route_gap: float) -> Row:
    runs = [ours(case, routes, theta, gap, search={"route_gap": route_gap}) for _ in range(3)]
    taken, label = min(map(run_seconds, runs)), f"Whole run, {name}, route gap {runs[0].route_gap:.1e}"
    return Row(label, taken, f"`bfw` to {route_gap:.0e}", best_of(3, lambda: bfw_seconds(case, route_gap)))


def towns(tntp: Path) -> Iterator[Row]:
    for name, routes in ROUTES.items():
        yield _beside_bfw(name, from_tntp(tntp / name), routes, 1.2, 1e-8, 1e-5)
    yield _beside_bfw("Coquimbo", cases.coquimbo(), 10, THETA, GAP, 1e-4)
    if "GMNS_DIR" in os.environ:
        yield _beside_bfw("Roanoke", cases.roanoke(Path(os.environ["GMNS_DIR"])), 10, THETA, GAP, 1e-4)


def _large(tntp: Path, name: str, case: Case, routes: int, method: str, saves: bool) -> list[Row]:
    warnings.simplefilter("ignore")
    warm_up(tntp)
    assignment = ours(case, routes, THETA, GAP, search={"method": method})
    taken, peak = with_peak_memory(lambda: run_seconds(assignment))
    estimate = bytes_needed(assignment._done.inputs.problem) / 1e9
    count = record_of(assignment)["classes"][0]["routes"]
    rows = [
        Row(f"Whole run, {name}, route gap {assignment.route_gap:.1e}", taken, "`bfw` to 1e-04"),
        Row(f"Peak memory, {name}, {count:,} routes", peak, "estimate for the routes", estimate, "GB"),
    ]
    if saves:
        with tempfile.TemporaryDirectory() as scratch:
            project = create_example("sioux_falls", Path(scratch) / "project")
            saving = seconds(lambda: assignment.save_results("base", project=project))
            size = sum(file.stat().st_size for file in project.rglob("*")) / 1e6
        rows.append(Row(f"Saving everything, {name}, {size:.0f} MB", saving, "the run", taken))
    return rows


def _large_beside_bfw(tntp: Path, name: str, case: Case, *settings: object) -> Iterator[Row]:
    run, *others = in_new_process(_large, tntp, name, case, *settings)
    yield run._replace(theirs=bfw_seconds(case, 1e-4))
    yield from others


def austin(tntp: Path) -> Iterator[Row]:
    if (tntp / cases.AUSTIN).is_dir():
        yield from _large_beside_bfw(tntp, "Austin", from_tntp(tntp / cases.AUSTIN), 10, "combined", True)


def regional(tntp: Path) -> Iterator[Row]:
    yield from _large_beside_bfw(tntp, "Chicago Regional", cases.regional(tntp), 5, "tree", False)
