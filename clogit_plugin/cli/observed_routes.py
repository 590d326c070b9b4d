"""The command on observed routes: fit-routes."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli.console import Console
from clogit_plugin.cli.counts import announce
from clogit_plugin.cli.flags import add_command, add_run_flags, settings_in

_UNUSED = ("warm-start", "routes-from")


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "fit-routes", "fit theta and beta to observed routes", _fit_routes)
    routes = parser.add_argument_group("observed routes")
    text = (
        "CSV, Excel or Parquet: a row for each trip with its links or nodes, or one for each link of a trip"
    )
    routes.add_argument("--routes", metavar="FILE", required=True, help=text)
    text = "also fit the weights of these link fields, and of link_type and junctions (alone: those two)"
    routes.add_argument("--terms", metavar="FIELD", nargs="*", action="extend", help=text)
    routes.add_argument(
        "--times-from", metavar="RESULT", help="the trips met its congested times (free flow)"
    )
    routes.add_argument("--compare-searches", action="store_true", help="give the coverage of each search")
    routes.add_argument("--ids", metavar="WHOSE", help="on an imported network, the IDs of: project, gmns")
    parser.add_argument("--choice-table", metavar="FILE.csv", help="write the table for Biogeme or Larch")
    parser.add_argument("--output", metavar="DIR", help="for the files (PROJECT/route_fit)")
    add_run_flags(parser, outputs=False, without=_UNUSED)


def _fit_routes(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.route_fit.command import fit_project

    fit, files = fit_project(
        arguments.project, arguments.config, settings_in(arguments), vars(arguments), console
    )
    data = {"theta": fit.theta, "beta": fit.beta, "coverage": fit.coverage}
    return announce(fit.summary(), files, fit.converged, console, **data)
