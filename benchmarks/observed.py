"""The model against the routes of real drivers. Run it with ROUTES_DIR=FOLDER python -m benchmarks.observed.

The folder holds `borlange` and `shanghai`, each with `link.csv` and `routes.csv`.
"""

import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import THREADS, Row, best_of, seconds
from clogit_plugin import fit_routes
from clogit_plugin.core.workers import Workers
from tests.support.observed import city_assignment

CITIES = {"borlange": ["junctions"], "shanghai": ["link_type", "junctions"]}


def _errors(row: pd.Series) -> str:
    return f"{row.route_error:.3f}, {row.volume_error:.3f}"


def comparison(folder: Path, terms: list[str]) -> dict[str, str]:
    routes = folder / "routes.csv"
    plain = fit_routes(city_assignment(folder, theta=0.5, beta=1.0), routes, compare_searches=True)
    advised = fit_routes(city_assignment(folder, theta=2.0, beta=0.5), routes)
    sized = fit_routes(city_assignment(folder, overlap="generalised-path-size"), routes)
    weighted = fit_routes(city_assignment(folder), routes, terms=terms)
    column = {
        "Shortest route alone": _errors(plain.errors.loc["shortest route alone"]),
        "C-logit, θ = 0.5, β = 1": _errors(plain.errors.loc["starting values"]),
        "C-logit, θ = 2, β = 0.5": _errors(advised.errors.loc["starting values"]),
    }
    for name, fit in {"C-logit": plain, "Generalised path size": sized, "With terms": weighted}.items():
        column[f"{name}, fitted"] = _errors(fit.errors.loc["fitted"])
        column[f"{name}: θ, β"] = f"{fit.theta:.2f}, {fit.beta:.2f}"
    for search in plain.searches.itertuples():
        column[f"Coverage, {search.method}, {search.max_routes} routes"] = f"{search.coverage:.0%}"
    lean = fit_routes(city_assignment(folder, search={"method": "via", "max_routes": 5}), routes)
    column["Coverage, via, 5 routes"] = f"{lean.coverage:.0%}"
    return column


def timing(folder: Path) -> Iterator[Row]:
    assignment = city_assignment(folder)
    assignment.set_cores(THREADS)
    observed = fit_routes(assignment, folder / "routes.csv")._fits[0].sample.observed
    search = best_of(
        5, lambda: seconds(lambda: observed.search({}, observed.drivers.search, Workers(THREADS)))
    )
    whole = best_of(5, lambda: seconds(lambda: fit_routes(assignment, folder / "routes.csv")))
    yield Row("Fit to Shanghai's routes, reading included", whole, "a search for its pairs", search)


if __name__ == "__main__":
    if not (root := os.environ.get("ROUTES_DIR")):
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore")
    logging.disable()
    columns = {city: comparison(Path(root) / city, terms) for city, terms in CITIES.items()}
    print(pd.DataFrame(columns).to_string(), *timing(Path(root) / "shanghai"), sep="\n")
