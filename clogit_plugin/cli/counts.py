"""The commands on traffic counts: validate, calibrate and estimate-demand."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import CONVERGED, NOT_CONVERGED, Console
from clogit_plugin.cli.flags import (
    FOLDER_BOX,
    Handler,
    Parser,
    add_command,
    add_project,
    add_run_flags,
    settings_in,
)
from clogit_plugin.qgis_plugin.inputs import TABLES, Kind

IDS_BOX = Box("On an imported network, the IDs are of", words=("project", "gmns"), advanced=True)


def add_commands(commands: Any) -> None:
    def add(name: str, summary: str, handler: Handler, folder: str, title: str) -> Parser:
        parser = add_command(commands, name, summary, handler, title)
        counts = parser.add_argument_group("counts")
        text = "CSV or Excel: count, and link_id and direction or from_node_id and to_node_id"
        declare(counts, "--counts", Box("Counts", files=TABLES), metavar="FILE", required=True, help=text)
        declare(
            counts,
            "--count-column",
            Box("Heading of the counts"),
            metavar="NAME",
            help="the heading of the counts (count)",
        )
        declare(
            counts,
            "--zeros",
            Box("A count of 0 is", words=("counted", "missing"), advanced=True),
            metavar="WORD",
            help="0 is: counted, missing (missing if most are 0)",
        )
        declare(
            counts,
            "--ids",
            IDS_BOX,
            metavar="WHOSE",
            help="on an imported network, the IDs of: project, gmns",
        )
        text = (
            "add up counts with a column 'begin' over this time, such as 07:00-09:00 (all that was counted)"
        )
        declare(
            counts,
            "--period",
            Box("Period to add the counts up over", advanced=True),
            metavar="FROM-TO",
            help=text,
        )
        text = (
            "what the rows of one count_id hold: whole (each repeats the count), parts (to add up), separate "
            "(whole if they are equal, else parts)"
        )
        declare(
            counts,
            "--shared-counts",
            Box("Rows of one count_id are", words=("whole", "parts", "separate"), advanced=True),
            metavar="WORD",
            help=text,
        )
        text = (
            "the code page of the counts and other observations if not UTF-8, such as gbk or cp1251 (a guess)"
        )
        declare(
            counts, "--encoding", Box("Code page of the tables", advanced=True), metavar="NAME", help=text
        )
        declare(parser, "--output", FOLDER_BOX, metavar="DIR", help=f"for the files (PROJECT/{folder})")
        return parser

    parser = add(
        "validate",
        "validate saved results against traffic counts",
        _validate,
        "validation",
        "Validate against counts",
    )
    add_project(parser)
    declare(
        parser,
        "results",
        Box("Result", Kind.ANY_RESULT, name="RESULT", hint="choose one"),
        metavar="RESULT",
        nargs="+",
        help="ours or AequilibraE's own",
    )
    text = "the hours that the counts cover (those of --period; 24 for florida and ohio; else 1)"
    declare(
        parser,
        "--hours",
        Box("Hours that the counts cover", hint="state them, such as 1 or 24"),
        metavar="X",
        help=text,
    )
    text = (
        "tag for hourly counts, florida or ohio for daily ones, or a CSV or Excel file with count_from and "
        "percent_rmse (tag)"
    )
    declare(
        parser,
        "--criteria",
        Box("Criteria", files=TABLES, words=("tag", "florida", "ohio")),
        metavar="NAME",
        help=text,
    )
    declare(
        parser,
        "--journey-times",
        Box("Journey times", files=TABLES),
        metavar="FILE",
        help="CSV or Excel: route, time, nodes or links",
    )
    text = "of the time field and the journey times: seconds, minutes, hours (the result's, or minutes)"
    declare(
        parser,
        "--time-unit",
        Box(
            "Unit of the time field and the journey times",
            words=("seconds", "minutes", "hours"),
            advanced=True,
        ),
        metavar="UNIT",
        help=text,
    )

    parser = add(
        "calibrate", "fit theta and beta to traffic counts", _calibrate, "calibration", "Fit θ to counts"
    )
    declare(
        parser,
        "--fit",
        Box("Values to fit", words=("theta", "beta")),
        metavar="NAME",
        nargs="+",
        action="extend",
        help="theta, beta or both (both)",
    )
    declare(
        parser,
        "--theta-beta",
        Box("Hold θ × β at"),
        metavar="X",
        help="hold theta times beta at this, and fit theta",
    )
    add_run_flags(parser, outputs=False, without=("warm-start", "algorithm"))

    parser = add(
        "estimate-demand",
        "adjust the matrix to traffic counts (matrix estimation, ODME)",
        _estimate,
        "estimation",
        "Estimate demand",
    )
    declare(
        parser,
        "--name",
        Box("Name of the new matrix"),
        metavar="MATRIX",
        required=True,
        help="the name of the new matrix",
    )
    declare(
        parser,
        "--overwrite",
        Box("Replace an earlier estimate of that name"),
        action="store_true",
        help="replace an earlier estimate of that name",
    )
    for flag, placeholder, box, text in (
        (
            "strength",
            "X",
            Box("Trust in the counts"),
            "the weight of the counts, from about 0.1 to 1000 (by cross-validation)",
        ),
        (
            "folds",
            "N",
            Box("Parts for cross-validation", advanced=True),
            "parts for cross-validation (5; none with --strength)",
        ),
        (
            "max-cell-change",
            "X",
            Box("Largest change of a cell"),
            "the most that a cell may change; 0.5 is by half (no limit)",
        ),
        (
            "max-zone-change",
            "X",
            Box("Largest change of a zone's trips", advanced=True),
            "the same for the trips from and to each zone (no limit)",
        ),
    ):
        declare(parser, f"--{flag}", box, metavar=placeholder, help=text)
    text = "zones whose rows and columns stay as they are"
    declare(
        parser,
        "--freeze",
        Box("Zones that stay as they are", advanced=True),
        metavar="ZONE",
        nargs="+",
        action="extend",
        help=text,
    )
    text = "CSV or Excel: zone, sector; adds TAG's test of the changes from sector to sector"
    declare(parser, "--sectors", Box("Sectors", files=TABLES, advanced=True), metavar="FILE", help=text)
    add_run_flags(parser, outputs=False, without=("algorithm",))


def _validate(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import validate
    from clogit_plugin.formats.count_table import CountOptions
    from clogit_plugin.project.folder import ProjectFolder
    from clogit_plugin.studies.output import check_spared
    from clogit_plugin.studies.validation.criteria import tally, verdict
    from clogit_plugin.studies.validation.report import FILES

    folder = ProjectFolder.of(arguments.project, arguments.scenario)
    place = Path(arguments.output or folder.path / "validation")
    check_spared([arguments.counts, arguments.journey_times, arguments.criteria], place, FILES)
    keys = ("hours", "criteria", "journey_times", "time_unit", *CountOptions.model_fields)
    found = validate(folder, arguments.results, arguments.counts, **{k: getattr(arguments, k) for k in keys})
    data = {
        "results": list(found.counts.result.unique()),
        "criteria": tally(found.criteria),
        "verdict": verdict(found.criteria),
    }
    announce(found.summary(), found.write(place), found.converged, console, **data)


def _calibrate(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.calibration.command import calibrate_project

    result, files = calibrate_project(
        arguments.project, arguments.config, settings_in(arguments), vars(arguments), console
    )
    data = {"theta": result.theta, "beta": result.beta, "identified": result.identified}
    return announce(result.summary(), files, result.converged, console, **data)


def _estimate(arguments: Namespace, console: Console) -> int:
    from clogit_plugin.studies.estimation.command import estimate_project

    result, files = estimate_project(
        arguments.project, arguments.config, settings_in(arguments), vars(arguments), console
    )
    return announce(result.summary(), files, result.converged, console, strength=result.strength)


def announce(
    summary: str, files: Sequence[Path], converged: bool | None, console: Console, **data: Any
) -> int:
    text = "\n".join([summary, "", *(f"Wrote {file}" for file in files)])
    console.say(text, converged=converged, files=[str(file) for file in files], **data)
    return CONVERGED if converged else NOT_CONVERGED
