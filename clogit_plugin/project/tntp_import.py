"""Making an AequilibraE project from TNTP files."""

from dataclasses import dataclass

from clogit_plugin.errors import Findings
from clogit_plugin.formats import tntp
from clogit_plugin.formats.files import PathLike
from clogit_plugin.project.new_project import check_can_create, create_project
from clogit_plugin.project.tntp_tables import tntp_tables


@dataclass(frozen=True)
class ImportSummary:
    links: int
    nodes: int
    zones: int
    od_pairs: int  # cells with trips, the intrazonal ones included
    trips: float
    through_centroids: bool
    coordinates: str  # "schematic", "scaled" or "geographic"
    has_fixed_cost: bool = False


def import_tntp(
    net: PathLike, trips: PathLike | None, project: PathLike, nodes: PathLike | None = None
) -> ImportSummary:
    """Create the project, with the trips as the matrix `demand` and the settings that a run needs."""
    findings = Findings()
    with findings.collecting():
        check_can_create(project)
    with findings.collecting():
        network = tntp.read_network(net)
    with findings.collecting():
        demand = None if trips is None else tntp.read_trips(trips)
    with findings.collecting():
        positions = None if nodes is None else tntp.read_nodes(nodes)
    findings.raise_problems()

    factors = tntp.read_cost_factors(net, trips)
    tables = tntp_tables(network, demand, positions, factors)
    matrices = {} if tables.demand is None else {"demand": tables.demand}
    create_project(
        project, tables.links, tables.nodes, matrices, tables.settings, coordinates=tables.coordinates
    )
    cores = [matrix.cores["demand"] for matrix in matrices.values()]
    return ImportSummary(
        links=len(tables.links),
        nodes=len(tables.nodes),
        zones=int(tables.nodes.is_centroid.sum()),
        od_pairs=sum(int((core != 0).sum()) for core in cores),
        trips=float(sum(core.sum() for core in cores)),
        through_centroids=tables.settings["through_centroids"],
        coordinates=tables.coordinates,
        has_fixed_cost="fixed_cost" in tables.settings,
    )
