"""Calibration on Winnipeg against one cold run, both with their route search."""

import time
from pathlib import Path

import pandas as pd

from clogit_plugin import calibrate
from tests.support.networks import from_tntp, sioux_falls

THETA, BETA, MAX_ROUTES = 1.2, 1.0, 50
FIXED = {"refresh_rounds": 0}


def measure(tntp_dir: Path) -> dict[str, float]:
    """Exact counts on every third link, and a start that is three times too low."""
    # Compiling and importing belong to neither side.
    calibrate(
        sioux_falls().assignment(),
        pd.DataFrame({"link_id": [1, 2, 3], "direction": 1, "count": 5e3}),
        fit="beta",
    )
    case = from_tntp(tntp_dir / "Winnipeg")
    cold = case.assignment(THETA, beta=BETA, max_routes=MAX_ROUTES, gap=1e-6, search=FIXED)
    started = time.perf_counter()
    cold.execute()
    cold_seconds = time.perf_counter() - started

    counts = cold.results().trips_ab[::3].rename("count").reset_index().assign(direction=1)
    guess = case.assignment(THETA / 3, beta=BETA / 3, max_routes=MAX_ROUTES, gap=1e-6, search=FIXED)
    started = time.perf_counter()
    fitted = calibrate(guess, counts)
    seconds = time.perf_counter() - started
    if not (cold.converged and fitted.converged):
        raise RuntimeError(f"No figure without convergence:\n{cold.summary()}\n{fitted.summary()}")
    return {
        "cold_run_seconds": cold_seconds,
        "calibration_seconds": seconds,
        "cold_runs": seconds / cold_seconds,
        "theta_error": abs(fitted.theta / THETA - 1),
        "beta_error": abs(fitted.beta / BETA - 1),
        "counts": len(counts),
        "equilibria": fitted.equilibria,
    }
