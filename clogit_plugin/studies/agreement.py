"""Measures of how well modelled values agree with observed ones."""

from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats

GOOD_GEH = 5.0
EFFICIENCY_NOTE = (
    "NSE (Nash–Sutcliffe efficiency) is 1 for a perfect fit, and below 0 if the mean count fits better."
)


def geh(modelled: Floats, count: Floats, hours: float = 1.0) -> Floats:
    """Of the average hour."""
    total = modelled + count
    return np.sqrt(2 * (modelled - count) ** 2 / np.where(total > 0, total, 1.0) / hours)


def agreement(modelled: Floats, count: Floats, hours: float = 1.0) -> dict[str, float]:
    """Unweighted. `r2` is a released name. It is shown as NSE, because R² is that of `regression`."""
    squared_error, spread = float(np.mean((modelled - count) ** 2)), float(count.var())
    each_geh = geh(modelled, count, hours)
    return {
        "rmse": squared_error**0.5,
        "r2": 1 - squared_error / spread if spread > 0 else np.nan,
        "mean_geh": float(each_geh.mean()),
        "geh_below_5": float((each_geh < GOOD_GEH).mean()),
    }


class Line(NamedTuple):
    slope: float
    intercept: float
    r2: float


def regression(x: Floats, y: Floats) -> Line:
    """The least-squares line of y on x. NaN where the values do not vary."""
    from scipy.stats import linregress

    if len(x) < 2 or np.ptp(x) == 0:
        return Line(np.nan, np.nan, np.nan)
    line = linregress(x, y)
    return Line(float(line.slope), float(line.intercept), float(line.rvalue**2))


def fit_statistics(modelled: Floats, count: Floats, hours: float = 1.0) -> dict[str, float]:
    """As validation reports give them. GEH is that of the average hour."""
    plain, line = agreement(modelled / hours, count / hours), regression(count, modelled)
    mean = float(count.mean()) or np.nan
    return {
        "counts": len(count),
        "rmse": plain["rmse"] * hours,
        "percent_rmse": 100 * plain["rmse"] * hours / mean,
        "r2": line.r2,
        "slope": line.slope,
        "ratio": float(modelled.mean()) / mean,
        "mean_geh": plain["mean_geh"],
        "geh_below_5": plain["geh_below_5"],
    }
