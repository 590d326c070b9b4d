"""Route search, saving and warm starts, on fixed route sets."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from aequilibrae.paths import RouteChoice

from benchmarks.common import (
    ROUTES,
    THREADS,
    Row,
    best_of,
    ours,
    record_of,
    run_seconds,
    seconds,
    stock_graph,
)
from clogit_plugin import load_result
from clogit_plugin.installing.examples import create_example
from tests.support.networks import Case, from_tntp, matrix


def _stock_search_seconds(case: Case, routes: int) -> float:
    choice = RouteChoice(stock_graph(case))
    choice.set_cores(THREADS)
    choice.set_choice_set_generation(
        "link-penalisation", max_routes=routes, max_depth=2 * routes, penalty=1.05
    )
    choice.add_demand(matrix(case.zones, trips=case.trips))
    choice.prepare()
    return seconds(lambda: choice.execute(perform_assignment=False))


def searching(tntp: Path) -> Iterator[Row]:
    for name, routes in ROUTES.items():
        yield from _search(name, from_tntp(tntp / name), routes)


def _search(name: str, case: Case, routes: int) -> Iterator[Row]:
    run_seconds(assignment := ours(case, routes))
    label = f"{name}, {record_of(assignment)['classes'][0]['routes']:,} routes"
    search = best_of(2, lambda: seconds(ours(case, routes).generate_routes))
    yield Row(
        f"Route search, {label}",
        search,
        "`RouteChoice`",
        best_of(2, lambda: _stock_search_seconds(case, routes)),
    )


def saving(tntp: Path) -> Iterator[Row]:
    case, routes = from_tntp(tntp / "Winnipeg"), ROUTES["Winnipeg"]
    with tempfile.TemporaryDirectory() as scratch:
        project, base = create_example("sioux_falls", Path(scratch) / "project"), ours(case, routes)
        run = run_seconds(base)
        save = best_of(3, lambda: seconds(lambda: base.save_results("base", project=project, overwrite=True)))
        yield Row("Saving everything, Winnipeg", save, "the run", run)

        def changed_run(warm: bool) -> float:
            assignment = ours(case.scaled(1.05), routes)
            loading = seconds(
                lambda: assignment.set_warm_start(load_result(project, "base") if warm else None)
            )
            return loading + run_seconds(assignment)

        warm, cold = (best_of(3, lambda warm=warm: changed_run(warm)) for warm in (True, False))
        yield Row("Warm start from a saved result, Winnipeg, demand +5%", warm, "cold run", cold)
