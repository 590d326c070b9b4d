"""Fits θ and β to traffic counts, and says how far the counts can be trusted with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from clogit_plugin.core.options import Number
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
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.count_table import CountOptions, CountTable, read_counts
from clogit_plugin.formats.files import PathLike
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.agreement import EFFICIENCY_NOTE, agreement, geh
from clogit_plugin.studies.calibration.fitting import CountFitter, Fit
from clogit_plugin.studies.calibration.parameters import Estimate, Parameters
from clogit_plugin.studies.counts import Counts, counts_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARAMETERS = ("theta", "beta")
_ALIKE = 0.995  # beyond this likeness, fitting both makes each error ten times that of fitting it alone
_OTHER_LEVEL = 0.15  # between the totals of modelled and counted vehicles
_HEAVY_OVERLAP = 3.0  # θβ; fits to observed routes gave 1 to 3
_WIDE_THETA = 10.0  # the ratio of the ends of an interval
_WIDE_BETA = 5.0  # θ times the width of an interval; θβ = 1 takes identical routes for one


class CalibrationOptions(CountOptions):
    theta_beta: Annotated[Number, Field(ge=0, le=1000)] | None = None


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` found. Check `converged` and `identified` before using `theta` and `beta`."""

    theta: float
    beta: float
    converged: bool
    identified: bool  # whether the counts pin down each fitted parameter
    parameters: pd.DataFrame  # by fitted parameter: start, estimate, standard_error, low, high
    classes: pd.DataFrame  # by class: theta, beta
    statistics: pd.DataFrame  # before, after and held out: rmse, r2 (the NSE), mean_geh, geh_below_5
    counts: pd.DataFrame  # link_id, direction, count, weight, before, after, geh_before, geh_after, held_out
    equilibria: int
    warnings: Sequence[str]
    start: dict[str, float]  # theta and beta
    is_lower_bound: bool  # whether `theta` is only the least that the counts support
    profile: pd.DataFrame | None  # theta, beta, rmse, rejected_above; made if θ may have no limit
    account: Account = field(default_factory=Account)  # of the columns of the counts
    hours: float = 1.0  # of the period, for counts by interval. GEH is that of the average hour

    def __repr__(self) -> str:
        return f"<Calibration theta={self.theta:.4g} beta={self.beta:.4g}: {self._outcome}>"

    @property
    def _outcome(self) -> str:
        if not self.converged:
            return "NOT CONVERGED"
        if self.is_lower_bound:
            return "LOWER BOUND of theta only"
        return "converged" if self.identified else "NOT IDENTIFIED by these counts"

    def summary(self) -> str:
        """Returns the estimates, the fit before and after, and any doubts, as text."""
        lines = [
            f"Calibration to {counted(len(self.counts), 'count')}: {self._outcome}. "
            f"Equilibria solved: {self.equilibria}.",
            "",
            self.account.text(),
            "",
            f"{'':8}{'start':>10}{'estimate':>10}{'std error':>11}   95% interval",
        ]
        for name, start, estimate, error, low, high in self.parameters.itertuples():
            spread = f"{error:11.3g}   {low:.4g} to {high:.4g}" if np.isfinite(error) else f"{'unknown':>11}"
            if self.is_lower_bound and name == "theta":
                spread += f"   {low:.4g} or more"
            lines.append(f"{name:8}{start:10.4g}{estimate:10.4g}{spread}")
        lines += ["", f"{'':8}{'RMSE':>10}{'NSE':>10}{'mean GEH':>11}{'GEH < 5':>10}"]
        for when, rmse, efficiency, mean_geh, good in self.statistics.itertuples():
            lines.append(f"{when:8}{rmse:10.4g}{efficiency:10.4f}{mean_geh:11.2f}{good:10.0%}")
        lines.append(EFFICIENCY_NOTE)
        if "beta" not in self.parameters.index and self.beta != self.start["beta"]:
            lines += ["", f"With theta × beta held, beta is {self.beta:.4g}."]
        if len(self.classes) > 1:
            lines.append("")
            lines += [
                f"Class {name!r}: theta {t:.4g}, beta {b:.4g}" for name, t, b in self.classes.itertuples()
            ]
        if self.warnings:
            lines += ["", *self.warnings]
        return "\n".join(lines)

    def plot(self) -> "Figure":
        """Returns a figure of modelled against counted vehicles, before and after. Save it with `savefig`."""
        from clogit_plugin.studies.calibration.plot import draw

        after = {"theta": self.theta, "beta": self.beta}
        values = {"before": self.start, "after": after}
        return draw(self.counts, self.statistics, values, self._outcome, self.profile, self.hours)


def calibrate(
    assignment: CLogitAssignment,
    counts: pd.DataFrame | PathLike,
    *,
    fit: str | Sequence[str] | None = None,
    theta_beta: float | None = None,
    count_column: str | None = None,
    zeros: str | None = None,
    ids: str | None = None,
    period: str | None = None,
    shared_counts: str | None = None,
    encoding: str | None = None,
) -> Calibration:
    """Find the θ and β that minimise Σ weight · (modelled − count)² at equilibrium.

    Args:
        assignment: One that is set up. The fit starts from its values, keeps the ratios between its classes,
            and leaves it unchanged.
        counts: A DataFrame or a file as for `validate`, perhaps with `weight`. A count is of assigned
            vehicles, without PCE or preload.
        fit: "theta", "beta" or both. By default both, or θ alone if no class has a commonality factor.
        theta_beta: Hold θ × β at this value, and fit θ. At 1, identical routes count as one.
        count_column: The heading of the counts. By default `count`.
        zeros: Whether a count of 0 is "counted" or "missing". By default missing if most are 0.
        ids: On an imported network, whether the IDs are those of the "project" or of "gmns".
        period: For counts by interval, the time over which to add them up, such as "07:00-09:00". By
            default all that was counted.
        shared_counts: Whether rows with one `count_id` each hold the "whole" count, hold "parts" of it, or
            are "separate" counts. By default whole if their values are equal, and parts if they differ.
        encoding: The code page of files that are not in UTF-8, such as "gbk" or "cp1251".

    Returns:
        A Calibration. Check its `converged` and `identified`.
    """
    options = CalibrationOptions.among(locals())
    if not isinstance(assignment, CLogitAssignment):
        raise InputError(f"calibrate needs a CLogitAssignment; it was given a {type(assignment).__name__}.")
    findings = Findings()
    with findings.collecting():
        table = read_counts(counts, options)
    with findings.collecting():
        request = assignment.to_request()
        fitted = parameters_to_fit(fit, [each.choice.commonality for each in request.classes], options)
    findings.raise_problems()
    pipeline = Pipeline()
    return calibrate_checked(pipeline, pipeline.check(request), table, fitted, options)


def parameters_to_fit(
    fit: str | Sequence[str] | None, commonalities: Sequence[str], options: CalibrationOptions
) -> list[str]:
    beta_matters = set(commonalities) != {"none"}
    is_held = options.theta_beta is not None
    if fit is None and not is_held:
        return list(PARAMETERS) if beta_matters else ["theta"]
    fit = "theta" if fit is None else fit
    asked = {
        find_name(str(name), PARAMETERS, "parameter") for name in ([fit] if isinstance(fit, str) else fit)
    }
    if not asked:
        raise InputError("Name a parameter to fit: theta, beta or both.")
    if is_held and "beta" in asked:
        raise InputError(
            "With theta_beta, beta follows from theta. Fit theta alone, or leave theta_beta out."
        )
    if (is_held or "beta" in asked) and not beta_matters:
        raise InputError(
            "beta has no effect with commonality 'none', so it cannot be fitted. Fit theta alone, or choose "
            "the commonality 'length' or 'congestion'."
        )
    return [name for name in PARAMETERS if name in asked]


def calibrate_checked(
    pipeline: Pipeline,
    inputs: Inputs,
    given: CountTable,
    fitted: Sequence[str],
    options: CalibrationOptions,
) -> Calibration:
    counts, sites = counts_for(given, inputs)
    problem = inputs.problem
    if not any(len(users.pairs) for users in problem.classes):
        raise InputError("There are no trips to assign, so there is nothing to fit. Check the matrix.")
    parameters = Parameters([users.choice for users in problem.classes], fitted)
    if options.theta_beta is not None:
        parameters = parameters.holding(options.theta_beta)
    route_sets = pipeline.find_routes(inputs).sets
    with pipeline.working(inputs.request.threads) as workers:
        fit = CountFitter(
            problem, route_sets, inputs.request.solver, counts, sites, parameters, workers
        ).fit()
    estimates = parameters.estimates(fit.point, fit.spread)
    if fit.failure or fit.is_bound:
        # Errors describe the surroundings of a best fit, and this is none.
        unknown = dict.fromkeys(("standard_error", "low", "high"), np.nan)
        estimates = {name: each._replace(**unknown) for name, each in estimates.items()}
    if fit.is_bound:
        theta = estimates["theta"].estimate
        estimates["theta"] = estimates["theta"]._replace(low=theta, high=np.inf)
        doubts = [_bound_warning(parameters.values(fit.point), parameters)]
    elif fit.failure:
        doubts = [f"The calibration did not converge, and its values are not estimates: {fit.failure}."]
    else:
        doubts = _doubts(fit, estimates, parameters.values(fit.point)["theta"])
    remarks = [] if fit.failure else _level_warning(counts.table, fit) + _remarks(estimates, inputs)
    modelled = {"before": fit.before, "after": fit.after}
    if np.isfinite(fit.held_out).all():
        modelled["held out"] = fit.held_out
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
        statistics=pd.DataFrame(
            {when: agreement(own, counts.count, given.hours) for when, own in modelled.items()}
        ).T,
        counts=counts.table.assign(
            before=fit.before,
            after=fit.after,
            geh_before=geh(fit.before, counts.count, given.hours),
            geh_after=geh(fit.after, counts.count, given.hours),
            held_out=fit.held_out,
        ),
        equilibria=fit.equilibria,
        warnings=doubts + remarks,
        start=parameters.values(parameters.start),
        is_lower_bound=fit.is_bound,
        profile=_profile_table(fit, parameters, counts),
        account=given.account,
        hours=given.hours,
    )
    for message in calibration.warnings:
        warn(message, ConvergenceWarning if fit.failure else CLogitWarning)
    return calibration


def _profile_table(fit: Fit, parameters: Parameters, counts: Counts) -> pd.DataFrame | None:
    if (profile := fit.profile) is None:
        return None
    rmse, allowed = (np.sqrt(squares / counts.weight.sum()) for squares in (profile.squares, profile.allowed))
    return pd.DataFrame(map(parameters.values, profile.places)).assign(rmse=rmse, rejected_above=allowed)


def _bound_warning(values: dict[str, float], parameters: Parameters) -> str:
    text = (
        f"The counts set no upper limit on theta: every value from {values['theta']:.3g} up fits them about "
        "as well. That least value is the one given."
    )
    if not parameters.holds_theta_beta and (product := values["theta"] * values["beta"]) > _HEAVY_OVERLAP:
        text += (
            f" There theta × beta is {product:.3g}, so overlap can outweigh time. To prevent that, use "
            "--theta-beta 1 (theta_beta=1 in Python)."
        )
    return text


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
            "Routes were refreshed at the starting values only while fitting. The fit shown is that of a run "
            "with the fitted values, which may add others. Calibrate again from those to see if that matters."
        )
    return remarks
