"""The commands that say what a scheme changes, and how stable that is: appraise and sensitivity."""

from argparse import Namespace
from typing import Any

from clogit_plugin.cli.boxes import NO_BOX, Box, declare
from clogit_plugin.cli.console import CONVERGED, NOT_CONVERGED, Console
from clogit_plugin.cli.flags import add_command, add_run_flags, settings_in
from clogit_plugin.qgis_plugin.inputs import PAGES, RUN_FILES, WORKBOOKS, Kind

_UNUSED = ("warm-start", "algorithm")


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "appraise", "find the benefit of schemes over a base", _appraise, "Appraise a scheme"
    )
    add_run_flags(parser, without=_UNUSED)
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    declare(
        parser,
        "--scheme",
        Box(
            "Scenario of the scheme",
            Kind.SCENARIO,
            name="SCHEME_SCENARIO",
            hint="choose one, or use a box below",
        ),
        metavar="SCENARIO",
        help="scenarios that are schemes",
        **several,
    )
    declare(
        parser,
        "--scheme-config",
        Box("Or the run file of the scheme", Kind.RUN_FILE, RUN_FILES),
        metavar="FILE",
        help="run files that are schemes",
        **several,
    )
    declare(
        parser, "--base", NO_BOX, dest="scenario", metavar="SCENARIO", help="the base (the project itself)"
    )
    text = "a scenario or a run file of the base year, from whose costs the trips of both cases respond"
    declare(
        parser,
        "--reference",
        Box("Scenario or run file of the base year", Kind.TEXT, RUN_FILES, advanced=True),
        metavar="CASE",
        help=text,
    )
    declare(
        parser,
        "--sensitivity",
        Box("Repeat with other route searches", advanced=True),
        action="store_true",
        help="give the range over other route searches",
    )
    declare(parser, "--map", NO_BOX, metavar="FILE.gpkg", help="(PROJECT/appraisals/NAME.gpkg)")
    declare(
        parser,
        "--report",
        Box("Report of the appraisal", Kind.DESTINATION, PAGES),
        metavar="FILE.html",
        help="(PROJECT/appraisals/NAME.html)",
    )
    declare(
        parser,
        "--workbook",
        Box("Tables", Kind.DESTINATION, WORKBOOKS),
        metavar="FILE.xlsx",
        help="(PROJECT/appraisals/NAME.xlsx)",
    )

    parser = add_command(
        commands, "sensitivity", "show how much volumes depend on route set generation", _sensitivity
    )
    add_run_flags(parser, outputs=False, without=("warm-start", "routes-from"))
    parser.add_argument("--output", metavar="DIR", help="for the table and the map (PROJECT/sensitivity)")


def _appraise(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.appraisal.appraisal import findings_of
    from clogit_plugin.studies.appraisal.command import Files, appraise_project

    appraisals, results, geopackage, report, workbook = appraise_project(
        arguments.project,
        arguments.config,
        settings_in(arguments),
        arguments.scheme,
        arguments.scheme_config,
        Files(arguments.map, arguments.report, arguments.workbook),
        arguments.sensitivity,
        arguments.reference,
        console,
    )
    lines = [f"Scheme {label!r}\n{each.summary()}\n" for label, each in appraisals.items()]
    lines += [
        f"Saved {', '.join(results)}",
        f"Map, for QGIS:          {geopackage}",
        f"Report, for a browser:  {report}",
        f"Tables, for Excel:      {workbook}",
    ]
    converged = all(each.converged for each in appraisals.values())
    benefits = {label: each.benefit if each.converged else None for label, each in appraisals.items()}
    files = {"map": str(geopackage), "report": str(report), "workbook": str(workbook)}
    findings = {label: findings_of(each) for label, each in appraisals.items()}
    console.say("\n".join(lines), converged=converged, benefits=benefits, findings=findings, **files)
    return CONVERGED if converged else NOT_CONVERGED


def _sensitivity(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.search_sensitivity import search_sensitivity

    summary, converged, files = search_sensitivity(
        arguments.project, arguments.config, settings_in(arguments), arguments.output, console
    )
    text = "\n".join([summary, "", *(f"Wrote {file}" for file in files)])
    console.say(text, converged=converged, files=[str(file) for file in files])
    return CONVERGED if converged else NOT_CONVERGED
