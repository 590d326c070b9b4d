"""The matrices that an estimation can reach.

    trips = prior × exp(class term + origin term + destination term + cell term)

So zeros stay zero, nothing falls below it, and a count also corrects the other trips of the zones that it
sees. Arrays by pair hold the assigned pairs of every class, one class after another.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from clogit_plugin.core.analysis.counting import ALL_CLASSES
from clogit_plugin.core.arrays import Floats, Integers, offsets
from clogit_plugin.core.problem import Problem
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.studies.estimation.options import EstimationOptions

_WIDEST = 100.0  # no cell moves by a larger factor, so no trial of the optimiser overflows
_BALANCING_SWEEPS = 100


class Factors:
    def __init__(self, inputs: Inputs, options: EstimationOptions, counted: Integers) -> None:
        """`counted` are the class indices of the counts."""
        self._problem = inputs.problem
        classes = inputs.problem.classes
        self.prior = np.concatenate([users.demand for users in classes])
        self._first_pair = offsets([len(users.pairs) for users in classes])
        zones = np.concatenate([each.graph.zones for each in inputs.classes])
        if len(unknown := np.setdiff1d(options.freeze, zones)):
            raise InputError(f"There are no zones {first_few(unknown.astype(int))} to freeze. Check the IDs.")
        users = np.repeat(np.arange(len(classes)), np.diff(self._first_pair))
        first_zone = offsets([len(each.graph.zones) for each in inputs.classes])[users]
        origin = first_zone + np.concatenate([each.pairs.origin for each in classes])
        destination = first_zone + np.concatenate([each.pairs.destination for each in classes])
        self._free = ~(np.isin(zones[origin], options.freeze) | np.isin(zones[destination], options.freeze))
        # A class without counts could only be bent to push the others off or onto a road.
        self._free &= np.isin(users, counted) | (ALL_CLASSES in counted)
        if not self._free.any():
            raise InputError("There are no trips to adjust. Check the matrix, and freeze fewer zones.")
        self._sides = [_membership(origin), _membership(destination)]
        self.ends = hstack(self._sides, format="csr")  # by pair and trip end
        by_term = hstack([_membership(users), self.ends, eye_array(len(self.prior))], format="csr")
        self.terms = diags_array(self._free.astype(float)) @ by_term  # by pair and term
        change = options.max_cell_change or np.inf
        self._least_factor = max(1 - change, 1 / _WIDEST)
        self._most_factor = min(1 + change, _WIDEST)
        self.zone_limit = options.max_zone_change

    def trips(self, terms: Floats) -> tuple[Floats, Floats]:
        """By pair: the trips, and their derivative by the sum of the pair's terms."""
        total = self.terms @ terms
        # The sum is bent towards its limits, which spares the optimiser a constraint for each cell.
        limit = np.where(total < 0, np.log(self._least_factor), np.log(self._most_factor))
        bent = np.tanh(total / limit)
        trips = self.prior * np.exp(limit * bent)
        return trips, trips * (1 - bent**2)

    def zone_change(self, trips: Floats) -> Floats:
        """Relative, by trip end."""
        return (trips @ self.ends) / (self.prior @ self.ends) - 1

    def within_limits(self, trips: Floats) -> Floats:
        """The optimiser only comes near the limit on zone totals. This meets it."""
        if (limit := self.zone_limit) is None:
            return trips
        for _ in range(_BALANCING_SWEEPS):
            for side in self._sides:
                trips = self._balanced(trips, side, limit)
        # What balancing leaves over goes by moving all the cells the same share of the way back.
        largest_change = np.abs(self.zone_change(trips)).max()
        return self.prior + (trips - self.prior) * limit / max(largest_change, limit)

    def _balanced(self, trips: Floats, side: csr_array, limit: float) -> Floats:
        """Scales the free cells of each origin, or each destination, to bring it within `limit`."""
        total, prior, free = trips @ side, self.prior @ side, (trips * self._free) @ side
        excess = total - np.clip(total, (1 - limit) * prior, (1 + limit) * prior)
        scale = 1 - self._free * (side @ (excess / np.where(free > 0, free, np.inf)))
        return np.clip(trips * scale, self._least_factor * self.prior, self._most_factor * self.prior)

    def by_class(self, values: Floats) -> list[Floats]:
        return np.split(values, self._first_pair[1:-1])

    def problem(self, trips: Floats) -> Problem:
        pairs = zip(self._problem.classes, self.by_class(trips), strict=True)
        return replace(self._problem, classes=[replace(users, demand=own) for users, own in pairs])


def _membership(group: Integers) -> csr_array:
    """By pair, and by the groups that have a pair."""
    _, column = np.unique(group, return_inverse=True)
    return csr_array((np.ones(len(group)), column, np.arange(len(group) + 1)))
