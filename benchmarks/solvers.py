"""Our solvers beside each other, and beside Barzilai–Borwein on SciPy matrices."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from benchmarks.common import ROUTES, Row, best_of, ours, run_seconds, seconds
from clogit_plugin.core.options import ALGORITHMS, SolverOptions
from clogit_plugin.core.routes.known import join_flat
from clogit_plugin.core.solvers.loop import solve
from tests.support.networks import from_tntp


def _scipy_seconds(solved: Any) -> float:
    """On the same routes and commonality factors. Building the matrices is not counted."""
    equilibrium = solved._done.equilibrium
    model, delay = equilibrium.model, equilibrium.model.problem.delay
    routes = join_flat([piece.unpack() for piece in model.pieces])
    parts = np.ones(len(routes.link)), routes.link.astype(np.int32), routes.first_link.astype(np.int32)
    incidence = csr_array(parts, shape=(model.route_count, model.problem.link_count))
    transposed, starts, counts = incidence.T.tocsr(), routes.first_route[:-1], np.diff(routes.first_route)

    def choose(flow: np.ndarray) -> np.ndarray:
        cost = incidence @ delay.time(transposed @ flow) + equilibrium.overlap
        weight = np.exp(1.2 * (np.repeat(np.minimum.reduceat(cost, starts), counts) - cost))
        return weight * np.repeat(model.demand / np.add.reduceat(weight, starts), counts)

    def iterate() -> None:
        flow, size = choose(np.zeros(model.route_count)), 0.5
        excess = flow - choose(flow)
        while np.abs(excess).sum() > 1e-8 * model.total_demand:
            move = -size * excess
            flow += move
            change = (new_excess := flow - choose(flow)) - excess
            size, excess = (
                np.clip(np.einsum("i,i", move, change) / np.einsum("i,i", change, change), 1e-4, 1),
                new_excess,
            )
        assert np.abs(flow - equilibrium.flow).sum() < 1e-6 * model.total_demand

    return best_of(7, lambda: seconds(iterate))


def _solver_seconds(solved: Any, algorithm: str) -> float:
    """From the same start as the SciPy solver. Our final audit is counted."""
    model, options = solved._done.equilibrium.model, SolverOptions(algorithm=algorithm, gap=1e-8)

    def once() -> None:
        assert solve(model, options).outcome == "converged"

    return best_of(2 if algorithm == "nsagp" else 7, lambda: seconds(once))


def _solve_seconds(assignment: Any, commonality: str) -> float:
    """All that follows the search: commonality factors, solver, audit, and the check for missing routes."""
    assignment.set_route_choice(theta=1.2, commonality=commonality)

    def once() -> float:
        run_seconds(assignment)
        return assignment._done.seconds["solve"]

    return best_of(7, once)


def solving(tntp: Path) -> Iterator[Row]:
    for name, routes in ROUTES.items():
        assignment = ours(from_tntp(tntp / name), routes)
        congestion, length = (_solve_seconds(assignment, each) for each in ("congestion", "length"))
        yield Row(f"Congestion-based solve, {name}", congestion, "length-based", length)
        times = {each: _solver_seconds(assignment, each) for each in ALGORITHMS}
        scipy = _scipy_seconds(assignment)
        for each, taken in times.items():
            yield Row(f"`{each}`, {name}", taken, "Barzilai–Borwein on SciPy", scipy)


def robustness(tntp: Path) -> Iterator[Row]:
    models, thetas = ("length", "congestion", "none"), (0.01, 0.1, 1.2, 10, 100)
    grid = [*product(models, thetas, (0.5, 1, 2), [1e-8]), *product(models, [1.2], [1], [1e-12])]
    for name, routes in (("SiouxFalls", 13), ("Anaheim", 10), ("Winnipeg", 50)):
        case, times, converged = from_tntp(tntp / name), [], 0
        assignment = ours(case, routes)
        assignment.generate_routes()
        for commonality, theta, factor, assignment.rgap_target in grid:
            assignment.classes[0].matrix.matrix_view[:] = case.trips * factor
            assignment.set_route_choice(theta=theta, commonality=commonality)
            times.append(seconds(assignment.execute))
            converged += assignment.converged
        yield Row(f"Slowest `auto` solve, {name}; {converged} of {len(grid)} converged", max(times))
