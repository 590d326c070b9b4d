"""Default runs, whose sets grow to the route gap, beside AequilibraE's deterministic equilibrium."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks import cases
from benchmarks.commands import clogit_seconds
from benchmarks.common import (
    BETA,
    GAP,
    ROUTES,
    THETA,
    THREADS,
    Row,
    best_of,
    bfw_seconds,
    default_run,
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

BFW = "`bfw` to 1e-04"


def _beside_bfw(name: str, case: Case, routes: int, gap: float, route_gap: float) -> Row:
    runs = [ours(case, routes, THETA, gap, beta=BETA, search={"route_gap": route_gap}) for _ in range(3)]
    taken, label = min(map(run_seconds, runs)), f"Whole run, {name}, route gap {runs[0].route_gap:.1e}"
    return Row(label, taken, f"`bfw` to {route_gap:.0e}", best_of(3, lambda: bfw_seconds(case, route_gap)))


def towns(tntp: Path) -> Iterator[Row]:
    for name, routes in ROUTES.items():
        yield _beside_bfw(name, from_tntp(tntp / name), routes, 1e-8, 1e-5)
    yield _beside_bfw("Coquimbo", cases.coquimbo(), 10, GAP, 1e-4)
    if "GMNS_DIR" in os.environ:
        yield _beside_bfw("Roanoke", cases.roanoke(Path(os.environ["GMNS_DIR"])), 10, GAP, 1e-4)


class _LargeRun(NamedTuple):
    name: str
    method: str
    routes: int
    theta: float = THETA
    saves: bool = False


class _Measured(NamedTuple):
    rows: list[Row]
    search_seconds: float


def _measure(tntp: Path, case: Case, run: _LargeRun, bfw: float) -> _Measured:
    warnings.simplefilter("ignore")
    warm_up(tntp)
    assignment = default_run(case, run.routes, run.theta, run.method)
    taken, peak = with_peak_memory(lambda: run_seconds(assignment))
    estimate = bytes_needed(assignment._done.inputs.problem) / 1e9
    record = record_of(assignment)
    count = record["classes"][0]["routes"]
    rows = [
        Row(f"Whole run, {run.name}, route gap {assignment.route_gap:.1e}", taken, BFW, bfw),
        Row(f"Peak memory, {run.name}, {count:,} routes", peak, "estimate for the routes", estimate, "GB"),
    ]
    if run.saves:
        with tempfile.TemporaryDirectory() as scratch:
            project = create_example("sioux_falls", Path(scratch) / "project")
            saving = seconds(lambda: assignment.save_results("base", project=project))
            size = sum(file.stat().st_size for file in project.rglob("*")) / 1e6
        rows.append(Row(f"Saving everything, {run.name}, {size:.0f} MB", saving, "the run", taken))
    return _Measured(rows, record["seconds"]["routes"])


def _whole_process_seconds(folder: Path) -> float:
    (network,), (trips,) = folder.glob("*_net.tntp"), folder.glob("*_trips.tntp")
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch) / "project"
        clogit_seconds("import-tntp", network, trips, project)
        flags = ["--matrix", "demand", "--theta", THETA, "--beta", BETA, "--threads", THREADS]
        return best_of(2, lambda: clogit_seconds("assign", project, "--name", "base", "--overwrite", *flags))


def austin(tntp: Path) -> Iterator[Row]:
    if not (tntp / cases.AUSTIN).is_dir():
        return
    case = from_tntp(tntp / cases.AUSTIN)
    bfw = bfw_seconds(case, 1e-4)
    runs = [
        _LargeRun("Austin", "combined", 10, saves=True),
        _LargeRun("Austin at θ = 4", "combined", 10, theta=4.0),
        _LargeRun("Austin, `via`", "via", 10),
    ]
    default, sharper, via = (in_new_process(_measure, tntp, case, run, bfw) for run in runs)
    yield from (*default.rows, sharper.rows[0], via.rows[0])
    yield Row("Search by `via`, Austin", via.search_seconds, "`combined`", default.search_seconds)
    process = _whole_process_seconds(tntp / cases.AUSTIN)
    yield Row("`clogit assign` as a whole process, Austin, with saving", process, BFW, bfw)


def regional(tntp: Path) -> Iterator[Row]:
    case = cases.regional(tntp)
    bfw = bfw_seconds(case, 1e-4)
    runs = [_LargeRun(f"Chicago Regional, `{method}`", method, 5) for method in ("tree", "via")]
    tree, via = (in_new_process(_measure, tntp, case, run, bfw) for run in runs)
    yield from (*tree.rows, *via.rows)
    yield Row("Search by `via`, Chicago Regional", via.search_seconds, "`tree`", tree.search_seconds)
