"""Adjusts the matrices of an assignment to traffic counts, as far as unseen counts bear that out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.analysis.shared_sets import Point, SharedSets, counted_run
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import CLogitWarning, ConvergenceWarning, Findings, InputError, counted, warn
from clogit_plugin.formats.count_table import CountOptions, CountTable, read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.sector_table import read_sectors
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.project.matrices import stock_matrix
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.agreement import fit_statistics
from clogit_plugin.studies.counts import FOLDS, Counts, counts_for
from clogit_plugin.studies.estimation.changes import Changes, check_sectors
from clogit_plugin.studies.estimation.estimator import Estimator, Outcome
from clogit_plugin.studies.estimation.factors import Factors
from clogit_plugin.studies.estimation.options import EstimationOptions
from clogit_plugin.studies.estimation.report import EstimationReport

_LOOSEST_GAP = 1e-6  # the optimiser compares nearly equal sums of squares
_FEWEST_ROADS = 3
_OTHER_LEVEL = 0.3  # between the totals of modelled and counted vehicles


@dataclass(frozen=True, repr=False)
class DemandEstimate(EstimationReport):
    """What `estimate_demand` found. Check `converged` and `warnings` before using `matrices`."""

    cores: Mapping[str, Matrix]  # by class

    def __repr__(self) -> str:
        return f"<DemandEstimate strength={self.strength:g}{'' if self.converged else ': NOT CONVERGED'}>"

    @cached_property
    def matrices(self) -> dict[str, Any]:
        """By class name, an AequilibraeMatrix with the cores of the prior, ready for a TrafficClass."""
        return {name: stock_matrix(matrix) for name, matrix in self.cores.items()}


def estimate_demand(
    assignment: CLogitAssignment,
    counts: pd.DataFrame | PathLike,
    *,
    strength: float | None = None,
    folds: int | None = None,
    max_cell_change: float | None = None,
    max_zone_change: float | None = None,
    freeze: Sequence[int] | None = None,
    count_column: str | None = None,
    zeros: str | None = None,
    ids: str | None = None,
    period: str | None = None,
    shared_counts: str | None = None,
    encoding: str | None = None,
    sectors: pd.DataFrame | PathLike | None = None,
) -> DemandEstimate:
    """Adjust the trips so that their equilibrium fits traffic counts.

    Args:
        assignment: One that is set up, with the prior matrices. It is left unchanged.
        counts: A DataFrame or a file, as for `validate`.
        strength: How far to trust the counts over the prior. By default cross-validation chooses it.
        folds: The parts into which cross-validation splits the counted roads. By default 5, and with a
            `strength` there is no cross-validation.
        max_cell_change: The most that a cell may change: 0.5 is by half, up or down.
        max_zone_change: The same for the trips from each zone, and for those to it.
        freeze: IDs of zones whose rows and columns stay as they are.
        count_column: The heading of the counts. By default `count`.
        zeros: Whether a count of 0 is "counted" or "missing". By default missing if most are 0.
        ids: On an imported network, whether the IDs are those of the "project" or of "gmns".
        period: For counts by interval, the time over which to add them up, such as "07:00-09:00". By
            default all that was counted.
        shared_counts: Whether rows with one `count_id` each hold the "whole" count, hold "parts" of it, or
            are "separate" counts. By default whole if their values are equal, and parts if they differ.
        encoding: The code page of files that are not in UTF-8, such as "gbk" or "cp1251".
        sectors: A DataFrame or a file with `zone` and `sector`, for TAG's test of the changes from sector
            to sector.

    Returns:
        A DemandEstimate. Its `matrices` are by class name.
    """
    arguments = dict(locals())
    findings = Findings()
    if not isinstance(assignment, CLogitAssignment):
        raise InputError(
            f"estimate_demand needs a CLogitAssignment; it was given a {type(assignment).__name__}."
        )
    with findings.collecting():
        table = read_counts(counts, CountOptions.among(arguments))
    with findings.collecting():
        options = EstimationOptions.among(arguments)
    with findings.collecting():
        sector_of_zone = None if sectors is None else read_sectors(sectors, encoding)
    with findings.collecting():
        request = assignment.to_request()
    findings.raise_problems()
    pipeline = Pipeline()
    return estimate_checked(pipeline, pipeline.check(request), table, options, sector_of_zone)


def estimate_checked(
    pipeline: Pipeline,
    inputs: Inputs,
    table: CountTable,
    options: EstimationOptions,
    sectors: pd.Series | None = None,
) -> DemandEstimate:
    counts, sites = counts_for(table, inputs)
    if sectors is not None:
        check_sectors(inputs, sectors)
    factors = Factors(inputs, options, sites.class_index[counts.weight[sites.row] > 0])
    is_tested = options.strength is None or options.folds is not None
    if is_tested and counts.road_count < _FEWEST_ROADS:
        raise InputError(
            f"Counts on {counted(counts.road_count, 'road')} are too few for cross-validation. Count more "
            "roads, or state a --strength without --folds."
        )
    folds = counts.folds(options.folds or FOLDS) if is_tested else []
    run = pipeline.solve(inputs, pipeline.find_routes(inputs))
    prior, asked = run.equilibrium, inputs.request.solver
    with pipeline.working(inputs.request.threads) as workers:

        def run_alone(problem: Problem) -> Point:
            return counted_run(problem, run.routes.sets, asked, sites, workers)

        solver = SolverOptions(gap=min(asked.gap, _LOOSEST_GAP), max_iter=asked.max_iter)
        sets = SharedSets(prior.model, sites, solver)
        before = Point(prior.flow @ sets.passes, prior.volume, run.converged)
        estimator = Estimator(factors, sets, counts, before, run_alone, workers.progress)
        outcome = estimator.estimate(options.strength, folds)
    changes = Changes.of(inputs, prior, outcome.trips, sectors)
    held_out = np.nan if outcome.held_out is None else outcome.held_out
    statistics = _statistics(counts, outcome, table.hours)
    estimate = DemandEstimate(
        converged=not outcome.failure,
        strength=outcome.strength,
        statistics=statistics,
        counts=counts.table.assign(before=outcome.before, after=outcome.after, held_out=held_out),
        criteria=changes.criteria(),
        equilibria=estimator.equilibria,
        warnings=_doubts(outcome, statistics),
        changes=changes,
        account=table.account,
        hours=table.hours,
        cores=_matrices(inputs, factors.by_class(outcome.trips / factors.prior)),
    )
    for message in estimate.warnings:
        warn(message, ConvergenceWarning if outcome.failure else CLogitWarning)
    return estimate


def _statistics(counts: Counts, outcome: Outcome, hours: float) -> pd.DataFrame:
    used = counts.weight > 0
    rows = {
        "before": (outcome.before, used),
        "fitted": (outcome.after, used),
        "held out": (outcome.held_out, used),
        "weight 0, before": (outcome.before, ~used),
        "weight 0, after": (outcome.after, ~used),
    }
    found = {
        name: fit_statistics(modelled[chosen], counts.count[chosen], hours)
        for name, (modelled, chosen) in rows.items()
        if modelled is not None and chosen.any()
    }
    return pd.DataFrame.from_dict(found, orient="index")


def _doubts(outcome: Outcome, statistics: pd.DataFrame) -> list[str]:
    if outcome.failure:
        return [f"The estimation did not converge, and its matrix is not an estimate: {outcome.failure}."]
    doubts = []
    errors = statistics.rmse
    level = statistics.ratio["before"]  # modelled over counted vehicles
    if outcome.strength == 0:
        doubts.append(
            "The counts give no reason to change the matrix: fitting some roads did not clearly improve the "
            "others. The estimate is the prior. Look for errors in the network and the counts."
        )
    elif errors.get("held out", 0.0) > errors["before"]:
        doubts.append(
            "The estimate is worse than the prior on counts that it has not seen. Lower the strength, or "
            "leave it to cross-validation."
        )
    if abs(level - 1) > _OTHER_LEVEL:
        doubts.append(
            f"The prior has {level:.0%} of the counted vehicles. Check that the counts and the matrices "
            "cover the same period and the same vehicles."
        )
    return doubts


def _matrices(inputs: Inputs, factors: Sequence[Floats]) -> dict[str, Matrix]:
    """The cores of a class move together. Intrazonal and unreachable trips are in no pair, so they stay."""
    matrices = {}
    for request, users, factor in zip(inputs.request.classes, inputs.problem.classes, factors, strict=True):
        cores = {name: np.nan_to_num(np.array(core, float)) for name, core in request.matrix.cores.items()}
        for core in cores.values():
            core[users.pairs.origin, users.pairs.destination] *= factor
        matrices[users.name] = Matrix(request.matrix.zones, cores)
    return matrices
