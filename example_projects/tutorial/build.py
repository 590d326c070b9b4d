"""The files of the tutorial: Coquimbo's roads and zones as GIS layers, with trips, counts and routes.

The roads and the zones are real (map data © OpenStreetMap contributors). All else is made up: speeds and
capacities are by road type, and the counts and the routes are drawn from a run of the example `coquimbo`.
"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.formats.gdal import load_pyogrio
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.installing.examples import create_example
from clogit_plugin.maps.geopackage import GEOPACKAGE_VERSION
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.geometry import read_with_geometry
from clogit_plugin.results.result import Result
from clogit_plugin.run_files.requests import check_settings, resolve

TRUE_CHOICE = {"theta": 3.0, "beta": 0.4}
SHARE_IN_MATRIX = 0.85  # of the true trips, so that matrix estimation has something to find
COUNTS, COUNT_NOISE, LEAST_COUNTED = 80, 0.05, 300
ROUTES = 3000


def build(folder: Path) -> None:
    with TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        project = create_example("coquimbo", Path(scratch) / "truth")
        source, settings = resolve(project, project / "run.yml", TRUE_CHOICE)
        pipeline = Pipeline()
        inputs = check_settings(pipeline, source, settings)
        truth = pipeline.solve(inputs, pipeline.find_routes(inputs))
        roads = road_layer(source, inputs)
        zones = read_with_geometry(source, "zones", ["zone_id"])
    random = np.random.default_rng(0)
    for name, layer in (("roads", roads), ("zones", zones)):
        load_pyogrio().write_dataframe(layer, folder / f"{name}.gpkg", layer=name, VERSION=GEOPACKAGE_VERSION)
    trip_table(inputs).to_csv(folder / "trips.csv", index=False)
    count_table(truth, roads, random).to_csv(folder / "counts.csv", index=False)
    route_table(truth, roads, random).to_csv(folder / "routes.csv", index=False)


def road_layer(source: ProjectFolder, inputs: Inputs) -> gpd.GeoDataFrame:
    """As a GIS would have it: lines without nodes or connectors, and columns under other names than ours."""
    links = read_with_geometry(source, "links", ["link_id", "name", "link_type", "direction"])
    by_link = pd.DataFrame(
        {
            "link_id": inputs.links.link_id,
            "minutes": inputs.delay.free_flow_time,
            "vehicles": inputs.delay.capacity,
        }
    )
    values = by_link[inputs.usable].groupby("link_id").first()
    links = links[links.link_type != "centroid_connector"].join(values, on="link_id", how="inner")
    return links.rename(columns={"link_type": "road_class", "direction": "dir"}).round({"minutes": 5})


def trip_table(inputs: Inputs) -> pd.DataFrame:
    (cars,) = inputs.classes
    zones, pairs = cars.graph.zones, cars.users.pairs
    trips = (SHARE_IN_MATRIX * cars.users.demand).round(3)
    table = pd.DataFrame(
        {"origin": zones[pairs.origin], "destination": zones[pairs.destination], "trips": trips}
    )
    return table[table.trips > 0]


def count_table(truth: Result, roads: gpd.GeoDataFrame, random: np.random.Generator) -> pd.DataFrame:
    links = truth.inputs.links
    table = pd.DataFrame(
        {"link_id": links.link_id, "direction": links.direction, "count": truth.total_volume}
    )
    main_roads = roads.link_id[roads.road_class.isin(["motorway", "trunk", "primary", "secondary"])]
    table = table[table.link_id.isin(main_roads) & (table["count"] >= LEAST_COUNTED)]
    table = table.sample(COUNTS, random_state=random).sort_index()
    return table.assign(count=(table["count"] * random.normal(1, COUNT_NOISE, COUNTS)).round().astype(int))


def route_table(truth: Result, roads: gpd.GeoDataFrame, random: np.random.Generator) -> pd.DataFrame:
    routes = truth.route_table(None, None).sample(ROUTES, replace=True, weights="flow", random_state=random)
    on_roads = set(roads.link_id)
    links = [" ".join(str(link) for link in route if abs(link) in on_roads) for route in routes["route set"]]
    return pd.DataFrame({"trip_id": range(1, ROUTES + 1), "links": links})
