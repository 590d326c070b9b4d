"""The stages of a run: check, find_routes, solve and conclude.

Each takes what the one before gave and changes nothing, so a study can put its own work between them: join
the routes of two networks, say, or solve one problem for many demands.
"""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import assign
from clogit_plugin.core.compiled import announcing_compilation
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.workers import Workers
from clogit_plugin.engine import rehearsal
from clogit_plugin.engine.route_supply import supply_routes
from clogit_plugin.errors import CLogitWarning, ConvergenceWarning, Findings, warn
from clogit_plugin.formats.summary import summarise
from clogit_plugin.inputs.checking import Inputs, read_inputs
from clogit_plugin.inputs.links import PCE_COLUMNS, PRELOAD_COLUMNS
from clogit_plugin.inputs.request import Request
from clogit_plugin.progress import COMPILING, Bars, Reporter
from clogit_plugin.results.record import (
    convergence_warning,
    coverage_warnings,
    describe_run,
    long_route_warning,
)
from clogit_plugin.results.result import Result, Routes
from clogit_plugin.storage.catalogue import PROCEDURE


class Pipeline:
    """Runs the stages, and tells the user of their progress and of each warning once."""

    def __init__(self, reporter: Reporter | None = None) -> None:
        self.reporter = reporter or Bars()
        self._warnings: list[str] = []  # given since the last run ended
        self._long_route_warnings: set[str] = set()  # ever given: a study or a loop needs each only once
        self._announced = False

    def check(self, request: Request, findings: Findings | None = None) -> Inputs:
        """`findings` holds what the caller has found so far, to be reported together with the rest."""
        findings = findings or Findings()
        try:
            with self.working(request.threads) as workers:
                return read_inputs(request, workers, findings)
        finally:
            for message in findings.warnings:
                self._warn(request, message)

    def find_routes(self, inputs: Inputs, searches: Mapping[str, RouteSet] | None = None) -> Routes:
        """`searches` are earlier ones to take in place of an equal search, beside those of the warm start."""
        started = time.perf_counter()
        with self.working(inputs.request.threads) as workers:
            routes = supply_routes(inputs, searches or {}, workers)
        return routes._replace(seconds=time.perf_counter() - started)

    def solve(self, inputs: Inputs, routes: Routes) -> Result:
        request = inputs.request
        if any(each.demand_response for each in request.classes):
            self._warn(request, "Trips respond only to a scheme, in an appraisal. This run keeps them fixed.")
        started = time.perf_counter()
        with self.working(request.threads) as workers:
            assigned = assign(inputs.problem, routes.sets, request.solver, workers, _start_volume(inputs))
        seconds = {"inputs": started - request.started - routes.seconds, "routes": routes.seconds}
        seconds["solve"] = time.perf_counter() - started
        return Result(inputs, routes, assigned, started, seconds, self.warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those given since the last run ended."""
        return tuple(self._warnings)

    def conclude(self, result: Result) -> None:
        """Last of all, because a script may turn warnings into errors and should keep its results."""
        request = result.inputs.request
        record = describe_run(result)
        request.logger.info("%s finished. %s", PROCEDURE, " ".join(summarise(record).split()))
        try:
            if message := convergence_warning(result):
                self._warn(request, message, ConvergenceWarning)
            for message in coverage_warnings(result):
                self._warn(request, message)
            message = long_route_warning(result, record["classes"])
            if message and message not in self._long_route_warnings:
                self._long_route_warnings.add(message)
                self._warn(request, message)
        finally:
            self._warnings = []

    @contextmanager
    def working(self, threads: int = 0) -> Iterator[Workers]:
        try:
            workers = Workers(threads, self.reporter.progress)
            with announcing_compilation(partial(self._announce, workers)):
                yield workers
        finally:
            self.reporter.close()

    def _announce(self, workers: Workers) -> None:
        if not self._announced:
            self._announced = True
            self.reporter.note(COMPILING)
            if workers.threads > 1:
                rehearsal.start_if_first_run()

    def _warn(self, request: Request, message: str, category: type[CLogitWarning] = CLogitWarning) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            self.reporter.close()
            if request.logger.hasHandlers():  # without any, logging would print the warning a second time
                request.logger.log(
                    logging.ERROR if category is ConvergenceWarning else logging.WARNING, "%s", message
                )
            warn(message, category)


def _start_volume(inputs: Inputs) -> Floats | None:
    if (table := inputs.request.warm_start.links) is None:
        return None
    total, preload = (inputs.links.column(table, *names[:2]) for names in (PCE_COLUMNS, PRELOAD_COLUMNS))
    return np.where(inputs.usable, np.nan_to_num(np.maximum(total - preload, 0.0), posinf=0.0), 0.0)
