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
from clogit_plugin.stock.assignment import CLogitAssignment
from clogit_plugin.studies.appraisal import doubts
from clogit_plugin.studies.appraisal.appraisal import Appraisal
from clogit_plugin.studies.appraisal.changes.change import Change, as_table
from clogit_plugin.studies.appraisal.changes.listing import list_changes
from clogit_plugin.studies.appraisal.choices import BothChoices, choices_by_class
from clogit_plugin.studies.appraisal.drift import drift_of, volumes_alone
from clogit_plugin.studies.appraisal.joint_solve import JointSolve
from clogit_plugin.studies.appraisal.link_table import link_differences
from clogit_plugin.studies.appraisal.measures import benefits, logsum_error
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
    base: Result
    scheme: Result

    @property
    def converged(self) -> bool:
        return self.joint.is_joint and self.base.converged and self.scheme.converged

    @property
    def benefit(self) -> float:
        return float(self.classes.benefit.sum())


def appraise(base: CLogitAssignment, scheme: CLogitAssignment, *, sensitivity: bool = False) -> Appraisal:
    """Solve a base and a scheme on the union of their routes, and find the scheme's benefit.

    Args:
        base: An assignment that is set up, run or not. It is left unchanged.
        scheme: Another, with the same zones and class names. Its network and its demand may differ.
        sensitivity: Whether to repeat it with other route searches, for the benefit's range.

    Returns:
        An Appraisal. Check its `converged`, and read its `changes`.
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
    appraiser = Appraiser(pipeline, cases[0], sensitivity)
    found = appraiser.appraise(cases[1])
    appraiser.conclude(found)
    return found.appraisal


class Appraiser:
    """Each scheme is solved with the base alone, so no scheme changes the benefit of another."""

    def __init__(self, pipeline: Pipeline, base: Inputs, sensitivity: bool) -> None:
        self._pipeline, self._base, self._sensitivity = pipeline, base, sensitivity
        self._searches: dict[str, RouteSet] = {}  # those of the base
        self._alone: list[Floats | None] = []  # the volumes of the base run by itself, once they are known

    def appraise(self, scheme: Inputs, known_changes: Sequence[Change] = ()) -> Appraised:
        """`known_changes` are those that the inputs do not show."""
        base, scheme, warnings = with_shared_preloads(self._base, scheme)
        variants = _variants(base, scheme) if self._sensitivity else {}
        solved = self._solve(base, scheme)
        self._searches |= solved.joint.base.searched.searches
        changes = [*known_changes, *list_changes(base, scheme, solved.joint.match, solved.choices)]
        warnings += doubts.doubts_of_changes(base, scheme, changes)
        links = link_differences(solved.base, solved.scheme, solved.joint.match.links)
        appraisal = Appraisal(
            solved.benefit,
            solved.error,
            solved.converged,
            solved.classes,
            flagged(links, solved.converged),
            solved.zones,
            changes=as_table(changes),
        )
        if solved.converged:
            choices = [users.choice for users in base.problem.classes]
            drift = drift_of(solved.base, self._volumes_alone(solved.base))
            warnings += doubts.doubts_of_overlap(solved.classes, solved.error, choices, changes)
            warnings += doubts.doubts_of_drift(drift)
            by_search = {name: self._benefit_or_nan(*cases) for name, cases in variants.items()}
            appraisal = replace(
                appraisal,
                by_search={AS_SET: solved.benefit} | by_search if variants else {},
                base_movement=drift.movement,
                base_geh=drift.largest_geh,
            )
        return Appraised(replace(appraisal, warnings=warnings), solved.base, solved.scheme)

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
        if not self._alone:
            start = near.equilibrium.volume
            self._alone.append(volumes_alone(self._pipeline, self._base, self._searches, start))
        return self._alone[0]

    def _benefit_or_nan(self, base: Inputs, scheme: Inputs) -> float:
        solved = self._solve(base, scheme)
        return solved.benefit if solved.converged else float("nan")

    def _solve(self, base: Inputs, scheme: Inputs) -> _Solved:
        joint = JointSolve(self._pipeline, base, scheme, self._searches)
        while True:
            choices = choices_by_class(joint)
            classes, zones = benefits(joint, choices)
            error = sum(logsum_error(case.solved.equilibrium) for case in (joint.base, joint.scheme))
            vehicle_time = (classes.vehicle_time_base.sum() + classes.vehicle_time_scheme.sum()) / 2
            allowed = max(_OF_BENEFIT * abs(classes.benefit.sum()), _OF_VEHICLE_TIME * vehicle_time)
            if error <= allowed or not joint.tighten():
                results = joint.result(joint.base), joint.result(joint.scheme)
                return _Solved(joint, choices, classes, zones, error, *results)


def _variants(base: Inputs, scheme: Inputs) -> dict[str, tuple[Inputs, Inputs]]:
    """Both cases under each of the other searches."""
    of_base, of_scheme = other_searches(base), other_searches(scheme)
    return {name: (of_base[name], varied) for name, varied in zip(of_base, of_scheme.values(), strict=True)}
