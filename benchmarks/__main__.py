"""Prints the tables of docs/performance.md. Run it with nothing else running."""

import argparse
import logging
import os
import platform
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"

from benchmarks import (
    calibration,
    cases,
    commands,
    complete,
    cordon,
    estimation,
    imports,
    overlap,
    responding,
    route_sets,
    scale,
    schemes,
    search,
    solvers,
)
from benchmarks.common import Row, warm_up


def _calibrating(tntp: Path) -> Iterator[Row]:
    found = calibration.measure(tntp)
    error = max(found["theta_error"], found["beta_error"])
    measure = f"Calibration, Winnipeg, relative error {error:.0e}"
    yield Row(measure, found["calibration_seconds"], "cold run", found["cold_run_seconds"])


PARTS = {
    "towns": complete.towns,
    "austin": complete.austin,
    "regional": complete.regional,
    "appraisal": schemes.appraising,
    "responding": responding.responding,
    "cordon": cordon.cutting,
    "imports": imports.importing,
    "turns": schemes.turning,
    "overlap": overlap.timing,
    "unused-routes": overlap.effects,
    "search": search.searching,
    "solvers": solvers.solving,
    "saving": search.saving,
    "calibration": _calibrating,
    "estimation": estimation.austin,
    "commands": commands.command_line,
    "robustness": solvers.robustness,
    "scale": scale.scaling,
    "route-sets": route_sets.route_sets,
}
NETWORKS = ("SiouxFalls", "Anaheim", "Winnipeg", "Chicago-Sketch", cases.REGIONAL)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tntp", type=Path, help="a copy of the TransportationNetworks collection")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    if missing := [name for name in NETWORKS if not (arguments.tntp / name).is_dir()]:
        parser.error(f"{arguments.tntp} lacks {', '.join(missing)}. Use: make benchmark TNTP_DIR=FOLDER")
    warnings.simplefilter("ignore")
    logging.disable()
    packages = ", ".join(f"{name} {version(name)}" for name in ("aequilibrae", "numba", "scipy"))
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n")
    warm_up(arguments.tntp)
    print("| Measure | Ours | Beside | Ratio |\n| --- | --- | --- | --- |")
    for part in arguments.only:
        print(end="\n" * (part == "route-sets"))
        for row in PARTS[part](arguments.tntp):
            print(row, flush=True)
