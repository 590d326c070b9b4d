"""The models that need more than reading a TNTP folder."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from clogit_plugin.example_projects.coquimbo.build import gravity_demand

from benchmarks.common import stock_graph
from clogit_plugin.installing.examples import unpack_stock_example
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.network import ProjectNetwork
from tests.support.networks import Case, from_tntp

AUSTIN, REGIONAL = "Austin-SDB", "chicago-regional"
# Assumed, in vehicles an hour. Other types have no limit.
ROANOKE_LANE_CAPACITY = {
    "interstate_principal_freeway": 2000,
    "minor_freeway": 1900,
    "highspeed_ramp": 1500,
    "lowspeed_ramp": 1200,
    "principal_arterial": 900,
    "major_arterial": 850,
    "minor_arterial": 750,
    "major_collector": 650,
    "minor_collector": 600,
    "local": 500,
}
# Assumed for every link of a type: km/h, and vehicles an hour in each direction.
COQUIMBO_ROADS = {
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


def _attraction(case: Case, per_minute: float) -> np.ndarray:
    """exp(−per_minute × free-flow minutes) between different zones."""
    graph = stock_graph(case)
    graph.set_skimming(["free_flow_time"])
    minutes = np.array(graph.compute_skims().results.skims.matrix["free_flow_time"])
    return np.nan_to_num(np.exp(-per_minute * minutes)) * (1 - np.eye(len(minutes)))


def regional(tntp: Path, cells: int = 2_000_000) -> Case:
    """The collection has no trips for it, so demand falls with free-flow time. The largest cells stay."""
    case = from_tntp(tntp / REGIONAL)
    trips = _attraction(case, 0.1)
    trips.flat[np.argsort(trips, axis=None, kind="stable")[:-cells]] = 0
    return replace(case, trips=trips * 1_360_427 / trips.sum())


def roanoke(gmns: Path) -> Case:
    """A day's car trips, by a doubly constrained gravity model on the agency's volumes at the centroids."""
    volumes = pd.read_csv(gmns / "roanoke" / "links_vol.csv").drop_duplicates("link_id")
    table = pd.read_csv(gmns / "roanoke" / "link.csv").merge(volumes, how="left")
    table = table[table.allowed_uses.str.contains("c")].reset_index(drop=True)
    by_lane = table.facility_type.map(ROANOKE_LANE_CAPACITY)
    links = pd.DataFrame(
        {
            "link_id": table.link_id + 1,
            "a_node": table.from_node_id,
            "b_node": table.to_node_id,
            "direction": 1,
            "free_flow_time": 60 * table.length / table.free_speed,
            "capacity": (10 * table.lanes.clip(lower=1) * by_lane).fillna(1e9),
            "b": 0.15,
            "power": 4.0,
        }
    )
    zones = np.unique(links.a_node[links.a_node < 1000])
    case = Case(links, zones, np.zeros((len(zones), len(zones))), blocked=True)
    leaving, arriving = (
        table.groupby(end).mpo_vol_total.sum().reindex(zones, fill_value=0).to_numpy(float)
        for end in ("from_node_id", "to_node_id")
    )
    trips = _attraction(case, 0.1026)
    for _ in range(100):
        trips *= arriving / np.maximum(trips.sum(axis=0), 1e-300)
        trips *= (leaving / np.maximum(trips.sum(axis=1), 1e-300))[:, None]
    return replace(case, trips=trips)


def coquimbo() -> Case:
    """The example's network and gravity model, with speeds and capacities by link type alone."""
    with tempfile.TemporaryDirectory() as scratch:
        unpack_stock_example("coquimbo", Path(scratch))
        network = ProjectNetwork(project := ProjectFolder(Path(scratch)))
        table = network.links
        speed, table["capacity_ab"] = np.array([COQUIMBO_ROADS[name] for name in table.link_type]).T
        table["travel_time_ab"] = table["travel_time_ba"] = table.distance * 0.06 / speed
        demand = gravity_demand(project, network.graph("c", through_centroids=False))
    table = table[table.modes.str.contains("c")].reset_index(drop=True)
    links = table[["link_id", "a_node", "b_node", "direction"]].assign(
        free_flow_time=table.travel_time_ab, capacity=table.capacity_ab.astype(float), b=0.15, power=4.0
    )
    return Case(links, demand.zones, demand.cores["synthetic"], blocked=True)
