"""The cases, and how they are timed."""

import gc
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from clogit_plugin.core.solvers import stiff_links
from clogit_plugin.results.record import describe_run
from tests.support.networks import Case, configured, from_tntp

THREADS = 2
THETA, BETA, GAP = 2.0, 0.5, 1e-6  # of the headline figures
ROUTES = {"Winnipeg": 50, "Chicago-Sketch": 10}


class Row(NamedTuple):
    measure: str
    ours: float
    beside: str = ""
    theirs: float | None = None
    unit: str = "s"

    def __str__(self) -> str:
        ours = f"{self.ours:,.3g} {self.unit}"
        if self.theirs is None:
            return f"| {self.measure} | {ours} | | |"
        ratio = self.ours / self.theirs
        return f"| {self.measure} | {ours} | {self.beside}: {self.theirs:,.3g} {self.unit} | {ratio:.2f} |"


def seconds(action: Callable[[], Any]) -> float:
    gc.collect()
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def best_of(repeats: int, measure: Callable[[], float]) -> float:
    return min(measure() for _ in range(repeats))


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that the peak of memory is the function's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def ours(case: Case, max_routes: int, theta: float = 1.2, gap: float = 1e-8, **options: Any) -> Any:
    """On a fixed route set, unless `search` is given."""
    options = {"search": {"refresh_rounds": 0}} | options
    assignment = case.assignment(theta, max_routes=max_routes, gap=gap, **options)
    assignment.set_cores(THREADS)
    return assignment


def default_run(case: Case, max_routes: int = 10, theta: float = THETA, method: str = "combined") -> Any:
    """Its sets grow to the default route gap."""
    return ours(case, max_routes, theta, GAP, beta=BETA, search={"method": method})


def run_seconds(assignment: Any) -> float:
    taken = seconds(assignment.execute)
    if not assignment.converged:
        raise SystemExit(f"A benchmark run did not converge:\n{assignment.summary()}")
    return taken


def record_of(assignment: Any) -> dict[str, Any]:
    return describe_run(assignment._done)


def with_peak_memory(action: Callable[[], Any]) -> tuple[Any, float]:
    """In GB. Sampled, because the system's own figure of the peak includes that of the parent process."""
    peak = 0
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(action)
        while not wait([running], timeout=0.05).done:
            peak = max(peak, psutil.Process().memory_info().rss)
    return running.result(), peak / 1e9


def warm_up(tntp: Path) -> None:
    """Compile, or load the compiled code."""
    stiff_links.compile_kernels()
    for method in ("combined", "tree", "via"):
        for commonality in ("length", "congestion"):
            search = {"method": method}
            ours(from_tntp(tntp / "SiouxFalls"), 5, commonality=commonality, search=search).execute()


def stock_graph(case: Case) -> Any:
    """AequilibraE refuses zero times and powers below 1, which the collection has on connectors."""
    links = case.links
    graph = case.with_links(
        free_flow_time=links.free_flow_time.clip(lower=1e-6), power=links.power.clip(lower=1)
    ).graph()
    graph.prepare_graph(case.zones)
    graph.set_graph("free_flow_time")
    return graph


def bfw_seconds(case: Case, relative_gap: float) -> float:
    from aequilibrae.paths import TrafficAssignment

    assignment = configured(TrafficAssignment(), [case.traffic_class(graph=stock_graph(case))])
    assignment.set_cores(THREADS)
    assignment.rgap_target, assignment.max_iter = relative_gap, 5000
    assignment.set_algorithm("bfw")
    taken = seconds(assignment.execute)
    if not assignment.assignment.rgap <= relative_gap:
        raise SystemExit(f"bfw stopped at a relative gap of {assignment.assignment.rgap:.1e}.")
    return taken
