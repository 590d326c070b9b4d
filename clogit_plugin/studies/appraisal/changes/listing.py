"""Lists all that differs between a base and a scheme."""

from collections.abc import Iterator, Mapping

import numpy as np

from clogit_plugin.errors import counted
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.demand import describe_cells
from clogit_plugin.inputs.matching.networks import Match
from clogit_plugin.studies.appraisal.changes.change import Change, Kind, merged
from clogit_plugin.studies.appraisal.changes.links import LinkComparison
from clogit_plugin.studies.appraisal.changes.settings import setting_changes
from clogit_plugin.studies.appraisal.changes.turns import turn_changes
from clogit_plugin.studies.appraisal.choices import NO_TWIN, BothChoices


def list_changes(
    base: Inputs, scheme: Inputs, match: Match, choices: Mapping[str, BothChoices]
) -> list[Change]:
    changes = [
        *setting_changes(base, scheme),
        *LinkComparison(base, scheme, match).changes(),
        *turn_changes(base, scheme, match.links),
        *_demand_changes(base, scheme),
        *_routes_not_carried(choices),
    ]
    return merged(changes, base.class_names)


def _demand_changes(base: Inputs, scheme: Inputs) -> Iterator[Change]:
    for name in base.class_names:
        old, new = (case.request.classes[case.class_index(name)].matrix for case in (base, scheme))
        before, after = (np.nansum(list(matrix.cores.values()), axis=0) for matrix in (old, new))
        if (differs := ~np.isclose(before, after, rtol=1e-12, atol=0)).any():
            subject = f"{describe_cells(old.zones, differs)}; total trips"
            yield Change(Kind.DEMAND, subject, float(before.sum()), float(after.sum()), class_name=name)


def _routes_not_carried(choices: Mapping[str, BothChoices]) -> Iterator[Change]:
    for name, both in choices.items():
        sides = (
            (both.base, both.twins_of_base, "base", "scheme"),
            (both.scheme, both.twins_of_scheme, "scheme", "base"),
        )
        for own, twins, here, there in sides:
            if (is_alone := twins == NO_TWIN).any():
                routes, flow = counted(int(is_alone.sum()), "route"), own.flow[is_alone].sum()
                subject = f"{routes} of the {here}, with {flow:,.1f} trips, that the {there} lacks"
                yield Change(Kind.ROUTES, subject, class_name=name)
