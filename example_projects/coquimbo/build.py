"""AequilibraE's Coquimbo project (map data © OpenStreetMap contributors), made ready for assignment.

Speeds, capacities and demand are synthetic: plausible, and not measured.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.workers import Workers
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from clogit_plugin.inputs.graphs import ClassGraph, index_links
from clogit_plugin.installing.examples import unpack_stock_example
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.project_settings import write_project_settings

# By link type: km/h, and vehicles an hour in each direction.
ROADS = {
    "motorway": (90, 4000),
    "trunk": (65, 3200),
    "primary": (50, 1800),
    "secondary": (42, 1200),
    "tertiary": (35, 900),
    "unclassified": (30, 600),
    "residential": (25, 500),
    "living_street": (12, 200),
    "centroid_connector": (25, 10_000),
}
PEAK_HOUR_TRIPS_PER_PERSON = 0.1
DETERRENCE_PER_MINUTE = 0.12
LABEL = "SYNTHETIC peak-hour car trips, from a gravity model on zone population. Not observed."


def build(folder: Path) -> None:
    unpack_stock_example("coquimbo", folder)
    project = ProjectFolder(folder)
    with closing(sqlite3.connect(project.database)) as connection, connection:
        connection.executemany(
            "UPDATE links SET speed_ab = ?1, speed_ba = ?1, capacity_ab = ?2, capacity_ba = ?2, "
            "travel_time_ab = distance * 0.06 / ?1, travel_time_ba = distance * 0.06 / ?1 WHERE link_type "
            "= ?3",
            [(speed, capacity, link_type) for link_type, (speed, capacity) in ROADS.items()],
        )
        connection.execute(
            "INSERT INTO matrices (name, file_name, cores, description) VALUES ('demand', 'demand.omx', 1, "
            "?)",
            [LABEL],
        )
        population = dict(connection.execute("SELECT zone_id, population FROM zones"))
    (folder / "matrices").mkdir(exist_ok=True)
    write_omx(folder / "matrices" / "demand.omx", gravity_demand(project, population), LABEL)
    write_project_settings(folder, {"time_field": "travel_time", "matrix": "demand"})


def gravity_demand(project: ProjectFolder, population: dict[int, float]) -> Matrix:
    """Each zone's trips go to the others by their population and by exp(−deterrence × minutes)."""
    stock_graph = ProjectNetwork(project).graph("c", through_centroids=False)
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
