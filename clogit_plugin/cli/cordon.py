"""The command that cuts a subarea's matrix from a saved result."""

from argparse import Namespace
from os.path import realpath
from pathlib import Path
from typing import Any

from clogit_plugin.cli.boxes import Box, declare
from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import FOLDER_BOX, add_command, add_project
from clogit_plugin.errors import InputError
from clogit_plugin.qgis_plugin.inputs import Kind


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "cordon", "write the matrix and the gates of a subarea", _cordon, "Cut a cordon"
    )
    add_project(parser)
    declare(
        parser,
        "result",
        Box("Result", Kind.OWN_RESULT, hint="choose one"),
        metavar="RESULT",
        help="the name of a saved result",
    )
    declare(
        parser,
        "--area",
        Box("Area", Kind.POLYGONS),
        metavar="POLYGON",
        required=True,
        help="a file with a polygon layer, or WKT in longitude and latitude",
    )
    declare(
        parser,
        "--output",
        FOLDER_BOX,
        metavar="DIR",
        default="cordon",
        help="the folder for the files (cordon)",
    )


def _cordon(arguments: Namespace, console: Console) -> None:
    from clogit_plugin import load_result
    from clogit_plugin.formats.area import area_file
    from clogit_plugin.maps.cordon import FILE_NAMES, write_cordon

    source = area_file(arguments.area)
    if realpath(source) in [realpath(Path(arguments.output, name)) for name in FILE_NAMES]:
        raise InputError(f"The area in {source} would be overwritten. Choose another --output.")
    result = load_result(arguments.project, arguments.result, scenario=arguments.scenario)
    cordon = result.cordon(arguments.area)
    files = [str(file) for file in write_cordon(cordon, arguments.output)]
    console.say(f"{cordon.summary()}\nWrote {', '.join(files)}", files=files, converged=cordon.converged)
