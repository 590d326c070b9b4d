"""How well a least-squares fit pins down its parameters.

Counts err more on busy links, by a law that nobody knows, so the errors are the sandwich estimate HC2. A few
counts often carry most of the information, so the t quantile takes Bell and McCaffrey's degrees of freedom,
which fall to match, in place of the number of counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from clogit_plugin.core.arrays import Flags, Floats

NEGLIGIBLE = 1e-7  # a change of the modelled counts, relative to their size, that the equilibrium's gap hides
_NO_SLACK = 1e-6


class Uncertainty(NamedTuple):
    """By parameter. The error and the margin are infinite where the counts give no measure of them."""

    standard_error: Floats
    margin: Floats  # half of the 95% interval
    determined: Flags  # false for one that can change, alone or with the other, and move no count
    likeness: float  # |cosine| between the effects of two parameters on the counts


def significant_part(jacobian: Floats) -> tuple[Floats, Floats, Floats]:
    """The singular value decomposition, without the directions that are only rounding."""
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    kept = singular > NEGLIGIBLE
    return left[:, kept], singular[kept], right[kept]


def uncertainty(jacobian: Floats, residual: Floats) -> Uncertainty:
    """Both are weighted, and relative to the size of the counts."""
    left, singular, right = significant_part(jacobian)
    determined = (right**2).sum(axis=0) > 1 - _NO_SLACK
    influences, leverage = (right.T / singular) @ left.T, (left**2).sum(axis=1)
    # A count that the fit meets whatever its value says nothing about the noise.
    is_met = leverage > 1 - _NO_SLACK
    error, margin = np.full((2, len(determined)), np.inf)
    for index in np.flatnonzero(determined):
        squared = influences[index] ** 2
        if squared[is_met].sum() > _NO_SLACK * squared.sum():
            continue
        share = np.where(is_met, 0.0, squared / np.maximum(1 - leverage, _NO_SLACK))
        spread = (share**2 * (1 - 2 * leverage)).sum() + (((left.T * share) @ left) ** 2).sum()
        error[index] = np.sqrt(share @ residual**2)
        margin[index] = error[index] * stdtrit(max(1.0, squared.sum() ** 2 / spread), 0.975)
    return Uncertainty(error, margin, determined, _likeness(jacobian))


def _likeness(jacobian: Floats) -> float:
    sizes = np.linalg.norm(jacobian, axis=0)
    if len(sizes) < 2 or sizes.min() <= NEGLIGIBLE:
        return 0.0
    return float(abs(jacobian[:, 0] @ jacobian[:, 1]) / sizes.prod())
