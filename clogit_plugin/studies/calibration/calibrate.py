"""Fits θ and β to traffic counts, and says how far the counts can be trusted with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import ConvergenceWarning, Findings, InputError, counted, find_name, warn
from clogit_plugin.formats.files import PathLike
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.calibration.fitting import CountFitter, Estimate, Fit, Parameters
from clogit_plugin.studies.counts import Counts, agreement, geh, read_counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARAMETERS = ("theta", "beta")
_ALIKE = 0.995  # beyond this likeness, fitting both makes each error ten times that of fitting it alone
_OTHER_LEVEL = 0.15  # between the totals of modelled and counted vehicles
_WIDE_THETA = 10.0  # the ratio of the ends of an interval
_WIDE_BETA = 5.0  # θ times the width of an interval; θβ = 1 takes identical routes for one


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` found. Check `converged` and `identified` before using `theta` and `beta`."""

    theta: float
    beta: float
    converged: bool
    identified: bool  # whether the counts pin down each fitted parameter
    parameters: pd.DataFrame  # by fitted parameter: start, estimate, standard_error, low, high
    classes: pd.DataFrame  # by class: theta, beta
    statistics: pd.DataFrame  # before and after: rmse, r2, mean_geh, geh_below_5
    counts: pd.DataFrame  # link_id, direction, count, weight, before, after, geh_before, geh_after
    equilibria: int
    warnings: Sequence[str]

    def __repr__(self) -> str:
        return f"<Calibration theta={self.theta:.4g} beta={self.beta:.4g}: {self._outcome}>"

    @property
    def _outcome(self) -> str:
        if not self.converged:
            return "NOT CONVERGED"
        return "converged" if self.identified else "NOT IDENTIFIED by these counts"

    def summary(self) -> str:
        """Returns the estimates, the fit before and after, and any doubts, as text."""
        lines = [
            f"Calibration to {counted(len(self.counts), 'count')}: {self._outcome}. "
            f"Equilibria solved: {self.equilibria}.",
            "",
            f"{'':8}{'start':>10}{'estimate':>10}{'std error':>11}   95% interval",
        ]
        for name, start, estimate, error, low, high in self.parameters.itertuples():
            spread = f"{error:11.3g}   {low:.4g} to {high:.4g}" if np.isfinite(error) else f"{'unknown':>11}"
            lines.append(f"{name:8}{start:10.4g}{estimate:10.4g}{spread}")
        lines += ["", f"{'':8}{'RMSE':>10}{'R²':>10}{'mean GEH':>11}{'GEH < 5':>10}"]
        for when, rmse, r2, mean_geh, good in self.statistics.itertuples():
            lines.append(f"{when:8}{rmse:10.4g}{r2:10.4f}{mean_geh:11.2f}{good:10.0%}")
        if len(self.classes) > 1:
            lines.append("")
            lines += [
                f"Class {name!r}: theta {t:.4g}, beta {b:.4g}" for name, t, b in self.classes.itertuples()
            ]
        return "\n".join([*lines, *(["", *self.warnings] if self.warnings else [])])

    def plot(self) -> "Figure":
        """Returns a figure of modelled against counted vehicles, before and after. Save it with `savefig`."""
        from clogit_plugin.studies.calibration.plot import draw

        after = {"theta": self.theta, "beta": self.beta}
        values = {"before": after | self.parameters.start.to_dict(), "after": after}
        return draw(self.counts, self.statistics, values, self._outcome)


def calibrate(
    assignment: CLogitAssignment, counts: pd.DataFrame | PathLike, *, fit: str | Sequence[str] | None = None
) -> Calibration:
    """Find the θ and β that minimise Σ weight · (modelled − count)² at equilibrium.

    Args:
        assignment: One that is set up. The fit starts from its values, keeps the ratios between its classes,
            and leaves it unchanged.
        counts: A DataFrame or a file with `link_id`, `direction` (1, −1, or 0 for the sum of both), `count`
            and perhaps `weight`. A count is of the assigned vehicles of all classes, without PCE or preload.
        fit: "theta", "beta" or both. By default both, or θ alone if no class has a commonality factor.

    Returns:
        A Calibration. Check its `converged` and `identified`.
    """
    if not isinstance(assignment, CLogitAssignment):
        raise InputError(f"calibrate needs a CLogitAssignment; it was given a {type(assignment).__name__}.")
    findings = Findings()
    with findings.collecting():
        table = read_counts(counts)
    with findings.collecting():
        request = assignment.to_request()
        fitted = parameters_to_fit(fit, [each.choice.commonality for each in request.classes])
    findings.raise_problems()
    pipeline = Pipeline()
    return calibrate_checked(pipeline, pipeline.check(request), table, fitted)


def parameters_to_fit(fit: str | Sequence[str] | None, commonalities: Sequence[str]) -> list[str]:
    beta_matters = set(commonalities) != {"none"}
    if fit is None:
        return list(PARAMETERS) if beta_matters else ["theta"]
    asked = {
        find_name(str(name), PARAMETERS, "parameter") for name in ([fit] if isinstance(fit, str) else fit)
    }
    if not asked:
        raise InputError("Name a parameter to fit: theta, beta or both.")
    if "beta" in asked and not beta_matters:
        raise InputError(
            "beta has no effect with commonality 'none', so it cannot be fitted. Fit theta alone, or choose "
            "the commonality 'length' or 'congestion'."
        )
    return [name for name in PARAMETERS if name in asked]


def calibrate_checked(
    pipeline: Pipeline, inputs: Inputs, table: pd.DataFrame, fitted: Sequence[str]
) -> Calibration:
    counts, problem = Counts.on_network(table, inputs), inputs.problem
    if not any(len(users.pairs) for users in problem.classes):
        raise InputError("There are no trips to assign, so there is nothing to fit. Check the matrix.")
    parameters = Parameters([users.choice for users in problem.classes], fitted)
    route_sets = pipeline.find_routes(inputs).sets
    with pipeline.working(inputs.request.threads) as workers:
        fit = CountFitter(problem, route_sets, inputs.request.solver, counts, parameters, workers).fit()
    estimates = parameters.estimates(fit.point, fit.spread)
    if fit.failure:
        # Errors describe the surroundings of a best fit, and this is none.
        unknown = dict.fromkeys(("standard_error", "low", "high"), np.nan)
        estimates = {name: each._replace(**unknown) for name, each in estimates.items()}
        doubts = [f"The calibration did not converge, and its values are not estimates: {fit.failure}."]
    else:
        doubts = _doubts(fit, estimates, parameters.values(fit.point)["theta"])
    count, modelled = table["count"].to_numpy(), {"before": fit.before, "after": fit.after}
    calibration = Calibration(
        **parameters.values(fit.point),
        converged=not fit.failure,
        identified=not doubts,
        parameters=pd.DataFrame(list(estimates.values()), index=list(estimates)),
        classes=pd.DataFrame(
            [(choice.theta, choice.beta) for choice in parameters.choices(fit.point)],
            index=[users.name for users in problem.classes],
            columns=PARAMETERS,
        ),
        statistics=pd.DataFrame({when: agreement(values, count) for when, values in modelled.items()}).T,
        counts=table.assign(**modelled, **{f"geh_{when}": geh(v, count) for when, v in modelled.items()}),
        equilibria=fit.equilibria,
        warnings=doubts if fit.failure else doubts + _level_warning(table, fit) + _remarks(estimates, inputs),
    )
    for message in calibration.warnings:
        warn(message, *([ConvergenceWarning] if fit.failure else []))
    return calibration


def _doubts(fit: Fit, estimates: dict[str, Estimate], theta: float) -> list[str]:
    """The ways in which the counts fail to pin the parameters down."""
    more = "Count more links on which routes compete"
    if fit.spread.likeness > _ALIKE:
        return [
            "The counts cannot tell theta and beta apart: both move them in nearly the same way, so other "
            f"pairs of values fit as well. {more}, or fit one of the two."
        ]
    doubts = []
    for (name, each), determined in zip(estimates.items(), fit.spread.determined, strict=True):
        is_wide = (
            each.high > _WIDE_THETA * each.low
            if name == "theta"
            else theta * (each.high - each.low) > _WIDE_BETA
        )
        if not determined:
            doubts.append(
                f"The counts do not depend on {name} here, so its value is arbitrary. {more}, or start "
                "from a theta at which trips spread over several routes."
            )
        elif not np.isfinite(each.standard_error):
            doubts.append(f"Too few counts depend on {name} to measure its error. {more}.")
        elif is_wide:
            doubts.append(
                f"The counts say little about {name}: anything from {each.low:.3g} to {each.high:.3g} "
                f"agrees with them. {more}."
            )
    return doubts


def _level_warning(table: pd.DataFrame, fit: Fit) -> list[str]:
    ratio = float(table.weight @ fit.after / (table.weight @ table["count"]))
    if abs(ratio - 1) <= _OTHER_LEVEL:
        return []
    return [
        f"The model has {ratio:.0%} of the counted vehicles, which may have distorted the fit. "
        "Check that the counts and the matrices cover the same period and the same vehicles."
    ]


def _remarks(estimates: dict[str, Estimate], inputs: Inputs) -> list[str]:
    remarks = []
    if "beta" in estimates and estimates["beta"].estimate == 0 and np.isfinite(estimates["beta"].high):
        remarks.append("beta is at its lower limit, 0: plain logit fits these counts best.")
    if any(users.search.refresh_rounds for users in inputs.problem.classes):
        remarks.append(
            "Routes were refreshed at the starting values only, so a run with the fitted values may add "
            "others. Calibrate again from the fitted values to see whether that matters."
        )
    return remarks
