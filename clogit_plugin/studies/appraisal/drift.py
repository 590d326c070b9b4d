"""How far the scheme's routes have moved the base from the base run by itself."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.assign import assign
from clogit_plugin.core.model import dot
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.links import label
from clogit_plugin.results.result import Result
from clogit_plugin.studies.agreement import GOOD_GEH, geh

_MOST_MOVEMENT = 0.02


class Drift(NamedTuple):
    movement: float  # Σ t |change of volume| / Σ t volume, where t is the free-flow time
    largest_geh: float
    worst_link: str  # with its volumes

    @property
    def is_large(self) -> bool:
        return self.movement > _MOST_MOVEMENT or self.largest_geh > GOOD_GEH


def volumes_alone(
    pipeline: Pipeline, base: Inputs, searches: Mapping[str, RouteSet], start: Floats
) -> Floats | None:
    """Those of a plain run, or None if that does not converge. A start changes no result."""
    routes = pipeline.find_routes(base, searches)
    with pipeline.working(base.request.threads) as workers:
        solution = assign(base.problem, routes.sets, base.request.solver, workers, start)
    return solution.equilibrium.volume + base.problem.preload if solution.outcome == "converged" else None


def drift_of(base: Result, alone: Floats | None) -> Drift:
    if alone is None:
        return Drift(np.nan, np.nan, "")
    links, time, joint = base.inputs.links, base.inputs.delay.free_flow_time, base.total_volume
    total, each_geh = dot(time, alone), geh(joint, alone)
    worst = int(each_geh.argmax())
    return Drift(
        movement=dot(time, np.abs(joint - alone)) / total if total > 0 else 0.0,
        largest_geh=float(each_geh[worst]),
        worst_link=f"link {label(links.link_id[worst], links.direction[worst])} has {joint[worst]:,.0f} "
        f"in place of {alone[worst]:,.0f}",
    )
