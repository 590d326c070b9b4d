"""The links and centroids of a project with their geometry, read without SpatiaLite."""

from functools import cached_property

import geopandas as gpd
import pandas as pd

from clogit_plugin.project.folder import ProjectFolder, column_names, frame_of
from clogit_plugin.project.geometry import read_with_geometry

OPENSTREETMAP = "Map data © OpenStreetMap contributors"
_NODE_COLUMNS = ["a_node", "b_node"]


def link_ends(folder: ProjectFolder) -> pd.DataFrame:
    """The two nodes of each link, by link ID."""
    with folder.reading() as connection:
        return frame_of(connection, "links", ["link_id", *_NODE_COLUMNS]).set_index("link_id")


class Network:
    def __init__(self, folder: ProjectFolder) -> None:
        self.folder = folder
        about = folder.about()
        is_left = str(about.get("driving_side")).strip().lower().startswith("l")
        self.driving_side = "left" if is_left else "right"
        self.is_geographic = about.get("clogit_coordinates") not in ("schematic", "scaled")

    @cached_property
    def links(self) -> gpd.GeoDataFrame:
        """By link ID."""
        numbers = [*_NODE_COLUMNS, "direction"]
        links = read_with_geometry(
            self.folder, "links", ["link_id", *numbers, "name", "link_type"]
        ).set_index("link_id")
        links[numbers] = links[numbers].apply(pd.to_numeric, errors="coerce").astype("Int64")
        return links.sort_index()

    @cached_property
    def centroids(self) -> gpd.GeoSeries:
        nodes = read_with_geometry(self.folder, "nodes", ["node_id", "is_centroid"]).set_index("node_id")
        return nodes.geometry[nodes.is_centroid == 1].dropna()

    @cached_property
    def credit(self) -> str:
        """What must stand beside a map of this network."""
        if not self.is_geographic:
            return "Schematic positions, not to scale"
        with self.folder.reading() as connection:
            is_osm = "osm_id" in map(str.lower, column_names(connection, "links")) and bool(
                connection.execute("SELECT 1 FROM links WHERE osm_id IS NOT NULL").fetchone()
            )
        return OPENSTREETMAP if is_osm else ""
