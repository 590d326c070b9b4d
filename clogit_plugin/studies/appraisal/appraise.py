"""The benefit of a scheme over a base."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.engine.shared_preloads import with_shared_preloads
from clogit_plugin.errors import ConvergenceWarning, Findings, InputError, warn
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.maps.link_result import NOT_CONVERGED, flagged
from clogit_plugin.results.result import Result
from clogit_plugin.settings import Units
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.appraisal import doubts
from clogit_plugin.studies.appraisal.appraisal import Appraisal
from clogit_plugin.studies.appraisal.case import DEMAND_GAP
from clogit_plugin.studies.appraisal.changes.change import Change, as_table
from clogit_plugin.studies.appraisal.changes.listing import list_changes
from clogit_plugin.studies.appraisal.choices import BothChoices, choices_by_class
from clogit_plugin.studies.appraisal.drift import drift_of, volumes_alone
from clogit_plugin.studies.appraisal.induced import elasticities, with_induced
from clogit_plugin.studies.appraisal.joint_solve import JointSolve, responses_of
from clogit_plugin.studies.appraisal.link_table import link_differences
from clogit_plugin.studies.appraisal.measures import benefits, logsum_error
from clogit_plugin.studies.appraisal.units import ShownUnits, doubts_of_units
from clogit_plugin.studies.appraisal.worth import worth_table
from clogit_plugin.studies.other_searches import AS_SET, other_searches

# Solving goes on until the error is below the first share of the benefit, or the second of vehicle time.
_OF_BENEFIT, _OF_VEHICLE_TIME = 1e-3, 1e-9


class Appraised(NamedTuple):
    appraisal: Appraisal
    base: Result
    scheme: Result


class _Solved(NamedTuple):
    joint: JointSolve
    choices: dict[str, BothChoices]
    classes: pd.DataFrame
    zones: pd.DataFrame
    error: float
    results: list[Result]  # of the base, the scheme and any reference

    @property
    def converged(self) -> bool:
        return self.joint.is_joint and all(each.converged for each in self.results)

    @property
    def benefit(self) -> float:
        return float(self.classes.benefit.sum())


def appraise(
    base: CLogitAssignment,
    scheme: CLogitAssignment,
    *,
    sensitivity: bool = False,
    reference: CLogitAssignment | None = None,
    time_unit: str | None = None,
    distance_unit: str | None = None,
    distance_field: str | None = None,
    currency: str | None = None,
    annual_factor: float | None = None,
) -> Appraisal:
    """Solve a base and a scheme on the union of their routes, and find the scheme's benefit.

    Args:
        base: An assignment that is set up, run or not. It is left unchanged.
        scheme: Another, with the same zones and class names. Its network and its demand may differ, and its
            trips may respond by `set_demand_response`.
        sensitivity: Whether to repeat it with other route searches, for the benefit's range.
        reference: For a future year, the base year. The trips of both cases then respond to the change from
            its costs.
        time_unit: Of the time field: "seconds", "minutes" or "hours".
        distance_unit: Of `distance_field`: "km", "mi", "m" or "ft". Distances are shown in km or miles.
        distance_field: The link length. By default `distance`, which a project has in metres.
        currency: Of the costs and the values of time. With it, `worth` is in money.
        annual_factor: How many such periods make a year.

    Returns:
        An Appraisal. Check its `converged`, and read its `changes`.
    """
    units = Units.among(locals())
    pipeline, findings, cases = Pipeline(), Findings(), []
    given = {"The base": base, "The scheme": scheme} | (
        {} if reference is None else {"The reference": reference}
    )
    for label, assignment in given.items():
        try:
            if not isinstance(assignment, CLogitAssignment):
                raise InputError(f"It must be a CLogitAssignment, not a {type(assignment).__name__}.")
            cases.append(pipeline.check(assignment.to_request()))
        except InputError as error:
            findings.problems += [f"{label}: {problem}" for problem in error.problems]
    findings.raise_problems()
    appraiser = Appraiser(pipeline, cases[0], sensitivity, *cases[2:])
    found = appraiser.appraise(cases[1], units)
    appraiser.conclude(found)
    return found.appraisal


class Appraiser:
    """Each scheme is solved with the base alone, so no scheme changes the benefit of another."""

    def __init__(
        self, pipeline: Pipeline, base: Inputs, sensitivity: bool, reference: Inputs | None = None
    ) -> None:
        self._pipeline = pipeline
        self._base = base
        self._sensitivity = sensitivity
        self._reference = reference
        self._searches: dict[str, RouteSet] = {}  # those of the base
        self._alone: list[Floats | None] = []  # the volumes of the base run by itself, once they are known

    def check(self, scheme: Inputs, units: Units) -> None:
        if self._reference and not responses_of(scheme):
            raise InputError(
                "A reference has an effect only on trips that respond. Give the scheme a demand_response "
                "(set_demand_response in Python), or leave the reference out."
            )
        if units.distance_field:
            for each in (*self._base.classes, *scheme.classes):
                each.graph.field(units.distance_field)

    def appraise(self, scheme: Inputs, stated: Units, known_changes: Sequence[Change] = ()) -> Appraised:
        """`known_changes` are those that the inputs do not show."""
        self.check(scheme, stated)
        units = ShownUnits.of(stated, scheme)
        base, scheme, warnings = with_shared_preloads(self._base, scheme)
        cases = [base, scheme]
        if self._reference:
            cases.append(with_shared_preloads(self._base, self._reference)[1])
        variants = _variants(cases) if self._sensitivity else {}
        solved = self._solve(cases, units)
        joint, (base_result, scheme_result, *_) = solved.joint, solved.results
        self._searches |= joint.base.searched.searches

        classes, converged = solved.classes, solved.converged
        if converged and joint.scheme.destinations:
            fixed = joint.scheme_at_fixed_demand()
            converged = fixed is not None
            classes = with_induced(classes, joint, fixed, units.distance_field) if fixed else classes
        changes = [*known_changes, *list_changes(base, scheme, joint.match, solved.choices)]
        warnings += doubts.doubts_of_changes(base, scheme, changes)
        warnings += doubts.doubts_of_responses(base, scheme)
        warnings += doubts_of_units(units, scheme, classes)
        appraisal = Appraisal(
            solved.benefit,
            solved.error,
            converged,
            classes,
            flagged(link_differences(base_result, scheme_result, joint.match.links), converged),
            solved.zones,
            changes=as_table(changes),
            worth=worth_table(classes, scheme, units),
            units=units,
            demand_gap=max(case.demand_gap() for case in joint.cases),
            _results={"base": base_result, "scheme": scheme_result},
        )
        if converged:
            choices = [users.choice for users in base.problem.classes]
            drift = drift_of(base_result, self._volumes_alone(base_result))
            warnings += doubts.doubts_of_overlap(classes, solved.error, choices, changes)
            warnings += doubts.doubts_of_drift(drift)
            by_search = {name: self._benefit_or_nan(varied, units) for name, varied in variants.items()}
            appraisal = replace(
                appraisal,
                by_search={AS_SET: solved.benefit} | by_search if variants else {},
                base_movement=drift.movement,
                base_geh=drift.largest_geh,
                elasticities=elasticities(classes, joint) if joint.scheme.destinations else {},
            )
        return Appraised(replace(appraisal, warnings=warnings), base_result, scheme_result)

    def conclude(self, found: Appraised, prefix: str = "") -> None:
        """Give the warnings. Last of all, because a script may turn them into errors."""
        for message in found.appraisal.warnings:
            warn(prefix + message)
        self._pipeline.conclude(found.base)
        self._pipeline.conclude(found.scheme)
        if not found.appraisal.converged:
            warn(
                f"{prefix}{NOT_CONVERGED}: not every case reached its equilibrium, so there is no benefit "
                "yet.",
                ConvergenceWarning,
            )

    def _volumes_alone(self, near: Result) -> Floats | None:
        start = near.equilibrium.volume
        if self._reference:  # then the base's trips have responded, a little differently beside each scheme
            return volumes_alone(self._pipeline, near.inputs, self._searches, start)
        if not self._alone:
            self._alone.append(volumes_alone(self._pipeline, self._base, self._searches, start))
        return self._alone[0]

    def _benefit_or_nan(self, cases: Sequence[Inputs], units: ShownUnits) -> float:
        solved = self._solve(cases, units)
        return solved.benefit if solved.converged else float("nan")

    def _solve(self, cases: Sequence[Inputs], units: ShownUnits) -> _Solved:
        joint = JointSolve(self._pipeline, cases, self._searches)
        while True:
            choices = choices_by_class(joint)
            classes, zones = benefits(joint, choices, units.distance_field)
            error = sum(logsum_error(case.solved.equilibrium) for case in joint.cases)
            vehicle_time = (classes.vehicle_time_base.sum() + classes.vehicle_time_scheme.sum()) / 2
            allowed = max(_OF_BENEFIT * abs(classes.benefit.sum()), _OF_VEHICLE_TIME * vehicle_time)
            is_settled = error <= allowed and all(case.demand_gap() <= DEMAND_GAP for case in joint.cases)
            if is_settled or not joint.tighten():
                return _Solved(joint, choices, classes, zones, error, list(map(joint.result, joint.cases)))


def _variants(cases: Sequence[Inputs]) -> dict[str, tuple[Inputs, ...]]:
    """All cases under each of the other searches, by the base's name for it."""
    by_case = [other_searches(each) for each in cases]
    return dict(zip(by_case[0], zip(*(each.values() for each in by_case), strict=True), strict=True))
