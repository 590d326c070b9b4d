"""The commands that look at a saved result: map, report, select-link and compare."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import Handler, Parser, add_command, add_project
from clogit_plugin.errors import InputError


def add_commands(commands: Any) -> None:
    def add(name: str, summary: str, handler: Handler, result: str = "RESULT") -> Parser:
        parser = add_command(commands, name, summary, handler)
        add_project(parser)
        parser.add_argument("result", metavar=result, help="the name of a saved result")
        return parser

    parser = add("map", "write a GeoPackage that opens styled in QGIS", _map)
    parser.title = "Open a saved result"
    parser.add_argument("--output", metavar="FILE.gpkg", required=True)
    parser.add_argument(
        "--od",
        metavar=("ORIGIN", "DESTINATION"),
        nargs=2,
        type=int,
        action="append",
        help="add the routes of this OD pair; repeat it for more",
    )
    _add_selection(parser)
    parser.add_argument("--compare", metavar="OTHER", help="add the volumes of RESULT minus those of OTHER")
    parser.add_argument("--compare-scenario", metavar="NAME", help="the scenario of OTHER (that of RESULT)")

    parser = add("report", "write a report as one HTML page that works offline", _report)
    parser.add_argument("--output", metavar="FILE.html", required=True)

    parser = add("select-link", "find the trips of a saved result that use some links", _select_link)
    _add_selection(parser)
    parser.add_argument("--output", metavar="FILE", help="a .csv or .xlsx file for link flows and OD trips")

    parser = add("compare", "compare two results: A minus B", _compare, "A")
    parser.add_argument("other", metavar="B", help="the result to subtract")
    parser.add_argument("--compare-scenario", metavar="NAME", help="the scenario of B (that of A)")
    parser.add_argument("--output", metavar="FILE", help="a .csv or .xlsx file for the link differences")


def _add_selection(parser: ArgumentParser) -> None:
    for flag, which in (("--any-of", "at least one"), ("--all-of", "every one")):
        text = f"select the trips that use {which} of these links, each written 12, 12:ab or 12:ba"
        parser.add_argument(flag, metavar="LINK", nargs="+", action="extend", help=text)


def _map(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.maps.geopackage import write_map

    keys = ("scenario", "od", "any_of", "all_of", "compare", "compare_scenario")
    options = {key: getattr(arguments, key) for key in keys}
    path, layers, converged = write_map(arguments.project, arguments.result, arguments.output, **options)
    text = f"Wrote {path} with {', '.join(layers)}. Open it in QGIS."
    console.say(text, output=str(path), layers=layers, converged=converged)


def _report(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import load_result
    from clogit_plugin.maps.report import write_report

    converged = load_result(arguments.project, arguments.result, scenario=arguments.scenario).converged
    path = write_report(arguments.project, arguments.result, arguments.output, scenario=arguments.scenario)
    console.say(f"Wrote {path}. Open it in a browser.", output=str(path), converged=converged)


def _select_link(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.maps.link_result import open_result
    from clogit_plugin.maps.selection import Selection, selection_tables, summarise_selection

    path, selection = _table_path(arguments), Selection.of(arguments.any_of, arguments.all_of)
    if not selection.link_ids:
        raise InputError("Name the links with --any-of or --all-of, as in --any-of 12 15:ab.")
    result = open_result(arguments.project, arguments.result, arguments.scenario)
    selected = selection.apply(result)
    console.say(
        summarise_selection(result, selection, selected) + _write(selection_tables(result, selected), path),
        output=path and str(path),
        converged=result.converged,
        trips=float(selected.trips.trips.sum()),
    )


def _compare(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.studies.comparison import compare

    path = _table_path(arguments)
    comparison = compare(
        arguments.project,
        arguments.result,
        arguments.other,
        scenario=arguments.scenario,
        compare_scenario=arguments.compare_scenario,
    )
    console.say(
        comparison.summary() + _write({"links": comparison.links.reset_index()}, path),
        output=path and str(path),
        converged=comparison.converged,
        link_rmse=comparison.link_rmse,
        route_rmse=comparison.route_rmse,
    )


def _table_path(arguments: Namespace) -> Path | None:
    from clogit_plugin.maps.output import output_path
    from clogit_plugin.maps.spreadsheets import SUFFIXES

    return None if arguments.output is None else output_path(arguments.output, *SUFFIXES)


def _write(tables: dict[str, Any], path: Path | None) -> str:
    """Writes the tables if there is a path, and returns the line that says so."""
    from clogit_plugin.maps.spreadsheets import write_tables

    return "" if path is None else f"\nWrote {' and '.join(map(str, write_tables(tables, path)))}"
