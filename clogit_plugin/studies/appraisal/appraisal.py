"""What an appraisal found, and how it reads as text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from clogit_plugin.maps.link_result import NOT_CONVERGED
from clogit_plugin.studies.appraisal.changes.change import as_lines
from clogit_plugin.studies.appraisal.measures import TOTALS

_BENEFITS = {
    "benefit": "benefit, from logsums",
    "overlap_benefit": "  of which from changed overlap",
    "mean_cost_benefit": "benefit, from mean costs",
}


@dataclass(frozen=True, repr=False)
class Appraisal:
    """What `appraise` found. Check `converged` and `warnings` first. Benefits are in trips × time units.

    Attributes:
        benefit: The fall in Σ trips × logsum, by the rule of a half. Positive if the scheme is better.
        error: What may remain of numerical error in it.
        converged: Whether both cases met their gaps and route gaps, on the union of their routes.
        classes: By class: benefit, overlap_benefit (the part of it that comes from changed overlap),
            mean_cost_benefit, and trips, vehicle_time, distance and toll_revenue, each with `_base` and
            `_scheme`.
        links: The columns of `compare`, scheme minus base, by the scheme's link IDs.
        zones: The benefit `by_origin` and `by_destination`.
        by_search: With `sensitivity`, the benefit under each route search. NaN where that did not converge.
        changes: A row for each difference between the cases: its kind and description, and its subject, base,
            scheme, link_id, direction and class.
        base_movement: The share of the base's traffic that lies elsewhere than in the base run by itself.
        base_geh: The largest GEH between those two on any link.
        warnings: The reasons to doubt that the benefit is the scheme's.
    """

    benefit: float
    error: float
    converged: bool
    classes: pd.DataFrame
    links: pd.DataFrame
    zones: pd.DataFrame
    by_search: Mapping[str, float] = field(default_factory=dict)
    changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    base_movement: float = math.nan
    base_geh: float = math.nan
    warnings: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Appraisal: benefit {self.benefit:,.6g}{'' if self.converged else f', {NOT_CONVERGED}'}>"

    def summary(self) -> str:
        """Returns the benefit, how firm it is, what differs between the cases, and the totals, as text."""
        differences = ["What differs", *(as_lines(self.changes) or ["  Nothing"])]
        totals = totals_table(self).to_string(float_format="{:,.1f}".format, na_rep="-")
        return "\n".join([*findings_of(self), "", *differences, "", totals])


def findings_of(appraisal: Appraisal) -> list[str]:
    benefit = appraisal.benefit
    if not appraisal.converged:
        return [f"{NOT_CONVERGED}: the flows are not an equilibrium, so {benefit:,.6g} is not the benefit."]
    if abs(benefit) <= appraisal.error:
        verdict = "no measurable change"
    else:
        verdict = "a gain" if benefit > 0 else "a LOSS"
    lines = [
        f"Benefit {benefit:,.6g} trips × time units: {verdict}. Numerical error at most about "
        f"{appraisal.error:.1g}."
    ]
    if appraisal.by_search:
        lines.append(_range_over_searches(pd.Series(appraisal.by_search, dtype=float)))
    if math.isnan(appraisal.base_movement):
        return [*lines, "The base run by itself did not converge, so this base is not compared with it."]
    return [
        *lines,
        f"The base's volumes are {appraisal.base_movement:.1%} from those of the base run by itself, and at "
        f"most GEH {appraisal.base_geh:.1f}.",
    ]


def _range_over_searches(benefits: pd.Series) -> str:
    sign = "its sign holds" if benefits.min() * benefits.max() > 0 else "even its sign is in doubt"
    each = "; ".join(
        f"{name}: {NOT_CONVERGED if pd.isna(value) else f'{value:,.4g}'}" for name, value in benefits.items()
    )
    span = f"{benefits.min():,.4g} to {benefits.max():,.4g}"
    return f"Over {benefits.count()} route searches it is {span}, so {sign} ({each})."


def totals_table(appraisal: Appraisal) -> pd.DataFrame:
    """By class and measure: base, scheme and their difference."""
    classes, rows = appraisal.classes, {}
    if len(classes) > 1:
        classes = pd.concat([classes, classes.sum(skipna=False).to_frame("all classes").T])
    for name, each in classes.iterrows():
        for total in TOTALS:
            before, after = each[f"{total}_base"], each[f"{total}_scheme"]
            rows[name, total.replace("_", " ")] = before, after, after - before
        for column, words in _BENEFITS.items():
            rows[name, words] = None, None, each[column]
    return pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(list(rows)), ["base", "scheme", "change"], float
    )
