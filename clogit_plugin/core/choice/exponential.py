"""exp of many values at once. The C library's takes them one by one, and was half the work of a loading."""

import math

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.compiled import subroutine

_LN2_HIGH = 6.93147180369123816490e-01  # its last digits are zeros, so whole multiples are exact
_LN2_LOW = 1.90821492927058770002e-10
_PER_LN2 = 1 / math.log(2)
_TO_WHOLE = 1.5 * 2.0**52  # adding it rounds to a whole number, which then stands in the last digits
_LEAST_EXPONENT = -708.0  # below it the result is 0, and not subnormal
# Taylor's series, split into even and odd terms so that the processor works on two sums at a time.
_EVEN = tuple(1 / math.factorial(power) for power in range(12, 1, -2))
_ODD = tuple(1 / math.factorial(power) for power in range(13, 2, -2))


@subroutine
def exponentiate(values: Floats) -> None:
    """In place, for values of at most 0, to within two units of the last digit. NaN stays NaN."""
    for place in range(len(values)):
        value = values[place]
        shifted = value * _PER_LN2 + _TO_WHOLE
        doublings = shifted - _TO_WHOLE
        rest = (value - doublings * _LN2_HIGH) - doublings * _LN2_LOW
        square = rest * rest
        series = 1.0 + (rest + square * (_polynomial(_EVEN, square) + rest * _polynomial(_ODD, square)))
        power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
        values[place] = 0.0 if value < _LEAST_EXPONENT else series * power_of_two


@subroutine
def _polynomial(terms: tuple[float, ...], x: float) -> float:
    """Of six terms, the highest first."""
    return ((((terms[0] * x + terms[1]) * x + terms[2]) * x + terms[3]) * x + terms[4]) * x + terms[5]
