"""Observed routes: drawn from the model itself, or read from the folder that `ROUTES_DIR` names."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from clogit_plugin import CLogitAssignment
from tests.support.networks import Case


def drawn(routes, number, seed):
    """From the table `routes()` of a run, in proportion to the flows."""
    random = np.random.default_rng(seed)
    rows = random.choice(len(routes), number, p=routes.flow / routes.flow.sum())
    return routes.iloc[rows][["class", "route set"]].reset_index(drop=True)


def routes_folder(city):
    folder = Path(os.environ.get("ROUTES_DIR", "")) / city
    if not (folder / "routes.csv").is_file():
        pytest.skip(f"Set ROUTES_DIR to a folder that holds {city}.")
    return folder


def city_assignment(folder, theta=0.5, search=None, **choice):
    """Of a `link.csv` with minutes, or with metres and km/h. Its two zones are there for AequilibraE."""
    table = pd.read_csv(folder / "link.csv").rename(
        columns={"from_node_id": "a_node", "to_node_id": "b_node", "facility_type": "link_type"}
    )
    minutes = table.minutes if "minutes" in table else 0.06 * table.length / table.free_speed
    links = table.filter(["link_id", "a_node", "b_node", "link_type"]).assign(direction=1, time=minutes)
    case = Case(links, links.a_node.unique()[:2], np.zeros((2, 2)))
    assignment = CLogitAssignment()
    assignment.set_classes([case.traffic_class()])
    assignment.set_time_field("time")
    assignment.set_route_choice(theta=theta, **choice)
    assignment.set_route_generation(**(search or {}))
    return assignment
