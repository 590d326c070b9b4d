"""The commands that make a project from a network: import-tntp, import-gmns and import-network."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import NEW_PROJECT_BOX, add_command
from clogit_plugin.qgis_plugin.inputs import Kind

if TYPE_CHECKING:
    from clogit_plugin.project.imports.model import ImportedNetwork

_TNTP_FILES = "TNTP files (*.tntp *.txt)"
_ONE_WAY_BOX = Box("Each row is one direction", hint="as the columns say", advanced=True)


def add_commands(commands: Any) -> None:
    tntp = add_command(
        commands, "import-tntp", "make a project from TNTP files", _import_tntp, "Import TNTP files"
    )
    declare(tntp, "net", Box("Network file", Kind.FILE, _TNTP_FILES), metavar="NET", help="the network file")
    declare(
        tntp,
        "trips",
        Box("Trip file", Kind.FILE, _TNTP_FILES),
        metavar="TRIPS",
        nargs="?",
        help="the trip file, saved as the matrix 'demand'",
    )
    declare(tntp, "project", NEW_PROJECT_BOX, metavar="PROJECT", help="a new or empty folder")
    declare(
        tntp,
        "--nodes",
        Box("Coordinates of the nodes", files="TNTP or GeoJSON (*.tntp *.txt *.geojson *.json)"),
        metavar="FILE",
        help="coordinates, as TNTP or GeoJSON",
    )

    gmns = add_command(
        commands, "import-gmns", "make a project from GMNS files", _import_gmns, "Import GMNS files"
    )
    declare(
        gmns,
        "folder",
        Box("Folder of node.csv and link.csv", Kind.FOLDER),
        metavar="FOLDER",
        help="the folder of node.csv and link.csv",
    )
    declare(gmns, "project", NEW_PROJECT_BOX, metavar="PROJECT", help="a new or empty folder")
    declare(
        gmns,
        "--dialect",
        Box(
            "What wrote the files",
            words=("gmns", "osm2gmns", "aequilibrae", "dtalite", "path4gmns", "taplite"),
        ),
        metavar="NAME",
        help="what wrote the files: gmns, osm2gmns, aequilibrae, dtalite, path4gmns or taplite (as the "
        "columns show)",
    )
    _add_shared_flags(gmns)
    declare(
        gmns,
        "--one-way",
        _ONE_WAY_BOX,
        action=BooleanOptionalAction,
        help="each row of link.csv is one direction; or each is two-way unless it is marked as directed",
    )
    declare(
        gmns,
        "--ban-unlisted-turns",
        Box("Ban the turns that movement.csv leaves out", advanced=True),
        action="store_true",
        help="at the nodes of movement.csv, ban all other turns",
    )
    _add_import_network(commands)


def _add_import_network(commands: Any) -> None:
    parser = add_command(
        commands,
        "import-network",
        "make a project from a GIS layer or table",
        _import_network,
        "Import a GIS layer",
    )
    declare(
        parser,
        "links",
        Box("Links", Kind.LAYER),
        metavar="LINKS",
        help="a line layer, such as a shapefile, or a CSV file",
    )
    declare(parser, "project", NEW_PROJECT_BOX, metavar="PROJECT", help="a new or empty folder")
    declare(
        parser,
        "--nodes",
        Box("Nodes", Kind.LAYER),
        metavar="FILE",
        help="points with node IDs, which may mark the centroids",
    )
    declare(
        parser,
        "--zones",
        Box("Zones", Kind.LAYER),
        metavar="FILE",
        help="points or polygons, which get centroids and connectors",
    )
    for kind in ("links", "nodes", "zones"):
        declare(
            parser,
            f"--{kind}-layer",
            Box(f"Name of the layer of {kind}", advanced=True),
            metavar="NAME",
            help=f"the {kind}, in a file of several layers",
        )
    declare(
        parser,
        "--column",
        Box("Your columns", hint="such as speed=SPD, lanes=NLANES"),
        metavar="OURS=YOURS",
        nargs="+",
        action="extend",
        help="your column for link_id, from_node, to_node, direction, one_way, length, speed, time, lanes, "
        "capacity, toll, vdf_type, vdf_alpha, vdf_beta, link_type, modes, name, node_id, is_centroid, x, y "
        "or zone_id. capacity=CAP also finds AB_CAP and BA_CAP; capacity_ab=… names one side",
    )
    declare(
        parser,
        "--columns",
        Box("File of your columns", files="YAML files (*.yml *.yaml)", advanced=True),
        metavar="FILE",
        help="the same in a YAML file, as lines like 'speed: SPD'",
    )
    _add_shared_flags(parser)
    declare(
        parser,
        "--time-unit",
        Box("Unit of time", words=("s", "min", "h")),
        metavar="UNIT",
        help="of the links' free-flow times: s, min or h",
    )
    declare(
        parser,
        "--one-way",
        _ONE_WAY_BOX,
        action=BooleanOptionalAction,
        help="each row is one direction; or each is two-way. Either overrules the columns",
    )
    declare(
        parser,
        "--tolerance",
        Box("Join ends within, in metres", advanced=True),
        metavar="METRES",
        type=float,
        help="without node IDs, join ends that are this near (0.5)",
    )
    declare(
        parser,
        "--connectors",
        Box("Connectors for each zone", hint="1", advanced=True),
        metavar="N",
        type=int,
        help="connectors for each zone (1); 0 makes the nodes that the zones lie on the centroids",
    )


def _add_shared_flags(parser: ArgumentParser) -> None:
    declare(
        parser,
        "--length-unit",
        Box("Unit of length", words=("m", "km", "ft", "mi")),
        metavar="UNIT",
        help="of the links' lengths: m, km, ft or mi",
    )
    declare(
        parser,
        "--speed-unit",
        Box("Unit of speed", words=("km/h", "mph", "m/s")),
        metavar="UNIT",
        help="of their free-flow speeds: km/h, mph or m/s",
    )
    declare(
        parser,
        "--capacity",
        Box("A capacity is"),
        choices=["per-lane", "total"],
        help="whether a capacity is for one lane or for all",
    )
    declare(
        parser,
        "--crs",
        Box("Coordinate system", hint="that of the files; such as EPSG:3735", advanced=True),
        metavar="CRS",
        help="the coordinate system, such as EPSG:3735",
    )
    declare(
        parser,
        "--centroids",
        Box("Centroids", hint="node IDs, or ranges such as 1-999"),
        metavar="NODE",
        nargs="+",
        action="extend",
        help="node IDs, or ranges such as 1-999",
    )
    declare(
        parser,
        "--encoding",
        Box("Code page of the files", advanced=True),
        metavar="NAME",
        help="the code page of files that are not UTF-8, such as gbk or cp1251",
    )


def _given(arguments: Namespace, options: Any) -> dict[str, Any]:
    """The flags that were given, among the fields of the dataclass `options`, which holds the defaults."""
    values = {each.name: getattr(arguments, each.name) for each in fields(options)}
    return {name: value for name, value in values.items() if value is not None}


def _import_tntp(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.project.tntp_import import import_tntp

    made = import_tntp(arguments.net, arguments.trips, arguments.project, arguments.nodes)
    advice = "\nThose values are a start for times in minutes: theta is per unit of time, and beta is a time."
    _report(made, arguments.project, console, advice)


def _import_gmns(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.formats.text import assuming_encoding
    from clogit_plugin.project.gmns.importing import GmnsOptions, import_gmns

    with assuming_encoding(arguments.encoding):
        made = import_gmns(arguments.folder, arguments.project, GmnsOptions(**_given(arguments, GmnsOptions)))
    _report(made, arguments.project, console)


def _import_network(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.formats.text import assuming_encoding
    from clogit_plugin.project.layers.importing import LayerOptions, import_layers

    options = LayerOptions(**_given(arguments, LayerOptions))
    with assuming_encoding(arguments.encoding):
        made = import_layers(arguments.links, arguments.project, options)
    _report(made, arguments.project, console)


def _report(made: "ImportedNetwork", project: str, console: Console, advice: str = "") -> None:
    matrix = "" if made.matrices else "--matrix FILE "
    step = f'Next:\n  clogit assign "{project}" {matrix}--theta 2 --beta 0.5 --name RESULT'
    if made.lacks_values:
        step = f'Some links have no time or no capacity. Next:\n  clogit link-types "{project}"'
    console.say(
        f"Made {project}: {made.summary()}\n{step}{advice}",
        project=str(Path(project).resolve()),
        **made.as_data(),
    )
