"""θ and β as the optimiser sees them: 1 + ln(θ / θ₀) and 1 + θ₀ β.

Neither depends on the unit of time, and a step of 1 is large for both. The 1 is there because SciPy takes its
first trust radius from the size of the starting point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.analysis.sensitivity import Derivative, Sensitivity
from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.problem import Problem
from clogit_plugin.studies.calibration.uncertainty import Uncertainty

_REACH = 1000.0  # θ stays within this factor of θ₀, and θ₀ β below it
_BOUNDS = {"theta": (1 - np.log(_REACH), 1 + np.log(_REACH)), "beta": (1.0, 1 + _REACH)}


class Estimate(NamedTuple):
    start: float
    estimate: float
    standard_error: float
    low: float
    high: float


@dataclass(frozen=True)
class Parameters:
    """One θ and one β for all classes, which keep the ratios that they start with."""

    starts: Sequence[ChoiceOptions]
    fitted: Sequence[str]
    holds_theta_beta: bool = False  # whether β falls as θ rises

    @property
    def theta(self) -> float:
        return self.starts[0].theta

    @property
    def beta(self) -> float:
        """That of the first class on which β has an effect."""
        betas = [choice.beta for choice in self.starts if choice.commonality != "none"]
        return next(filter(None, betas), 0.0) if betas else self.starts[0].beta

    @property
    def beta_ratios(self) -> list[float]:
        """By class: its β over the common one. If all start at 0, they get the same."""

        def ratio(choice: ChoiceOptions) -> float:
            if choice.commonality == "none":
                return 0.0
            return choice.beta / self.beta if self.beta else 1.0

        return [ratio(choice) for choice in self.starts]

    @property
    def start(self) -> Floats:
        at_start = {"theta": 1.0, "beta": 1 + self.theta * self.beta}
        return np.clip([at_start[name] for name in self.fitted], *self.bounds)

    @property
    def bounds(self) -> Floats:
        return np.transpose([_BOUNDS[name] for name in self.fitted])

    def values(self, point: Floats) -> dict[str, float]:
        moved = {name: self._value(name, place) for name, place in zip(self.fitted, point, strict=True)}
        if self.holds_theta_beta:
            moved["beta"] = self.beta * self.theta / moved["theta"]
        return {"theta": self.theta, "beta": self.beta} | moved

    def _value(self, name: str, place: float) -> float:
        with np.errstate(over="ignore"):
            return float(
                self.theta * np.exp(place - 1) if name == "theta" else max(place - 1, 0) / self.theta
            )

    def choices(self, point: Floats) -> list[ChoiceOptions]:
        values = self.values(point)
        moves_beta = "beta" in self.fitted or self.holds_theta_beta
        choices = []
        for choice, beta_ratio in zip(self.starts, self.beta_ratios, strict=True):
            moved = {}
            if "theta" in self.fitted:
                moved["theta"] = values["theta"] * (choice.theta / self.theta)
            if moves_beta and beta_ratio:
                moved["beta"] = values["beta"] * beta_ratio
            choices.append(choice.model_copy(update=moved))
        return choices

    def problem(self, problem: Problem, point: Floats) -> Problem:
        pairs = zip(problem.classes, self.choices(point), strict=True)
        return replace(problem, classes=[replace(users, choice=choice) for users, choice in pairs])

    def derivative(self, sensitivity: Sensitivity, name: str) -> Derivative:
        """Of the route flows, to the optimiser's variable for this parameter."""
        if name == "theta":
            return sensitivity.to_log_theta(holding_theta_beta=self.holds_theta_beta)
        return sensitivity.to_beta([ratio / self.theta for ratio in self.beta_ratios])

    def holding(self, theta_beta: float) -> "Parameters":
        """With β started, and kept, at this product over θ."""
        starts = [
            choice.model_copy(update={"beta": ratio * theta_beta / self.theta} if ratio else {})
            for choice, ratio in zip(self.starts, self.beta_ratios, strict=True)
        ]
        return Parameters(starts, ["theta"], holds_theta_beta=True)

    def estimates(self, point: Floats, spread: Uncertainty) -> dict[str, Estimate]:
        values = self.values(point)
        per_step = {"theta": values["theta"], "beta": 1 / self.theta}
        return {
            name: Estimate(
                getattr(self, name),
                values[name],
                float(error * per_step[name]),
                self._value(name, place - margin),
                self._value(name, place + margin),
            )
            for name, place, error, margin in zip(
                self.fitted, point, spread.standard_error, spread.margin, strict=True
            )
        }
