"""The skims of a finished run, under AequilibraE's names."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from clogit_plugin.core.analysis.skims import choice_skims, shortest_route_skims
from clogit_plugin.core.arrays import Floats, Integers
from clogit_plugin.core.equilibrium import Equilibrium
from clogit_plugin.errors import Findings, InputError, warn
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.graphs import field_name
from clogit_plugin.inputs.link_costs import read_optional


class ClassSkims:
    """Each kind is computed when first asked for. The time field is skimmed as congested time."""

    def __init__(self, inputs: Inputs, equilibrium: Equilibrium, class_index: int) -> None:
        self.equilibrium, self.index, self.inputs = equilibrium, class_index, inputs.classes[class_index]
        self.fields = dict(self.inputs.skim_fields)
        time_field = field_name(self.inputs.graph.graph, inputs.request.time_field)
        if time_field in self.fields:
            self.fields[time_field] = equilibrium.time
        self._congested: dict[str, Floats] = {}
        self._fills_diagonal = inputs.request.intrazonal_skims

    @cached_property
    def _by_choice(self) -> Floats:
        return choice_skims(
            self.equilibrium, self.index, list(self.fields.values()), self.inputs.given_routes
        )

    @property
    def logsum(self) -> Floats:
        return self._by_choice[0]

    @property
    def blended(self) -> dict[str, Floats]:
        """Means over each pair's routes, weighted by flow."""
        return dict(zip(self.fields, self._by_choice[1:], strict=True)) if self.fields else {}

    @cached_property
    def final(self) -> dict[str, Floats]:
        """Along the shortest route at equilibrium."""
        if not self.fields:
            return {}
        skims = shortest_route_skims(self.equilibrium, self.index, list(self.fields.values()))
        return dict(zip(self.fields, skims[1:], strict=True))

    def congested(self, fields: Sequence[str]) -> dict[str, Floats]:
        """As `final`, but of the fields as they stand, with the cost and the congested time beside them."""
        graph, findings = self.inputs.graph, Findings()
        values = {
            field_name(graph.graph, name): read_optional(graph, name, "skim", findings) for name in fields
        }
        for message in findings.warnings:
            warn(message)
        cost, *sums, time = shortest_route_skims(
            self.equilibrium, self.index, [*values.values(), self.equilibrium.time]
        )
        self._congested = dict(zip(values, sums, strict=True))
        self._congested |= {"__assignment_cost__": cost, "__congested_time__": time}
        return self._congested

    @cached_property
    def _nearest(self) -> tuple[Integers, Integers]:
        """The zones that reach another, and the one that each reaches at the least cost."""
        (cost,) = shortest_route_skims(self.equilibrium, self.index, [])
        np.fill_diagonal(cost, np.inf)
        zones = np.flatnonzero(np.isfinite(cost).any(axis=1))
        return zones, cost.argmin(axis=1)[zones]

    def matrix(self, cores: dict[str, Floats]) -> Matrix:
        if self._fills_diagonal and cores:
            (zones, neighbours), cores = self._nearest, {name: core.copy() for name, core in cores.items()}
            for core in cores.values():
                core[zones, zones] = core[zones, neighbours] / 2
        return Matrix(np.array(self.inputs.graph.zones), cores)

    def to_save(self, which_ones: str, logsum: bool) -> Matrix:
        """As in AequilibraE, the last `congested` skims take the place of the final ones."""
        if which_ones not in ("final", "blended", "all"):
            raise InputError(f"which_ones must be 'final', 'blended' or 'all'; it is {which_ones!r}.")
        cores: dict[str, Floats] = {}
        if which_ones != "blended":
            cores |= {f"{name}_final": skim for name, skim in (self._congested or self.final).items()}
        if which_ones != "final":
            cores |= {f"{name}_blended": skim for name, skim in self.blended.items()}
        return self.matrix(cores | ({"logsum": self.logsum} if logsum else {}))
