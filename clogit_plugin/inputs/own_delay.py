"""The delay functions that links carry in their own fields, so that every way to a run finds them."""

from collections.abc import Sequence

import numpy as np

from clogit_plugin.errors import Findings
from clogit_plugin.inputs.graphs import ClassGraph, link_fields
from clogit_plugin.inputs.request import LinkDelay, Request
from clogit_plugin.project.folder import column_names
from clogit_plugin.settings import OWN_CONICAL_FIELDS

_ALPHA, _BETA = OWN_CONICAL_FIELDS["alpha"], OWN_CONICAL_FIELDS["beta"]


def own_delays(request: Request, graphs: Sequence[ClassGraph], findings: Findings) -> list[LinkDelay]:
    if not all({_ALPHA, _BETA} <= set(link_fields(each.graph)) for each in graphs):
        if _project_has_them(request):
            findings.warnings.append(
                f"The project gives some links the conical function in the fields {_ALPHA} and {_BETA}, but "
                "a graph lacks those, so the run's function holds for them. Build the graphs with both."
            )
        return []
    links = graphs[0].links
    is_conical = np.logical_or.reduce([each.field(_ALPHA) > 0 for each in graphs])
    if not is_conical.any():
        return []
    if request.vdf != "bpr" or request.vdf_parameters.get("alpha") != "vdf_alpha":
        findings.warnings.append(
            f"The run's delay function does not hold on {links.describe(is_conical)}, which have their own "
            f"conical one in the field {_ALPHA}. link_types or set_link_vdf gives them another."
        )
    chosen = list(zip(links.link_id[is_conical].tolist(), links.direction[is_conical].tolist(), strict=True))
    return [LinkDelay(f"the field {_ALPHA}", chosen, "conical", {"alpha": [_ALPHA], "beta": [_BETA]})]


def _project_has_them(request: Request) -> bool:
    if request.folder is None:
        return False
    with request.folder.reading() as connection:
        return any(name.startswith(_ALPHA) for name in column_names(connection, "links"))
