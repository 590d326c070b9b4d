"""What an appraisal found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from clogit_plugin.errors import find_name
from clogit_plugin.maps.link_result import NOT_CONVERGED
from clogit_plugin.project.matrices import stock_matrix
from clogit_plugin.results.result import Result
from clogit_plugin.studies.appraisal import wording
from clogit_plugin.studies.appraisal.changes.change import as_lines
from clogit_plugin.studies.appraisal.induced import trip_matrices
from clogit_plugin.studies.appraisal.units import ShownUnits


@dataclass(frozen=True, repr=False)
class Appraisal:
    """What `appraise` found. Check `converged` and `warnings` first. Benefits are in trips × time units.

    Attributes:
        benefit: The fall in Σ trips × logsum, by the rule of a half. Positive if the scheme is better.
        error: What may remain of numerical error in it.
        converged: Whether all cases met their gaps, route gaps and demand gaps, on the union of their routes.
        classes: By class: benefit, and its parts time_benefit, operating_cost_benefit, toll_benefit and
            other_benefit; overlap_benefit (the part of it that comes from changed overlap);
            mean_cost_benefit; and trips, vehicle_time, distance, toll_revenue and operating_cost, each with
            `_base` and `_scheme`. If demand responds, also exact_benefit, fixed_demand_benefit,
            induced_trips, moved_trips and induced_distance.
        links: The columns of `compare`, scheme minus base, by the scheme's link IDs.
        zones: The benefit `by_origin` and `by_destination`.
        by_search: With `sensitivity`, the benefit under each route search. NaN where that did not converge.
        changes: A row for each difference between the cases: its kind and description, and its subject, base,
            scheme, link_id, direction and class.
        base_movement: The share of the base's traffic that lies elsewhere than in the base run by itself.
        base_geh: The largest GEH between those two on any link.
        warnings: The reasons to doubt that the benefit is the scheme's.
        worth: The benefit by parts, the change of toll revenue and the net benefit, for the `period` and the
            `year`. It is in money if a currency was given.
        units: Those in which the summary shows its numbers.
        demand_gap: The share by which the assigned trips miss those wanted, for the worst class.
        elasticities: If demand responds, those of the distance driven: to the "generalised cost", and to each
            named cost whose rate changed.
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
    worth: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: ShownUnits = field(default_factory=ShownUnits)
    demand_gap: float = 0.0
    elasticities: Mapping[str, float] = field(default_factory=dict)
    _results: Mapping[str, Result] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Appraisal: benefit {self.benefit:,.6g}{'' if self.converged else f', {NOT_CONVERGED}'}>"

    def summary(self) -> str:
        """Returns the benefit, how stable it is, what differs between the cases, and the totals, as text."""
        parts = [
            "\n".join(findings_of(self)),
            "\n".join(["What differs", *(as_lines(self.changes) or ["  Nothing"])]),
        ]
        if self.converged and wording.worth_text(self.worth, self.units):
            parts.append(wording.as_text(wording.worth_shown(self.worth, self.units)))
        return "\n\n".join([*parts, wording.as_text(wording.totals_table(self.classes, self.units))])

    @property
    def matrices(self) -> dict[str, Any]:
        """Returns, by class name, an AequilibraeMatrix with the trips that the scheme ended with."""
        return self._matrices_of("scheme")

    @property
    def base_matrices(self) -> dict[str, Any]:
        """Returns the same for the base, whose trips change only with a reference."""
        return self._matrices_of("base")

    def _matrices_of(self, case: str) -> dict[str, Any]:
        return {name: stock_matrix(each) for name, each in trip_matrices(self._results[case].inputs).items()}

    def routes(self, case: str, origin: int | None = None, destination: int | None = None) -> pd.DataFrame:
        """List the routes of one case.

        Args:
            case: "base" or "scheme".
            origin: A zone ID, to keep only its routes.
            destination: Likewise.

        Returns:
            The table of an assignment's `routes()`, with that case's own link IDs.
        """
        return self._results[find_name(str(case), self._results, "case")].route_table(origin, destination)


def _unfound_saving(found: Appraisal) -> float:
    """Of the case that lacks most. A fixed set is meant to lack routes, and has a warning of its own."""
    savings = [
        result.route_gap * found.classes[f"vehicle_time_{case}"].sum()
        for case, result in found._results.items()  # noqa: SLF001
        if all(users.search.grows for users in result.inputs.problem.classes)
    ]
    return float(max(savings, default=0.0))


def findings_of(found: Appraisal) -> list[str]:
    if not found.converged:
        return [
            f"{NOT_CONVERGED}: the flows are not an equilibrium, so {found.benefit:,.6g} is not the benefit."
        ]
    texts = [
        wording.benefit_text(found.benefit, found.error, found.units),
        wording.unfound_routes_text(_unfound_saving(found), found.benefit, found.error, found.units),
        wording.worth_text(found.worth, found.units),
        wording.response_text(found.classes, found.elasticities, found.demand_gap, found.units),
        wording.searches_text(found.by_search),
        wording.drift_text(found.base_movement, found.base_geh),
    ]
    return list(filter(None, texts))
