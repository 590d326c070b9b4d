"""Where one class's trips go as its costs change: an incremental logit model.

    trips_ij ∝ pivot trips_ij × exp(−λ × change of logsum_ij)

The trips are scaled to each origin's total, or to the totals at both ends. With λ_total, an origin's total
follows its composite cost in the same way. Arrays are by pair, and `change` is always that of the logsums.
"""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, offsets
from clogit_plugin.core.demand.balancing import Balancer
from clogit_plugin.core.routes.network import Pairs

_MOST_EXPONENT = 300.0  # a pair keeps a trace of trips however dear it gets, so its route shares exist


class DestinationChoice:
    def __init__(
        self,
        pairs: Pairs,
        trips: Floats,
        responds: Flags,
        *,
        scale: float,
        total_scale: float,
        both_ends: bool,
    ) -> None:
        """`scale` is λ. The pairs that do not respond keep their `trips`, and count in no total."""
        self.pivot_trips = trips
        self._scale = scale
        self._total_scale = total_scale
        self._own = np.flatnonzero(responds)
        self._trips = trips[responds]
        self._sizes = np.unique(pairs.origin[responds], return_counts=True)[1]
        self._starts = offsets(self._sizes)[:-1]
        self._totals = self._by_origin(self._trips)
        self._balancer = Balancer(pairs[responds], self._trips) if both_ends else None

    def _by_origin(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def _by_pair(self, by_origin: Floats) -> Floats:
        return np.repeat(by_origin, self._sizes)

    def _within_origins(self, change: Floats) -> tuple[Floats, Floats]:
        """The trips at the origins' old totals, and by origin the change of its composite cost."""
        least = np.minimum.reduceat(change, self._starts)
        exponent = np.minimum(self._scale * (change - self._by_pair(least)), _MOST_EXPONENT)
        trips = self._trips * np.exp(-exponent)
        kept = self._by_origin(trips) / self._totals
        return trips / self._by_pair(kept), least - np.log(kept) / self._scale

    def trips(self, change: Floats) -> Floats:
        own, composite = self._within_origins(change[self._own])
        if self._balancer:
            own = self._balancer.balanced(own)
        elif self._total_scale:
            own *= self._by_pair(np.exp(-np.minimum(self._total_scale * composite, _MOST_EXPONENT)))
        trips = self.pivot_trips.copy()
        trips[self._own] = own
        return trips

    def response(self, trips: Floats, small_change: Floats) -> Floats:
        """How these trips change with a further, small change of the logsums."""
        own, further = trips[self._own], small_change[self._own]
        response = np.zeros(len(trips))
        if self._balancer:
            response[self._own] = self._balancer.change(-self._scale * further)
        else:
            mean = self._by_pair(self._by_origin(own * further) / np.maximum(self._by_origin(own), 1e-300))
            response[self._own] = -own * (self._scale * (further - mean) + self._total_scale * mean)
        return response

    def gap(self, trips: Floats, change: Floats) -> float:
        """Σ |trips wanted − trips| / Σ trips. At both ends, what the totals are missed by counts too."""
        missed = self._balancer.miss(trips[self._own]) if self._balancer else 0.0
        return float((np.abs(self.trips(change) - trips).sum() + missed) / trips.sum())

    def surplus(self, change: Floats) -> float:
        """The travellers' exact gain over the pivot, in trips × time units: the integral of their demand."""
        if self._balancer:
            trips = self.trips(change)[self._own]
            # The sum of the balancing factors' logarithms, without the factors.
            moved = (trips * np.log(trips / self._trips)).sum() / self._scale
            return float(-(trips * change[self._own]).sum() - moved)
        _, composite = self._within_origins(change[self._own])
        if self._total_scale:
            return float((self._totals * np.expm1(-self._total_scale * composite)).sum() / self._total_scale)
        return float(-(self._totals * composite).sum())


class Response(NamedTuple):
    """What a class's trips respond by, and to."""

    choice: DestinationChoice
    pivot_logsums: Floats

    def trips(self, logsums: Floats) -> Floats:
        return self.choice.trips(logsums - self.pivot_logsums)
