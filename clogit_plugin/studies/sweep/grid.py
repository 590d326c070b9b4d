"""The points of a sweep, and which point starts from which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

from pydantic import Field

from clogit_plugin.core.options import ChoiceOptions, Number
from clogit_plugin.errors import Findings, InputError

NUMERIC_AXES = ("theta", "beta", "demand_factor")
_LONGEST_CHAIN = 5  # longer chains save more iterations, and leave less to run side by side
_MOST_POINTS = 10_000


class Point(NamedTuple):
    """None keeps what the settings say, which may differ between classes."""

    scenario: str
    commonality: str | None
    demand_factor: float
    beta: float | None
    theta: float | None

    @property
    def choice(self) -> dict[str, Any]:
        changes = {"commonality": self.commonality, "beta": self.beta, "theta": self.theta}
        return {key: value for key, value in changes.items() if value is not None}


class _Value(ChoiceOptions):
    demand_factor: Number = Field(default=1.0, gt=0, le=1e6)


def parse_axes(given: Mapping[str, Sequence[Any] | None]) -> dict[str, list[Any]]:
    """The distinct values of each axis that was given, with numbers in ascending order."""
    findings, axes = Findings(), {}
    for axis in ("commonality", *NUMERIC_AXES):
        values = []
        for value in given.get(axis) or []:
            with findings.collecting():
                if "," in str(value):
                    raise InputError(
                        f"--{axis.replace('_', '-')} has the value {value!r}. Put spaces between values, "
                        "and write decimals with a point."
                    )
                values.append(getattr(_Value.parse({"theta": 1, axis: value}), axis))
        if values:
            axes[axis] = sorted(set(values)) if axis in NUMERIC_AXES else list(dict.fromkeys(values))
    findings.raise_problems()
    return axes


@dataclass(frozen=True)
class Grid:
    axes: Mapping[str, Sequence[Any]]  # in the order of a point's fields

    @classmethod
    def of(cls, axes: Mapping[str, Sequence[Any]]) -> "Grid":
        if (size := prod(map(len, axes.values()))) > _MOST_POINTS:
            raise InputError(f"The grid has {size:,} points, and the limit is {_MOST_POINTS:,}. Split it.")
        return cls(
            {axis: axes.get(axis, [1.0 if axis == "demand_factor" else None]) for axis in Point._fields}
        )

    @property
    def points(self) -> list[Point]:
        return [Point(*values) for values in product(*self.axes.values())]

    @property
    def varied(self) -> list[str]:
        return [axis for axis, values in self.axes.items() if len(values) > 1]

    @property
    def main_axis(self) -> str | None:
        """The numbers that change from one point to the next."""
        return next((axis for axis in NUMERIC_AXES if axis in self.varied), None)

    def corners(self, scenario: str) -> tuple[Point, ...]:
        """Where the shortest routes differ most: at the ends of the demand and of θ, the heaviest first."""
        first = self.points[0]._replace(scenario=scenario)
        ends = ([self.axes[axis][-1], self.axes[axis][0]] for axis in ("demand_factor", "theta"))
        return tuple(dict.fromkeys(first._replace(demand_factor=d, theta=t) for d, t in product(*ends)))

    def starts_chain(self, index: int) -> bool:
        """Any other point starts from the one before it. The grid alone decides that, never the timing."""
        length = len(self.axes[self.main_axis]) if self.main_axis else 1
        return index % length % _LONGEST_CHAIN == 0
