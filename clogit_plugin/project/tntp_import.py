"""Making an AequilibraE project from TNTP files."""

from clogit_plugin.errors import Findings
from clogit_plugin.formats import tntp
from clogit_plugin.formats.files import PathLike
from clogit_plugin.project.imports.model import DEMAND, ImportedNetwork
from clogit_plugin.project.new_project import check_can_create
from clogit_plugin.project.tntp_tables import tntp_tables


def import_tntp(
    net: PathLike, trips: PathLike | None, project: PathLike, nodes: PathLike | None = None
) -> ImportedNetwork:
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
    account = network.account
    if priced := [f"{factor:g} × {name}" for name, factor in factors.items() if factor]:
        account.read("fixed_cost", str(net), how=f"{' + '.join(priced)}, which runs add to the time")
    if network.links.toll.any() and not factors.get("toll"):
        account.left_column(str(net), "toll", may_matter="toll" not in factors)
    if trips is not None:
        account.read("matrix demand", str(trips), how="its entries, as trips")
    if nodes is not None:
        is_placed = tables.coordinates == "geographic"
        account.read("position", str(nodes), how="in degrees" if is_placed else "in no known system")
    matrices = {} if tables.demand is None else {DEMAND: tables.demand}
    made = ImportedNetwork(tables.links, tables.nodes, tables.settings, tables.coordinates, account, matrices)
    made.give_warnings(of_unused="Tolls count with a <TOLL FACTOR>, or once fixed_cost names the field toll.")
    made.create(project)
    return made
