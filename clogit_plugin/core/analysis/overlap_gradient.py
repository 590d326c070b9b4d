"""The derivative of overlap by link length, transposed. Finite differences only give it the other way."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.choice.models.generalised_path_size import LEAST_SIZE
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.routes.flat import FlatRoutes


class OverlapGradient:
    """Each pair gets its own copy of its links, so that sums over routes stay within the pair."""

    def __init__(self, routes: FlatRoutes, link_length: Floats, choice: ChoiceOptions) -> None:
        self._choice, self._link_count = choice, len(link_length)
        pair = np.repeat(group_of(routes.first_route), np.diff(routes.first_link))
        keys, copy = np.unique(pair * self._link_count + routes.link, return_inverse=True)
        self._link = keys % self._link_count
        self._uses = csr_array((np.ones(len(copy)), copy, routes.first_link))  # by route and copy
        self._length = link_length[self._link]
        self._route_length = self._uses @ self._length

    def __call__(self, weight: Floats) -> Floats:
        """By link: the derivative of Σ weight × overlap over the routes."""
        if self._choice.overlap == "c-logit":
            by_copy = self._of_c_logit(weight)
        elif self._choice.overlap == "generalised-path-size":
            by_copy = self._of_generalised_path_size(weight)
        else:
            by_copy = self._of_shares(weight)
        return np.bincount(self._link, by_copy, self._link_count).astype(float)

    def _of_shares(self, weight: Floats) -> Floats:
        """Both link-count and path-size are ± ln Σ_a (w_a / L) N_a^±1."""
        uses, sign = self._uses, {"link-count": 1.0, "path-size": -1.0}[self._choice.overlap]
        factor = uses.sum(axis=0) ** sign
        inner = _over(weight, uses @ (self._length * factor)) @ uses
        return sign * (factor * inner - _over(weight, self._route_length) @ uses)

    def _of_generalised_path_size(self, weight: Floats) -> Floats:
        """It is ln L_h − ln Σ_a w_a s_ah. A length acts as itself, and on the shares s through every L."""
        shares, exponent = self._link_shares, self._choice.size_exponent
        own_length = shares @ self._length
        weight = np.where(own_length > LEAST_SIZE * self._route_length, weight, 0.0)
        by_own_length = _over(weight, own_length) @ shares
        by_log_length = (1 + exponent) * weight - exponent * (shares @ (self._length * by_own_length))
        return _over(by_log_length, self._route_length) @ self._uses - by_own_length

    @cached_property
    def _link_shares(self) -> csr_array:
        """s, by route and copy. Weights are taken against each link's shortest route, lest all underflow."""
        uses, copy = self._uses, self._uses.indices
        length = np.repeat(self._route_length, np.diff(uses.indptr))
        has_length = length > 0
        least = np.full(len(self._link), np.inf)
        np.minimum.at(least, copy[has_length], length[has_length])
        weight = np.zeros(len(copy))
        weight[has_length] = (least[copy[has_length]] / length[has_length]) ** self._choice.size_exponent
        share = _over(weight, np.bincount(copy, weight)[copy].astype(float))
        return csr_array((share, copy, uses.indptr), shape=uses.shape)

    def _of_c_logit(self, weight: Floats) -> Floats:
        uses, length, gamma = self._uses, self._route_length, self._choice.gamma
        shared = (uses.multiply(self._length) @ uses.T).tocoo()
        own, other, common = (values[shared.data > 0] for values in (shared.row, shared.col, shared.data))
        term = (common / np.sqrt(length[own] * length[other])) ** gamma
        pull = gamma * weight[own] * term / np.bincount(own, term, len(length))[own]
        by_shared = csr_array((pull / common, (own, other)), shape=shared.shape)
        by_length = _over(
            np.bincount(np.append(own, other), np.tile(pull, 2), len(length)).astype(float), length
        )
        return uses.multiply(by_shared @ uses).sum(axis=0) - by_length @ uses / 2


def _over(values: Floats, lengths: Floats) -> Floats:
    """A route of zero length overlaps nothing."""
    return values / np.where(lengths > 0, lengths, np.inf)
