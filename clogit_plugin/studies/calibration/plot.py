"""The plots of a calibration."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clogit_plugin.studies.output import COLOURS


def draw(
    counts: pd.DataFrame,
    statistics: pd.DataFrame,
    values: dict[str, Any],
    outcome: str,
    profile: pd.DataFrame | None,
    hours: float,
) -> Figure:
    """The errors have a row of their own, because beside the volumes they are too small to see."""
    figure = Figure(figsize=(8.5, 6.8 if profile is None else 9.6), layout="constrained")
    scatters: Any = figure
    if profile is not None:
        scatters, below = scatters.subfigures(2, height_ratios=(6.8, 2.8))
        _draw_profile(below.subplots(), profile, values["after"]["theta"])
    axes = scatters.subplots(2, 2, sharex=True, sharey="row", height_ratios=(5, 3))
    reach = np.linspace(0, 1.05 * counts[["count", "before", "after"]].to_numpy().max(), 200)
    # GEH = 5 in the average hour, solved for modelled − count, is middle ± half_width.
    middle = 6.25 * hours
    half_width = np.sqrt(middle**2 + 25 * hours * reach)
    for (upper, lower), when, colour in zip(axes.T, values, (COLOURS[1], COLOURS[0]), strict=True):
        fit, dots = statistics.loc[when], {"s": 16, "color": colour, "alpha": 0.7, "linewidth": 0}
        upper.set_title(
            f"{when.capitalize()}: θ = {values[when]['theta']:.4g}, β = {values[when]['beta']:.4g}\n"
            f"RMSE {fit.rmse:.4g}, NSE {fit.r2:.4f}, GEH < 5 for {fit.geh_below_5:.0%}",
            fontsize=11,
        )
        upper.plot(reach, reach, color="0.3", linewidth=0.8, label="modelled = counted")
        upper.scatter(counts["count"], counts[when], **dots)
        lower.fill_between(reach, middle - half_width, middle + half_width, color="0.9", label="GEH < 5")
        lower.axhline(0, color="0.3", linewidth=0.8)
        lower.scatter(counts["count"], counts[when] - counts["count"], **dots)
        lower.set(xlabel="Counted vehicles", xlim=(0, reach[-1]))
        lower.locator_params(axis="x", nbins=5)
    axes[0, 0].set(ylabel="Modelled vehicles", ylim=(0, reach[-1]))
    axes[1, 0].set_ylabel("Modelled − counted")
    for panel in axes[:, 1]:
        panel.legend(loc="upper left", frameon=False)
    figure.suptitle(f"Calibration to {len(counts):,} counts: {outcome}", fontweight="bold")
    return figure


def _draw_profile(ax: Any, profile: pd.DataFrame, theta: float) -> None:
    ax.plot(profile.theta, profile.rmse, "o-", color=COLOURS[0], markersize=4)
    ax.axhline(
        profile.rejected_above[0], color="0.3", linewidth=0.8, linestyle="--", label="rejected above this"
    )
    ax.axvline(theta, color=COLOURS[1], linewidth=0.8, label=f"θ = {theta:.3g}")
    ax.set(xscale="log", xlabel="θ", ylabel="RMSE, weighted")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_title("The fit against θ", fontsize=11)
    ax.legend(frameon=False)
