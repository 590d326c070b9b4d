"""AequilibraE's Coquimbo project (map data © OpenStreetMap contributors), made ready for assignment.

The demand is synthetic, and the link types of run.yml are assumed: plausible, and not measured.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.workers import Workers
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.formats.run_file import read_run_file
from clogit_plugin.inputs.graphs import ClassGraph, index_links
from clogit_plugin.inputs.link_types import LinkTypes
from clogit_plugin.installing.examples import unpack_stock_example
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.project_settings import write_project_settings
from clogit_plugin.settings import RunSettings

PEAK_HOUR_TRIPS_PER_PERSON = 0.1
DETERRENCE_PER_MINUTE = 0.12
LABEL = "SYNTHETIC peak-hour car trips, from a gravity model on zone population. Not observed."


def build(folder: Path) -> None:
    unpack_stock_example("coquimbo", folder)
    project, run_file = ProjectFolder(folder), read_run_file(Path(__file__).with_name("run.yml"))
    settings = {key: run_file[key] for key in ("time_field", "link_types")}
    network = ProjectNetwork(project)
    graph = network.graph("c", through_centroids=False)
    LinkTypes(RunSettings.parse(settings), network.link_types).fill(graph)
    (folder / "matrices").mkdir(exist_ok=True)
    write_omx(folder / "matrices" / "demand.omx", gravity_demand(project, graph), LABEL)
    with closing(sqlite3.connect(project.database)) as connection, connection:
        connection.execute(
            "INSERT INTO matrices (name, file_name, cores, description) VALUES (?, ?, ?, ?)",
            ("demand", "demand.omx", 1, LABEL),
        )
    # So that a run without run.yml, as from QGIS, has them too.
    write_project_settings(folder, settings | {"matrix": "demand"})


def gravity_demand(project: ProjectFolder, stock_graph: Any) -> Matrix:
    """Each zone's trips go to the others by their population and by exp(−deterrence × minutes)."""
    with project.reading() as connection:
        population = dict(connection.execute("SELECT zone_id, population FROM zones").fetchall())
    graph = ClassGraph(stock_graph, index_links([stock_graph]))
    people = np.array([population[zone] for zone in graph.zones])
    minutes = np.full((len(people), len(people)), np.inf)
    pairs = Pairs.where(np.ones(minutes.shape, bool))
    (minutes[pairs.origin, pairs.destination],) = skim_shortest(
        graph.roads, graph.field("travel_time"), pairs, Workers()
    )
    attraction = people * np.exp(-DETERRENCE_PER_MINUTE * minutes)
    shares = attraction / np.maximum(attraction.sum(axis=1, keepdims=True), 1e-300)
    return Matrix(graph.zones, {"synthetic": PEAK_HOUR_TRIPS_PER_PERSON * people[:, None] * shares})
