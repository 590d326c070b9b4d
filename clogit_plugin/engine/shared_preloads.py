"""Keeps a preload on its road where two cases share its table, and one has split or renumbered the link."""

from dataclasses import replace

import numpy as np

from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.routes.translation import LinkMap
from clogit_plugin.engine.joint_sets import match_cases
from clogit_plugin.errors import Findings
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.link_costs import read_preload


def with_shared_preloads(base: Inputs, scheme: Inputs) -> tuple[Inputs, Inputs, list[str]]:
    """A table that both have is read on the base's link IDs. Also returns a warning for each case changed."""
    shared = {
        name: table
        for name, table in base.request.preloads.items()
        if any(table.equals(other) for other in scheme.request.preloads.values())
    }
    if not shared:
        return base, scheme, []
    links = match_cases(base, scheme).links
    in_base, in_scheme = (read_preload(shared, case.links, Findings()) for case in (base, scheme))
    for_base = _along_whole_stretches(in_base, links)
    # A new link may have the ID that another road has in the base.
    is_taken = np.isin(scheme.links.signed, base.links.signed[links.source]) & scheme.usable
    for_scheme = np.where(is_taken, 0.0, in_scheme)
    for_scheme[links.target] = links.onto_target(for_base, len(scheme.links))[links.target]

    cases, warnings = [], []
    for name, case, change in (
        ("base", base, for_base - in_base),
        ("scheme", scheme, for_scheme - in_scheme),
    ):
        if (is_changed := np.abs(change) > 1e-9).any():
            preload = np.maximum(case.problem.preload + change * is_changed, 0.0)
            case = replace(case, problem=replace(case.problem, preload=preload))
            warnings.append(
                "Links with a preload are split or renumbered, so the preload was moved with its roads. That "
                f"changed it in the {name} on {case.links.describe(is_changed)}. To run the {name} by "
                "itself, give it a preload table with its own link IDs."
            )
        cases.append(case)
    return cases[0], cases[1], warnings


def _along_whole_stretches(preload: Floats, links: LinkMap) -> Floats:
    """The part of a split link that the table does not name gets the preload of the part that it does."""
    on_parts = preload[links.source]
    largest = np.maximum.reduceat(on_parts, links.first_source[:-1])[group_of(links.first_source)]
    filled = preload.copy()
    filled[links.source] = np.where(on_parts > 0, on_parts, largest)
    return filled
