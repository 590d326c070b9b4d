"""All that a user asks of one run, in the same form whichever way it came in."""

import logging
import socket
import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import ChoiceOptions, SearchOptions, SolverOptions
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.formats.link_choice import LinkChoice
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.route_sources import RouteSource
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.turns import TurnRules
from clogit_plugin.settings import Cost, DemandResponse, Preferences


@dataclass(frozen=True)
class ClassRequest:
    name: str
    graph: Any  # AequilibraE's Graph
    matrix: Matrix
    matrix_file: str | None
    pce: float
    vot: float
    fixed_cost: str | Floats | None  # a link field, or times in the order of `__supernet_id__`
    fixed_cost_multiplier: float
    choice: ChoiceOptions
    search: SearchOptions
    select_links: Mapping[str, Sequence[LinkChoice]]
    given_routes: Mapping[str, RouteSource]  # by the name of the class that they came from
    preferences: Preferences
    costs: Mapping[str, Cost]
    demand_response: DemandResponse | None

    @property
    def fixed_cost_field(self) -> str:
        return self.fixed_cost if isinstance(self.fixed_cost, str) else ""


@dataclass(frozen=True)
class LinkDelay:
    """The delay function of some links, in place of the run's."""

    owner: str  # for messages
    links: Sequence[LinkChoice]
    function: str
    parameters: Mapping[str, Sequence[Any]]  # numbers and link fields; a link takes the first that it has


@dataclass(frozen=True)
class WarmStart:
    """Searches are known by a fingerprint of all that decides them, so reusing one changes no result."""

    links: pd.DataFrame | None = None
    searches: Mapping[str, RouteSet] = field(default_factory=dict)
    saved_searches: Path | None = None


@dataclass(frozen=True)
class Request:
    classes: Sequence[ClassRequest]
    time_field: str
    capacity_field: str
    vdf: str
    vdf_parameters: Mapping[str, float | str | None]
    preloads: Mapping[str, pd.DataFrame]
    skip_unreachable: bool
    solver: SolverOptions
    threads: int
    warm_start: WarmStart
    logger: logging.Logger
    settings: dict[str, Any] | None = None  # for the record, if the request came from a run file
    placeholders: Collection[str] = ()  # "theta" and "matrix", if a check was asked for without them
    link_delays: Sequence[LinkDelay] = ()  # the later wins
    capacity_factor: float = 1.0
    null_advice: str = ""  # how to supply the times and capacities that links lack
    intrazonal_skims: bool = False
    turns: TurnRules | None = None
    folder: ProjectFolder | None = None  # the scenario that the graphs come from
    procedure_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    timestamp: str = field(default_factory=lambda: str(datetime.today()))
    started: float = field(default_factory=time.perf_counter)

    def describe(self) -> dict[str, Any]:
        """Under the keys of the stock assignment's `info`, where they exist."""
        classes = {
            each.name: {
                "network mode": each.graph.mode,
                "Value-of-time": each.vot,
                "PCE": each.pce,
                "Fixed cost field": each.fixed_cost_field,
                "Fixed cost multiplier": each.fixed_cost_multiplier,
                "matrix_totals": {name: float(np.nansum(core)) for name, core in each.matrix.cores.items()},
                "Route choice": each.choice.model_dump(),
                "Route generation": each.search.model_dump(),
            }
            for each in self.classes
        }
        return {
            "Algorithm": self.solver.algorithm,
            "Classes": classes,
            "Computer name": socket.gethostname(),
            "Maximum iterations": self.solver.max_iter,
            "Procedure ID": self.procedure_id,
            "Target RGap": self.solver.gap,
            "Time field": self.time_field,
            "Capacity field": self.capacity_field,
            "VDF function": self.vdf,
            "VDF parameters": dict(self.vdf_parameters),
        }
