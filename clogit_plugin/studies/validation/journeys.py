"""Observed journey times, each along a route that is given by its nodes or its links."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from clogit_plugin.core.arrays import Integers
from clogit_plugin.errors import Findings, InputError
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.observed_columns import Columns
from clogit_plugin.studies.streets import Streets

_EXPECTED = "Journey times need the headings route, time, and either nodes or links."


class Journey(NamedTuple):
    route: str
    observed: float
    links: Integers


def read_journeys(
    given: pd.DataFrame | PathLike, streets: Streets, ids: str, time_unit: str
) -> tuple[list[Journey], Account]:
    columns = Columns.of(given, "journey times", ["nodes", "links"], _EXPECTED)
    routes, times = (columns.need(name, _EXPECTED) for name in ("route", "time"))
    nodes = columns.find("nodes")
    paths = columns.need("links", _EXPECTED) if nodes is None else nodes
    observed = times.numbers(columns.mark(times), "time")
    times.refuse(observed <= 0, "time must be above 0")
    columns.check_names(routes.text.to_pylist())
    names, findings, journeys = streets.names(ids), Findings(), []
    keys = (
        [names["tail"], names["head"]]
        if nodes is not None
        else [names.way.map({1: "", -1: "-"}) + names["name"]]
    )
    found = names.groupby(keys).indices
    for route, time, path in zip(routes.text.to_pylist(), observed, paths.text.to_pylist(), strict=True):
        # Commas part the IDs if some have spaces in them.
        words = re.split(r"\s*[,;]\s*" if re.search("[,;]", path) else r"\s+", path.strip("[]()"))
        steps = words if nodes is None else list(pairwise(words))
        with findings.collecting():
            links = _links(f"{columns.source}, route {route!r}", steps, found, streets)
            journeys.append(Journey(route, time, links))
    findings.raise_problems()
    path_name = "links" if nodes is None else "nodes"
    account = columns.account(
        {"route": (routes, ""), path_name: (paths, ""), "time": (times, f"in {time_unit}")}
    )
    account.warn("Each row is taken as one journey in the modelled period, by the class with the most trips.")
    return journeys, account


def _links(
    where: str, steps: list[str] | list[tuple[str, str]], found: dict[object, Integers], streets: Streets
) -> Integers:
    if not steps:
        raise InputError(f"{where} needs at least two nodes, with spaces between them.")
    for step in steps:
        name = repr(step) if isinstance(step, str) else "from {} to {}".format(*step)
        if step not in found:
            raise InputError(f"{where}: the network has no link {name}. Check the IDs and the direction.")
        if len(found[step]) > 1:
            raise InputError(f"{where}: there are several links {name}. Give the project's link IDs instead.")
    links = np.concatenate([found[step] for step in steps])
    if len(breaks := np.flatnonzero(streets.head[links[:-1]] != streets.tail[links[1:]])):
        raise InputError(
            f"{where}: link {steps[breaks[0] + 1]} does not start where {steps[breaks[0]]} ends. List every "
            "link in travel order, with a minus sign for the direction BA."
        )
    return links
