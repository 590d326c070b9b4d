"""The commands that deliver the QGIS plugin: qgis install and qgis zip."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from clogit_plugin.cli.boxes import inputs_of
from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import Parser, add_command, settings_taken


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("qgis", description="Install the QGIS plugin, or build its ZIP.")
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    install = add_command(actions, "install", "put the plugin in your QGIS profile and enable it", _install)
    place = install.add_mutually_exclusive_group()
    place.add_argument("--profile", metavar="NAME", help="a QGIS profile (the one that QGIS starts with)")
    place.add_argument(
        "--profile-folder", metavar="DIR", help="the folder of a profile that is kept elsewhere"
    )
    archive = add_command(actions, "zip", "build the ZIP for QGIS's plugin manager", _zip)
    archive.add_argument("--output", metavar="FILE", help="(clogit-qgis-VERSION.zip)")
    for each in (install, archive):
        each.set_defaults(parsers=commands.choices)


def declared_commands(parsers: Mapping[str, Parser]) -> dict[str, Any]:
    """Those that are algorithms in QGIS, as the plugin reads them."""
    return {
        name: {
            "title": parser.title,
            "arguments": inputs_of(parser),
            "settings": [each["key"] for each in settings_taken(parser)],
        }
        for name, parser in parsers.items()
        if parser.title
    }


def _install(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.qgis_package import install
    from clogit_plugin.installing.qgis_profiles import find_profiles

    profiles = find_profiles(arguments.profile, arguments.profile_folder)
    folders = [str(install(each, declared_commands(arguments.parsers))) for each in profiles]
    console.say(
        f"Installed the plugin in {' and '.join(folders)}\nIt runs the engine with {sys.executable}\n"
        "Start QGIS, or restart it, and open Processing > Toolbox > C-logit SUE.",
        folders=folders,
    )


def _zip(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.qgis_package import write_zip

    file = write_zip(arguments.output, declared_commands(arguments.parsers))
    console.say(
        f"Wrote {file}\nIn QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP. Then choose "
        "Plugins > C-logit SUE > Set up the engine.",
        output=str(file),
    )
