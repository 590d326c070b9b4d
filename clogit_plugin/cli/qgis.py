"""The commands that deliver the QGIS plugin: qgis install and qgis zip."""

import sys
from argparse import Namespace
from typing import Any

from clogit_plugin.cli.console import Console
from clogit_plugin.cli.flags import add_command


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


def _install(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.qgis_package import install
    from clogit_plugin.installing.qgis_profiles import find_profiles

    folders = [str(install(each)) for each in find_profiles(arguments.profile, arguments.profile_folder)]
    console.say(
        f"Installed the plugin in {' and '.join(folders)}\nIt runs the engine with {sys.executable}\n"
        "Start QGIS, or restart it, and open Processing > Toolbox > C-logit SUE.",
        folders=folders,
    )


def _zip(arguments: Namespace, console: Console) -> None:
    from clogit_plugin.installing.qgis_package import write_zip

    file = write_zip(arguments.output)
    console.say(
        f"Wrote {file}\nIn QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP. Then choose "
        "Plugins > C-logit SUE > Set up the engine.",
        output=str(file),
    )
