"""Settles the unit of a column from what is stated and what can be measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.errors import InputError, warn
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.units import unit_in_heading, unit_named

# Lengths exceed straight lines a little. A mile is 1.6 km, so no two units are both within this factor.
_TOLERANCE = 1.25


class StatedUnit(NamedTuple):
    flag: str | None
    in_files: str | None = None
    source: str = "config.csv"  # of the latter


class Witness(NamedTuple):
    """What a column should come to, in the base unit."""

    name: str
    values: Floats
    tolerance: float = _TOLERANCE


class Reading(NamedTuple):
    values: Floats  # in the base unit
    in_unit: Floats  # in `unit`
    unit: str | None
    how: str  # for the account


@dataclass(frozen=True)
class Quantity:
    name: str
    sizes: Mapping[str, float]  # of each unit, in the base unit

    def read(self, table: Columns, names: Sequence[str], stated: StatedUnit, witness: Witness) -> Reading:
        """A unit in a cell wins for that cell, and one in the heading over the other files."""
        numbers, of_cells = table.quantities(names, list(self.sizes))
        for heading in table.spelling(*names):
            if in_heading := unit_in_heading(heading, self.sizes):
                stated = StatedUnit(stated.flag, in_heading, f"The heading {heading}")
        has_own = of_cells != ""
        unit = self._settle(np.where(has_own, np.nan, numbers), stated, witness)
        own_units = list(dict.fromkeys(of_cells[has_own]))
        how = f"in {unit}" if unit else ""
        if own_units:
            how = f"in {' or '.join(own_units)} as the cells say" + (f", or else {how}" if how else "")
            unit = unit or own_units[0]
        size = self.sizes.get(unit or "", 1.0)
        sizes = np.array([self.sizes.get(each, size) for each in of_cells])
        return Reading(numbers * sizes, numbers * (sizes / size), unit, how)

    def read_beside(
        self, table: Columns, names: Sequence[str], stated: StatedUnit, exact: Witness, exact_unit: str
    ) -> Reading:
        """Where `exact`, a column of a known unit, has a value it wins, and it shows the other's unit."""
        numbers, _ = table.quantities(names, list(self.sizes))
        has_exact = exact.values > 0
        fitting = self._fitting(self._size(numbers, exact), exact)
        if not ((numbers > 0) & ~has_exact).any() and not stated.flag:
            # No value depends on the unit, so there is nothing to ask or to warn of.
            unit = fitting or exact_unit
            values = np.where(has_exact, exact.values, numbers)
            return Reading(values, values / self.sizes[unit], unit, f"in {fitting}" if fitting else "")
        if fitting and not stated.in_files:
            stated = StatedUnit(stated.flag, fitting)
        own = self.read(table, names, stated, exact)
        unit = own.unit or exact_unit
        values = np.where(has_exact, exact.values, own.values)
        return Reading(values, values / self.sizes[unit], unit, own.how)

    def _settle(self, values: Floats, stated: StatedUnit, witness: Witness) -> str | None:
        """The flag wins over what can be measured, and that over the files. Each disagreement is told."""
        flag, units = f"--{self.name}-unit", ", ".join(self.sizes)
        name = stated.flag or stated.in_files
        unit = unit_named(name) if name else None
        source = flag if stated.flag else stated.source
        if unit and unit not in self.sizes:
            raise InputError(f"{source} has the {self.name} unit {name!r}. Give {flag} as one of {units}.")
        size = self._size(values, witness)
        fitting = self._fitting(size, witness)
        if not (values > 0).any() or (unit and (unit == fitting or np.isnan(size))):
            return unit
        if fitting and not stated.flag:
            claim = f"{source} says that {self.name}s are in {unit}"
            warn(
                f"{claim if unit else f'No unit of {self.name} is stated'}. By {witness.name} they are in "
                f"{fitting}, so that is taken. {flag} overrides it."
            )
            return fitting
        if not unit:
            raise InputError(
                f"No unit of {self.name} is stated, and the files do not show it. Give {flag} as one of "
                f"{units}."
            )
        warn(
            f"{source} says that {self.name}s are in {unit}, and that is taken. But by {witness.name} they "
            f"are {f'in {fitting}' if fitting else f'{size / self.sizes[unit]:.3g} times as large'}. Check "
            "the unit."
        )
        return unit

    @staticmethod
    def _size(values: Floats, witness: Witness) -> float:
        both = (values > 0) & (witness.values > 0)
        return float(np.median(witness.values[both] / values[both])) if both.any() else np.nan

    def _fitting(self, size: float, witness: Witness) -> str | None:
        limit = witness.tolerance
        return next((unit for unit, each in self.sizes.items() if 1 / limit < size / each < limit), None)
