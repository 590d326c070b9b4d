"""The benefit of a scheme over a base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from clogit_plugin.engine.joint_sets import class_names
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import ConvergenceWarning, Findings, InputError, warn
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.maps.link_result import NOT_CONVERGED, flagged
from clogit_plugin.results.result import Result
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.appraisal.joint_solve import JointSolve
from clogit_plugin.studies.appraisal.measures import TOTALS, benefits, link_differences, logsum_error
from clogit_plugin.studies.other_searches import AS_SET, other_searches

# Solving goes on until the error is below the first share of the benefit, or the second of vehicle time.
_OF_BENEFIT, _OF_VEHICLE_TIME = 1e-3, 1e-9


@dataclass(frozen=True, repr=False)
class Appraisal:
    """What `appraise` found. Check `converged` first. Benefits are in trips × time units.

    Attributes:
        benefit: The fall in Σ trips × logsum, by the rule of a half. Positive if the scheme is better.
        error: What may remain of numerical error in it.
        converged: Whether every case met its gap and its route gap, on the union of all routes.
        classes: By class: benefit, mean_cost_benefit, and trips, vehicle_time, distance and toll_revenue,
            each with `_base` and `_scheme`.
        links: The columns of `compare`, scheme minus base, by the scheme's link IDs.
        zones: The benefit `by_origin` and `by_destination`.
        by_search: With `sensitivity`, the benefit under each route search. NaN where that did not converge.
    """

    benefit: float
    error: float
    converged: bool
    classes: pd.DataFrame
    links: pd.DataFrame
    zones: pd.DataFrame
    by_search: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Appraisal: benefit {self.benefit:,.6g}{'' if self.converged else f', {NOT_CONVERGED}'}>"

    def summary(self) -> str:
        """Returns the benefit, how firm it is, and the totals by class, as text."""
        rows = totals_table(self).to_string(float_format="{:,.1f}".format, na_rep="-")
        return "\n".join([*findings_of(self), "", rows])


def findings_of(appraisal: Appraisal) -> list[str]:
    benefit, values = appraisal.benefit, pd.Series(appraisal.by_search, dtype=float)
    if not appraisal.converged:
        return [f"{NOT_CONVERGED}: the flows are not an equilibrium, so {benefit:,.6g} is not the benefit."]
    verdict = (
        "no measurable change" if abs(benefit) <= appraisal.error else "a gain" if benefit > 0 else "a LOSS"
    )
    lines = [
        f"Benefit {benefit:,.6g} trips × time units: {verdict}. Numerical error at most about "
        f"{appraisal.error:.1g}."
    ]
    if len(values):
        sign = "its sign holds" if values.min() * values.max() > 0 else "even its sign is in doubt"
        each = "; ".join(
            f"{name}: {NOT_CONVERGED if pd.isna(v) else f'{v:,.4g}'}" for name, v in values.items()
        )
        span = f"{values.min():,.4g} to {values.max():,.4g}"
        lines.append(f"Over {values.count()} route searches it is {span}, so {sign} ({each}).")
    return lines


def totals_table(appraisal: Appraisal) -> pd.DataFrame:
    """By class and measure: base, scheme and their difference."""
    classes, rows = appraisal.classes, {}
    if len(classes) > 1:
        classes = pd.concat([classes, classes.sum(skipna=False).to_frame("all classes").T])
    for name, each in classes.iterrows():
        for total in TOTALS:
            before, after = each[f"{total}_base"], each[f"{total}_scheme"]
            rows[name, total.replace("_", " ")] = before, after, after - before
        rows[name, "benefit, from logsums"] = None, None, each.benefit
        rows[name, "benefit, from mean costs"] = None, None, each.mean_cost_benefit
    return pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(list(rows)), ["base", "scheme", "change"], float
    )


def appraise(base: CLogitAssignment, scheme: CLogitAssignment, *, sensitivity: bool = False) -> Appraisal:
    """Solve a base and a scheme on the union of their routes, and find the scheme's benefit.

    Args:
        base: An assignment that is set up, run or not. It is left unchanged.
        scheme: Another, with the same zones and class names. Its network and its demand may differ.
        sensitivity: Whether to repeat it with other route searches, for the benefit's range.

    Returns:
        An Appraisal. Check its `converged`.
    """
    pipeline, findings, cases = Pipeline(), Findings(), []
    for label, assignment in (("The base", base), ("The scheme", scheme)):
        try:
            if not isinstance(assignment, CLogitAssignment):
                raise InputError(f"It must be a CLogitAssignment, not a {type(assignment).__name__}.")
            cases.append(pipeline.check(assignment.to_request()))
        except InputError as error:
            findings.problems += [f"{label}: {problem}" for problem in error.problems]
    findings.raise_problems()
    return appraise_cases(pipeline, cases, sensitivity)[0][0]


def appraise_cases(
    pipeline: Pipeline, cases: Sequence[Inputs], sensitivity: bool
) -> tuple[list[Appraisal], list[Result]]:
    """An appraisal of each case after the first against that one, and the result of every case."""
    searches = [other_searches(case) for case in cases] if sensitivity else []
    appraisals, results = _appraise(pipeline, cases)
    _warn_of_other_tastes(cases)
    _warn_of_heavy_overlap(results)
    for result in results:
        pipeline.conclude(result)
    if not appraisals[0].converged:
        warn(
            f"{NOT_CONVERGED}: not every case reached its equilibrium, so there is no benefit yet.",
            ConvergenceWarning,
        )
    elif sensitivity:
        found = {AS_SET: appraisals}
        for name, varied in zip(
            searches[0], zip(*(each.values() for each in searches), strict=True), strict=True
        ):
            found[name] = _appraise(pipeline, varied)[0]
        appraisals = [
            replace(
                own, by_search={k: v[n].benefit if v[n].converged else float("nan") for k, v in found.items()}
            )
            for n, own in enumerate(appraisals)
        ]
    return appraisals, results


def _appraise(pipeline: Pipeline, cases: Sequence[Inputs]) -> tuple[list[Appraisal], list[Result]]:
    joint = JointSolve(pipeline, cases)
    base, *schemes = joint.cases
    while True:
        tables = [benefits(base, scheme) for scheme in schemes]
        own, *others = (logsum_error(case.solved.equilibrium) for case in joint.cases)
        allowed = (
            max(_OF_BENEFIT * abs(t.benefit.sum()), _OF_VEHICLE_TIME * t.vehicle_time_base.sum())
            for t, _ in tables
        )
        if (
            all(own + error <= most for error, most in zip(others, allowed, strict=True))
            or not joint.tighten()
        ):
            break
    results = [joint.result(case) for case in joint.cases]
    converged, appraisals = joint.is_joint and all(result.converged for result in results), []
    for number, ((classes, zones), error) in enumerate(zip(tables, others, strict=True), start=1):
        links = flagged(link_differences(results[0], results[number], joint.link_map(0, number)), converged)
        appraisals.append(
            Appraisal(float(classes.benefit.sum()), own + error, converged, classes, links, zones)
        )
    return appraisals, results


def _warn_of_other_tastes(cases: Sequence[Inputs]) -> None:
    for users in cases[0].problem.classes:
        if any(
            case.problem.classes[class_names(case).index(users.name)].choice != users.choice for case in cases
        ):
            warn(
                f"The route choice of class {users.name!r} differs between the cases, so the benefit is "
                "partly a change of the measure. Give all cases the same theta, beta and overlap."
            )


def _warn_of_heavy_overlap(results: Sequence[Result]) -> None:
    choices = [users.choice for users in results[0].inputs.problem.classes]
    weight = max(choice.theta * choice.beta * (choice.commonality != "none") for choice in choices)
    if weight > 1 + 1e-9 and len({result.equilibrium.model.route_count for result in results}) > 1:
        warn(
            f"theta × beta is {weight:.3g}. Above 1, a new route that overlaps others makes the logsum worse "
            "and a lost one makes it better, which distorts the benefit of opening or closing links. Use a "
            "beta of at most 1 / theta, or read the benefit from mean costs."
        )
