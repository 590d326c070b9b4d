"""The units in which an appraisal is shown."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from clogit_plugin.formats.units import HOURS, METRES
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.settings import Units

_PLAUSIBLE_KMH = (3.0, 200.0)
_LENGTHS = ("distance", "length")


class ShownUnits(NamedTuple):
    """A factor of None leaves the numbers in the unit of their field, which is not known."""

    time_unit: str | None = None
    distance_field: str = "distance"
    metres: float | None = None  # in one unit of that field
    in_miles: bool = False
    currency: str | None = None
    annual_factor: float | None = None

    @classmethod
    def of(cls, stated: Units, case: Inputs) -> "ShownUnits":
        """A project's own `distance` is in metres, whatever unit it is to be shown in."""
        field = stated.distance_field or "distance"
        is_projects = case.request.folder is not None and field.lower() == "distance"
        metres = 1.0 if is_projects else METRES.get(stated.distance_unit or "")
        in_miles = stated.distance_unit in ("mi", "ft")
        return cls(stated.time_unit, field, metres, in_miles, stated.currency, stated.annual_factor)

    @property
    def benefit(self) -> str:
        return f"trip-{self.time_unit}" if self.time_unit else "trips × time units"

    @property
    def vehicle_time(self) -> tuple[str, float]:
        """The unit, and the factor that gives it."""
        return ("vehicle-hours", HOURS[self.time_unit]) if self.time_unit else ("vehicles × time units", 1.0)

    @property
    def distance(self) -> tuple[str, float]:
        if self.metres is None:
            return f"vehicles × {self.distance_field}", 1.0
        name, unit = ("vehicle-miles", "mi") if self.in_miles else ("vehicle-km", "km")
        return name, self.metres / METRES[unit]

    @property
    def money(self) -> str:
        return self.currency or "units of money"


def doubts_of_units(units: ShownUnits, scheme: Inputs, classes: pd.DataFrame) -> Iterator[str]:
    total = classes.sum(skipna=False)
    if units.time_unit and units.metres and total.vehicle_time_base > 0 and total.distance_base > 0:
        kmh = total.distance_base * units.metres / 1000 / (total.vehicle_time_base * HOURS[units.time_unit])
        if not _PLAUSIBLE_KMH[0] <= kmh <= _PLAUSIBLE_KMH[1]:
            yield (
                f"In these units the mean speed is {kmh:.3g} km/h. Check time_unit. If the links' "
                f"{units.distance_field!r} is no true length, name another as distance_field, with its "
                "distance_unit."
            )
    for each in scheme.request.classes:
        if units.currency and each.vot == 1:
            yield (
                f"Class {each.name!r} has the default value of time, 1 {units.currency} for each unit of "
                "time, and its benefit in money rests on that. State its vot."
            )
        if each.fixed_cost_field.lower() in (*_LENGTHS, units.distance_field.lower()):
            yield (
                f"The fixed_cost {each.fixed_cost_field!r} of class {each.name!r} counts as a toll, with a "
                "revenue. If it stands for fuel, move it to costs, with the kind 'operating'."
            )
