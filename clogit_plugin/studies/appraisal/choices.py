"""The route choice of one class in the base and in the scheme, with each route set beside its twin."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats, Integers, Offsets, group_of, positions
from clogit_plugin.core.choice.logit import logsums, probabilities
from clogit_plugin.core.problem import UserClass
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.studies.appraisal.case import Case
from clogit_plugin.studies.appraisal.joint_solve import JointSolve

NO_TWIN = -1
_LARGEST_MARK = 2**36  # sums of these along a route are exact in a float
_PAIR_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Choices:
    """Of one class in one case. Arrays are by route, unless they say otherwise."""

    users: UserClass
    first_route: Offsets  # by pair
    flow: Floats
    cost: Floats
    overlap: Floats
    key: Integers  # equal for routes of one pair that differ only in links which the other case lacks

    def logsums(self, overlap: Floats | None = None) -> Floats:
        """By pair, with the routes' own overlap or another."""
        if len(self.flow) == 0:
            return np.zeros(0)
        return logsums(self.first_route, self.users.choice.theta, self._perceived(overlap))

    def flow_of(self, trips: Floats) -> Floats:
        """By route. From the logit shares, since a solver neglects the flows of a pair without trips."""
        shares = probabilities(self.first_route, self.users.choice.theta, self._perceived(None))
        return shares * trips[group_of(self.first_route)]

    def _perceived(self, overlap: Floats | None) -> Floats:
        return self.cost + self.users.choice.beta * (self.overlap if overlap is None else overlap)

    def twins_in(self, other: "Choices") -> Integers:
        """The same route in the other case, or NO_TWIN. Of several ways through new links, the cheapest."""
        order = np.lexsort((other.cost, other.key))
        found = positions(other.key[order], self.key)
        return np.where(found < 0, NO_TWIN, order[found])


class BothChoices(NamedTuple):
    base: Choices
    scheme: Choices
    twins_of_base: Integers  # by route of the base
    twins_of_scheme: Integers

    def gain_from_overlap(self) -> Floats:
        """By pair: how far the logsum falls because the routes that both cases have overlap otherwise.

        It is the mean of that fall at the base's costs and at the scheme's.
        """

        def with_overlap_of_twins(own: Choices, other: Choices, twin: Integers) -> Floats:
            return own.logsums(np.where(twin == NO_TWIN, own.overlap, other.overlap[twin]))

        base, scheme = self.base, self.scheme
        at_base_costs = base.logsums() - with_overlap_of_twins(base, scheme, self.twins_of_base)
        at_scheme_costs = with_overlap_of_twins(scheme, base, self.twins_of_scheme) - scheme.logsums()
        return (at_base_costs + at_scheme_costs) / 2


def choices_by_class(joint: JointSolve) -> dict[str, BothChoices]:
    links = joint.match.links
    marks = np.random.default_rng(0).integers(_LARGEST_MARK, size=len(links.first_source) - 1)
    in_base, in_scheme = _choices(joint.base, links, marks), _choices(joint.scheme, links.reversed(), marks)
    found = {}
    for name, base in in_base.items():
        scheme = in_scheme[name]
        found[name] = BothChoices(base, scheme, base.twins_in(scheme), scheme.twins_in(base))
    return found


def _choices(case: Case, links: LinkMap, marks: Integers) -> dict[str, Choices]:
    """A route is known by the sum of the random marks of its stretches, so none need be written out."""
    equilibrium = case.solved.equilibrium
    model = equilibrium.model
    link_marks = np.zeros(model.problem.link_count)
    link_marks[links.source[links.first_source[:-1]]] = marks
    sums = model.route_sums([link_marks] * len(model.problem.classes)).astype(np.uint64)
    found = {}
    for users, route_set, own in zip(
        model.problem.classes, model.route_sets, model.class_routes, strict=True
    ):
        pair = group_of(route_set.first_route).astype(np.uint64)
        found[users.name] = Choices(
            replace(users, demand=case.trips(users.name)),
            route_set.first_route,
            equilibrium.flow[own],
            equilibrium.cost[own],
            equilibrium.overlap[own],
            key=(sums[own] + pair * _PAIR_MIXER).view(np.int64),
        )
    return found
