"""Small networks as AequilibraE graphs and matrices, and assignments on them."""

import os
import warnings
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

from clogit_plugin import CLogitAssignment
from clogit_plugin.formats import tntp
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from clogit_plugin.project.tntp_tables import tntp_tables


@dataclass(frozen=True)
class Case:
    """`links` has link_id, a_node, b_node, direction, free_flow_time, capacity, b and power."""

    links: pd.DataFrame
    zones: np.ndarray
    trips: np.ndarray
    blocked: bool = False

    def scaled(self, factor):
        return replace(self, trips=self.trips * factor)

    def with_links(self, **columns):
        return replace(self, links=self.links.assign(**columns))

    def graph(self):
        graph = Graph()
        graph.network, graph.mode = self.links.copy(), "c"
        with warnings.catch_warnings(action="ignore"):
            graph.prepare_graph(self.zones, remove_dead_ends=False)
        graph.set_blocked_centroid_flows(self.blocked)
        return graph

    def traffic_class(self, name="car", graph=None, **cores):
        return TrafficClass(
            name, graph or self.graph(), matrix(self.zones, **(cores or {"trips": self.trips}))
        )

    def assignment(self, theta=1.2, *, classes=None, gap=1e-9, max_routes=13, search=None, **choice):
        """Set up, and not yet run."""
        assignment = configured(CLogitAssignment(), classes or [self.traffic_class()])
        assignment.set_route_choice(theta=theta, **choice)
        assignment.set_route_generation(max_routes=max_routes, **(search or {}))
        assignment.rgap_target = gap
        return assignment

    def solved(self, theta=1.2, *, algorithm="auto", **options):
        assignment = self.assignment(theta, **options)
        assignment.set_algorithm(algorithm)
        assignment.execute()
        assert assignment.converged
        return assignment

    def stock(self, classes=None, *, rgap=1e-5, max_iter=2000, preload=None):
        """AequilibraE's own deterministic equilibrium."""
        assignment = configured(TrafficAssignment(), classes or [self.traffic_class()])
        assignment.rgap_target, assignment.max_iter = rgap, max_iter
        assignment.set_cores(1)
        if preload is not None:
            assignment.add_preload(preload.copy())
        assignment.set_algorithm("bfw")
        assignment.execute()
        return assignment


def configured(assignment, classes):
    assignment.set_classes(classes)
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    return assignment


def matrix(zones, **cores):
    made = AequilibraeMatrix()
    made.create_empty(zones=len(zones), matrix_names=list(cores))
    made.index[:] = zones
    for name, trips in cores.items():
        made.matrix[name][:, :] = trips
    made.computational_view()
    return made


def small(rows, trips, *, zones=None, blocked=False, capacity=100.0, b=0.15):
    """From rows of (a_node, b_node, direction, time), numbered from 1, and {(origin, destination): trips}."""
    links = pd.DataFrame(rows, columns=["a_node", "b_node", "direction", "free_flow_time"])
    links = links.assign(link_id=links.index + 1, capacity=capacity, b=b, power=4.0)
    zones = np.array(zones or sorted({zone for pair in trips for zone in pair}))
    cells = pd.DataFrame(0.0, zones, zones)
    for pair, value in trips.items():
        cells.loc[pair] = value
    return Case(links.astype({"free_flow_time": float}), zones, cells.to_numpy(copy=True), blocked)


def generated(seed, *, zero_times=False):
    """A two-way ring, plus two-way, one-way, reversed, parallel and looping links. No two routes tie."""
    random = np.random.default_rng(seed)
    nodes = random.choice(np.arange(1, 60), random.integers(5, 9), replace=False)
    rows = [(a, b, 0) for a, b in zip(nodes, np.roll(nodes, 1), strict=True)]
    rows += [(*random.choice(nodes, 2), random.choice([-1, 0, 1])) for _ in range(random.integers(3, 8))]
    rows += [(*rows[0][:2], -1), (*rows[1][:2], 1)]
    blocked = bool(random.integers(2))
    zones = random.choice(nodes, 3, replace=False)
    if blocked:
        rows += [(100 + zone, node, 0) for zone in zones for node in {zone, random.choice(nodes)}]
        zones = zones + 100
    links = pd.DataFrame(rows, columns=["a_node", "b_node", "direction"])
    count = len(links)
    links["link_id"] = random.choice(np.arange(1, 500), count, replace=False)
    for way in ("ab", "ba"):
        time = random.uniform(1, 5, count)
        links[f"free_flow_time_{way}"] = time * (random.random(count) > 0.3) if zero_times else time
        links[f"capacity_{way}"] = random.uniform(30, 120, count)
    links = links.assign(
        b=0.15, power=4.0, distance=random.uniform(1, 9, count), toll=random.uniform(0, 2, count)
    )
    return Case(links, zones, random.uniform(5, 80, (3, 3)) * (random.random((3, 3)) > 0.15), blocked)


@cache
def sioux_falls():
    archive = (resources.files("aequilibrae") / "reference_files" / "sioux_falls.zip").read_bytes()
    with TemporaryDirectory() as folder:
        ZipFile(BytesIO(archive)).extractall(folder)
        links = ProjectNetwork(ProjectFolder(Path(folder))).links
        demand = read_omx(Path(folder) / "matrices" / "demand.omx")
    links = links[
        ["link_id", "a_node", "b_node", "direction", "free_flow_time", "b", "power", "distance"]
    ].assign(capacity=links.capacity_ab)
    return Case(links.astype({"free_flow_time": float}), demand.zones, demand.cores["matrix"])


@cache
def from_tntp(folder):
    """A network of the TransportationNetworks collection. Without a trip file, it has no trips."""
    (net,), trips = Path(folder).glob("*_net.tntp"), next(Path(folder).glob("*_trips.tntp"), None)
    with warnings.catch_warnings(action="ignore"):
        tables = tntp_tables(tntp.read_network(net), trips and tntp.read_trips(trips), None)
    zones = np.sort(tables.nodes.node_id[tables.nodes.is_centroid == 1].to_numpy())
    links = tables.links.drop(columns=["modes"], errors="ignore")
    for name in [name[:-3] for name in links if name.endswith("_ab")]:
        links = links.assign(**{name: links[f"{name}_ab"]}).drop(
            columns=[f"{name}_ab", f"{name}_ba"], errors="ignore"
        )
    cells = tables.demand.cores["demand"] if trips else np.zeros((len(zones), len(zones)))
    return Case(links, zones, cells, not tables.settings["through_centroids"])


def public(name):
    """Skips the test unless TNTP_DIR names a copy of the collection, which this project may not ship."""
    folder = Path(os.environ.get("TNTP_DIR", "")) / name
    if "TNTP_DIR" not in os.environ or not folder.is_dir():
        pytest.skip(f"Set TNTP_DIR to a folder that holds {name}.")
    return from_tntp(folder)
