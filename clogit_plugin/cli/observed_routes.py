"""The command on observed routes: fit-routes."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import Console
from clogit_plugin.cli.counts import IDS_BOX, announce
from clogit_plugin.cli.flags import FOLDER_BOX, add_command, add_run_flags, settings_in
from clogit_plugin.qgis_plugin.inputs import TABLES, Kind

_UNUSED = ("warm-start", "routes-from")


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "fit-routes", "fit theta and beta to observed routes", _fit_routes, "Fit θ to routes"
    )
    routes = parser.add_argument_group("observed routes")
    text = (
        "CSV, Excel or Parquet: a row for each trip with its links or nodes, or one for each link of a trip"
    )
    declare(
        routes, "--routes", Box("Observed routes", files=TABLES), metavar="FILE", required=True, help=text
    )
    text = "also fit the weights of these link fields, and of link_type and junctions (alone: those two)"
    declare(
        routes,
        "--terms",
        Box("Also fit the weights of", hint="none; such as link_type, junctions or a link field"),
        metavar="FIELD",
        nargs="*",
        action="extend",
        help=text,
    )
    declare(
        routes,
        "--times-from",
        Box("Congested times of the result", Kind.ANY_RESULT),
        metavar="RESULT",
        help="the trips met its congested times (free flow)",
    )
    declare(
        routes,
        "--compare-searches",
        Box("Compare the route searches", advanced=True),
        action="store_true",
        help="give the coverage of each search",
    )
    declare(
        routes, "--ids", IDS_BOX, metavar="WHOSE", help="on an imported network, the IDs of: project, gmns"
    )
    declare(
        parser,
        "--choice-table",
        Box("Table for Biogeme or Larch", Kind.NEW_FILE, "CSV files (*.csv)", advanced=True),
        metavar="FILE.csv",
        help="write the table for Biogeme or Larch",
    )
    declare(parser, "--output", FOLDER_BOX, metavar="DIR", help="for the files (PROJECT/route_fit)")
    add_run_flags(parser, outputs=False, without=_UNUSED)


def _fit_routes(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.route_fit.command import fit_project

    fit, files = fit_project(
        arguments.project, arguments.config, settings_in(arguments), vars(arguments), console
    )
    data = {"theta": fit.theta, "beta": fit.beta, "coverage": fit.coverage}
    return announce(fit.summary(), files, fit.converged, console, **data)
