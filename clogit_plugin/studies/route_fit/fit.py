"""Fits the route choice of an assignment to observed trips."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.core.options import AnyCase, Options
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import (
    CLogitWarning,
    ConvergenceWarning,
    Findings,
    InputError,
    counted,
    find_name,
    warn,
)
from clogit_plugin.formats.route_table import GivenRoutes, RouteTable, read_route_table
from clogit_plugin.inputs.preferences import preferences_with
from clogit_plugin.inputs.request import Request
from clogit_plugin.maps.link_result import open_result
from clogit_plugin.settings import Names
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.storage.saved import SavedResult
from clogit_plugin.studies.route_fit import tables
from clogit_plugin.studies.route_fit.class_fit import FITTED, ClassFit, fit_class
from clogit_plugin.studies.route_fit.drivers import JUNCTIONS, LINK_TYPES, Drivers, read_drivers
from clogit_plugin.studies.route_fit.placing import Placed, check_for_class, place_trips, streets_with_loops
from clogit_plugin.studies.route_fit.result import RouteFit, reasons_of
from clogit_plugin.studies.route_fit.sample import Observed
from clogit_plugin.studies.streets import Streets

_OTHER_SPELLINGS = {"link_types": LINK_TYPES, "facility_type": LINK_TYPES, "junction": JUNCTIONS}


class RouteFitOptions(Options):
    terms: Names = []  # noqa: RUF012 (pydantic copies it)
    compare_searches: bool = False
    ids: Annotated[Literal["project", "gmns"] | None, AnyCase] = None

    @property
    def term_names(self) -> list[str]:
        folded = (name.strip().lower().replace("-", "_") for name in self.terms)
        return [
            _OTHER_SPELLINGS.get(word, word) if word in {*_OTHER_SPELLINGS, LINK_TYPES, JUNCTIONS} else name
            for word, name in zip(folded, self.terms, strict=True)
        ]


def fit_routes(
    assignment: CLogitAssignment,
    routes: GivenRoutes,
    *,
    terms: Sequence[str] | str | None = None,
    times_from: Any = None,
    compare_searches: bool = False,
    ids: str | None = None,
) -> RouteFit:
    """Find the θ and β whose route choice comes closest to observed trips.

    Args:
        assignment: It needs its classes and its time field, and is left unchanged. Its trips are not used.
        routes: A DataFrame or a file. A row is a trip with its `links`, `nodes` or `route set`, or one link
            of a trip with its `trip_id` and `direction`. `weight` and `class` are optional. A list of
            DataFrames holds one trip each.
        terms: Link fields whose weights are fitted too, and "link_type" and "junctions".
        times_from: The trips met the congested times of this result: its name, a saved result, or an
            assignment that has run. By default they met free-flow times.
        compare_searches: Whether to find the coverage of each route search.
        ids: On an imported network, whose IDs the routes have: "project" or "gmns". By default,
            those that fit.

    Returns:
        A RouteFit. Check its `converged`, and read its `warnings`.
    """
    options = RouteFitOptions.among(locals())
    if not isinstance(assignment, CLogitAssignment):
        raise InputError(f"fit_routes needs a CLogitAssignment; it was given a {type(assignment).__name__}.")
    request = assignment.to_request(congested=False)
    return fit_request(Pipeline(), request, read_route_table(routes), times_from, options, Findings())


def fit_request(
    pipeline: Pipeline,
    request: Request,
    table: RouteTable,
    times_from: Any,
    options: RouteFitOptions,
    findings: Findings,
) -> RouteFit:
    classes = read_drivers(request, options.term_names, _congested_links(request, times_from), findings)
    streets = streets_with_loops([each.graph for each in classes], request.folder)
    placed = place_trips(table, streets, classes[0].free_flow_time, options.ids)
    class_of_trip = _class_of_trips(table, [each.name for each in classes], findings)
    with pipeline.working(request.threads) as workers:
        fits = _fit_classes(classes, class_of_trip, table, placed, streets, workers)
        searches = tables.search_table(fits, workers) if options.compare_searches else pd.DataFrame()

    unused, by_class, errors = _unused(table, placed), tables.class_table(fits), tables.error_table(fits)
    remarks = dict.fromkeys(findings.warnings, CLogitWarning)
    if len(unused):
        left_out = f"Left out {len(unused):,} of {counted(len(table.trips), 'trip')}. {_explained(unused)}"
        remarks[left_out] = CLogitWarning
    for fit in fits:
        for doubt in tables.doubts(fit, by_class.coverage[fit.name]):
            text = f"Class {fit.name!r}: {doubt}" if len(classes) > 1 else doubt
            remarks[text] = ConvergenceWarning if fit.failure else CLogitWarning
    found = RouteFit(
        theta=fits[0].values.theta,
        beta=fits[0].values.beta,
        preferences={fit.name: preferences_with(fit.values.weights).model_dump() for fit in fits},
        converged=not any(fit.failure for fit in fits),
        coverage=float(np.average(by_class.coverage, weights=by_class.weight)),
        route_error=float(errors.route_error.get(FITTED, np.nan)),
        volume_error=float(errors.volume_error.get(FITTED, np.nan)),
        parameters=tables.parameter_table(fits),
        errors=errors,
        classes=by_class,
        links=tables.link_table(fits),
        unused=unused,
        searches=searches,
        warnings=list(remarks),
        _fits=fits,
        _labels=table.trips.trip,
        _folder=request.folder,
    )
    for message, category in remarks.items():
        warn(message, category)
    return found


def _congested_links(request: Request, result: Any) -> pd.DataFrame | None:
    if result is None:
        return None
    if isinstance(result, SavedResult):
        return open_result(result.folder, result.name).table
    if isinstance(result, str):
        if request.folder is None:
            raise InputError(f"The assignment has no project to find the result {result!r} in.")
        return open_result(request.folder, result).table
    if not callable(getattr(result, "results", None)):
        raise InputError("times_from takes a result's name, a saved result, or an assignment that has run.")
    if getattr(result, "converged", True) is False:
        warn("The run that gives the congested times did not converge.", ConvergenceWarning)
    return result.results()


def _class_of_trips(table: RouteTable, names: list[str], findings: Findings) -> Integers:
    labels = table.trips["class"]
    numbers = {"": 0}
    for text in labels[labels != ""].unique():
        try:
            numbers[text] = names.index(find_name(text, names, "class"))
        except InputError as error:
            raise InputError(
                f"{table.source}: {error} Add that class to the run, or rename the column 'class' to fit all "
                "trips together."
            ) from None
    if len(names) > 1 and (unnamed := int((labels == "").sum())):
        findings.warnings.append(f"Trips without a class ({unnamed:,}) are taken to be of {names[0]!r}.")
    class_of_trip = labels.map(numbers).to_numpy(np.int64)
    findings.warnings += [
        f"No trip is of class {name!r}, so it keeps its values."
        for index, name in enumerate(names)
        if index not in class_of_trip
    ]
    return class_of_trip


def _fit_classes(
    classes: Sequence[Drivers],
    class_of_trip: Integers,
    table: RouteTable,
    placed: Placed,
    streets: Streets,
    workers: Workers,
) -> list[ClassFit]:
    fits = []
    for index in np.unique(class_of_trip):
        drivers, of_class = classes[index], class_of_trip == index
        check_for_class(placed, of_class, drivers.graph, streets)
        observed = Observed.of(
            drivers, placed, streets, of_class, table.trips.weight.to_numpy(float), workers
        )
        if observed is None:
            unused = _unused(table, placed)
            raise InputError(
                f"None of the trips of class {drivers.name!r} can be used. "
                f"{_explained(unused[of_class[~placed.is_used]])} Check that the IDs are this network's."
            )
        fits.append(fit_class(observed, workers))
    return fits


def _unused(table: RouteTable, placed: Placed) -> pd.DataFrame:
    trips = pd.DataFrame({"trip": table.trips.trip, "reason": placed.reason, "detail": placed.detail})
    return trips[~placed.is_used].astype(str).reset_index(drop=True)


def _explained(unused: pd.DataFrame) -> str:
    reasons = reasons_of(unused).itertuples(index=False)
    return " ".join(f"{trips:,} with {reason} ({example})." for reason, trips, example in reasons)
