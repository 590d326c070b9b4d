"""Scales trips to given totals at both ends.

Scaling rows and columns in turn can take thousands of sweeps to the last digit, and an equilibrium needs
that at every loading. So the columns' factors take Newton steps, with a matrix of zones by zones that is
factorised once and kept for as long as the trips stay near those that it was made from.
"""

import numpy as np
from scipy.linalg.blas import dtrsv

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.routes.network import Pairs

_BALANCED = 1e-13  # of the trips: those by which the columns miss their totals
_NEAR = 0.02  # Newton steps start here
_LEAST_GAIN = 0.3  # a step that leaves more of the miss calls for a new factorisation
_DRIFT = 1e-3  # of the trips: those that may move before the matrix is factorised anew
_MOST_STEPS = 200
_RIDGE = 1e-10  # one factor is free in each connected part of the matrix


class Balancer:
    def __init__(self, pairs: Pairs, trips: Floats) -> None:
        """`trips` have the totals to meet."""
        _, self._origin = np.unique(pairs.origin, return_inverse=True)
        _, self._destination = np.unique(pairs.destination, return_inverse=True)
        self._row_totals = self._by_origin(trips)
        self._column_totals = self._by_destination(trips)
        self._log_factors = np.zeros(len(self._column_totals))
        self._factorise(trips)

    def _by_origin(self, values: Floats) -> Floats:
        return np.bincount(self._origin, values).astype(float, copy=False)

    def _by_destination(self, values: Floats) -> Floats:
        return np.bincount(self._destination, values).astype(float, copy=False)

    def _factorise(self, trips: Floats) -> None:
        """How the columns' totals change with the logarithms of their factors, while the rows keep theirs."""
        self._near_trips = trips
        self._column_scale = 1 / np.sqrt(self._column_totals)
        scaled = np.zeros((len(self._row_totals), len(self._column_totals)))
        scaled[self._origin, self._destination] = (
            trips * self._column_scale[self._destination] / np.sqrt(self._row_totals)[self._origin]
        )
        diagonal = self._by_destination(trips) / self._column_totals + _RIDGE
        # NumPy's, like the product: SciPy's BLAS has threads of its own, and the two sets would compete.
        self._cholesky = np.linalg.cholesky(np.diag(diagonal) - scaled.T @ scaled).T

    def _factor_step(self, missing: Floats) -> Floats:
        scale = self._column_scale
        # LAPACK's own solve would wake BLAS's threads, which then spin on the cores that ours need.
        halfway = dtrsv(self._cholesky, scale * missing, trans=1)
        step: Floats = scale * dtrsv(self._cholesky, halfway)
        return step

    def balanced(self, seed: Floats) -> Floats:
        """`seed` times a factor for each origin and one for each destination."""
        last_miss = np.inf
        for _ in range(_MOST_STEPS):
            trips = seed * np.exp(self._log_factors)[self._destination]
            trips *= (self._row_totals / self._by_origin(trips))[self._origin]
            columns = self._by_destination(trips)
            miss = np.abs(columns - self._column_totals).sum() / self._column_totals.sum()
            if not miss > _BALANCED:
                break
            if miss > min(_NEAR, last_miss):
                self._log_factors += np.log(self._column_totals / np.maximum(columns, 1e-300))
            else:
                if miss > _LEAST_GAIN * last_miss:
                    self._factorise(trips)
                self._log_factors += np.clip(self._factor_step(self._column_totals - columns), -1, 1)
            last_miss = miss
        if not miss < 1e3 * _BALANCED:  # a wild trial must not spoil the start of the next
            self._log_factors[:] = 0.0
        elif np.abs(trips - self._near_trips).sum() > _DRIFT * trips.sum():
            self._factorise(trips)  # or `change` would slow the equilibrium's own Newton steps
        return trips

    def change(self, relative_change: Floats) -> Floats:
        """How the balanced trips change with a small change of each seed, as a share of that seed."""

        def within_rows(relative: Floats) -> Floats:
            mean = self._by_origin(self._near_trips * relative) / self._row_totals
            return self._near_trips * (relative - mean[self._origin])

        factors = self._factor_step(-self._by_destination(within_rows(relative_change)))
        return within_rows(relative_change + factors[self._destination])

    def miss(self, trips: Floats) -> float:
        """The trips by which the totals at both ends are missed."""
        rows, columns = self._by_origin(trips), self._by_destination(trips)
        return float(np.abs(rows - self._row_totals).sum() + np.abs(columns - self._column_totals).sum())
