"""The loop-hole network of the paper's figure 1: one route apart, and two that share half their length."""

from pathlib import Path

import numpy as np
import pandas as pd

from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.new_project import create_project


def build(folder: Path) -> None:
    links = pd.DataFrame(
        [(1, 1, 2, 1.0), (2, 1, 3, 0.5), (3, 3, 4, 0.25), (4, 4, 2, 0.25), (5, 3, 5, 0.25), (6, 5, 2, 0.25)],
        columns=["link_id", "a_node", "b_node", "free_flow_time"],
    ).assign(direction=1, capacity_ab=1000.0)
    nodes = pd.DataFrame(
        [(1, 1, 0, 0), (2, 1, 0.02, 0), (3, 0, 0.008, -0.006), (4, 0, 0.013, -0.003), (5, 0, 0.018, -0.008)],
        columns=["node_id", "is_centroid", "lon", "lat"],
    )
    demand = Matrix(np.array([1, 2]), {"demand": np.array([[0.0, 1000.0], [0.0, 0.0]])})
    settings = {"matrix": "demand", "time_field": "free_flow_time", "vdf_alpha": 0}
    create_project(folder, links, nodes, {"demand": demand}, settings, coordinates="schematic")
