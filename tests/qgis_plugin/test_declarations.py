"""The boxes that the plugin derives from the commands, and its wording of the engine's messages."""

import ast
import re
from pathlib import Path

import pytest

import clogit_plugin
from clogit_plugin.cli.main import build_parser
from clogit_plugin.cli.qgis import declared_commands
from clogit_plugin.qgis_plugin.commands import commands_of
from clogit_plugin.qgis_plugin.inputs import Kind, as_setting
from clogit_plugin.qgis_plugin.messages import for_qgis
from clogit_plugin.qgis_plugin.sue_inputs import inputs_of
from clogit_plugin.settings import declared
from tests.qgis_plugin.driving import commands_for_qgis

SETTINGS = list(inputs_of(declared()).values())
COMMANDS = commands_of(commands_for_qgis(), SETTINGS)


def test_a_new_flag_gets_a_box_without_being_declared_for_qgis():
    parsers = build_parser().parse_args(["qgis", "zip"]).parsers
    parsers["cordon"].add_argument("--zone-names", metavar="FILE", help="a table of names (none)")
    inputs = commands_of(declared_commands(parsers), SETTINGS)["cordon"].inputs
    (box,) = (each for each in inputs if each.name == "ZONE_NAMES")
    assert (box.label, box.kind, box.hint, box.flag) == ("Zone names", Kind.FILE, "none", "--zone-names")


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_boxes_have_names_and_labels_of_their_own_and_a_run_takes_a_run_file(command):
    names = [each.name for each in command.inputs]
    assert len(set(names)) == len({each.label for each in command.inputs}) == len(names)
    assert "PROJECT" in names
    assert ("CONFIG" in names) == command.runs_model


@pytest.mark.parametrize(
    ("command", "message", "worded"),
    [
        (
            "validate",
            "State it with --hours (hours= in Python).",
            "State it with 'Hours that the counts cover'.",
        ),
        ("validate", "Use --zeros counted.", "Use 'A count of 0 is' (advanced) = counted."),
        ("assign", "Use --core to name them.", "Use 'Matrix cores' to name them."),
        ("assign", "Fit it with 'clogit calibrate'.", "Fit it with the algorithm 'Fit θ to counts'."),
        (
            "cordon",
            "Run it with --overwrite.",
            "Run it with 'Replace a result of that name' of 'C-logit SUE'.",
        ),
        ("import-gmns", "Give --no-one-way.", "Give 'Each row is one direction' (advanced) = no."),
        (
            "import-tntp",
            'Next: clogit assign "/a --b" --theta 0.5 --overwrite',
            "Next: the algorithm 'C-logit SUE', with 'AequilibraE project' = \"/a --b\", "
            "'Dispersion θ, per unit of time' = 0.5, 'Replace a result of that name'",
        ),
    ],
)
def test_a_message_names_boxes_and_algorithms(command, message, worded):
    assert for_qgis(message, COMMANDS[command].inputs, COMMANDS) == worded


def test_the_names_and_paths_of_a_user_stay_as_they_are():
    message = "No result '--name' or 'my --core x' in /data/--theta/clogit check or C:\\--beta."
    assert for_qgis(message, COMMANDS["assign"].inputs, COMMANDS) == message


def messages_of_the_engine():
    package = Path(clogit_plugin.__file__).parent
    not_run_from_qgis = {
        "cli",
        "qgis_plugin",
        "installing",
        "sweep",
        "install.py",
        "run_entry.py",
        "spatialite.py",
    }
    for source in package.rglob("*.py"):
        if not not_run_from_qgis.intersection(source.relative_to(package).parts):
            nodes = list(ast.walk(ast.parse(source.read_text("utf-8"))))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
            yield from (node.value for node in constants if isinstance(node.value, str))


def test_every_flag_and_command_in_the_engines_messages_has_a_name_in_qgis():
    worded = (for_qgis(message, (), COMMANDS) for message in messages_of_the_engine())
    assert [text for text in worded if re.search(r"clogit [a-z]|(?<![\w-])--[a-z]", text)] == []


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("1-9, 12 14", ["1-9", "12", "14"]),
        ("speed=Free speed lanes=N, zone_id=", ["speed=Free speed", "lanes=N", "zone_id="]),
    ],
)
def test_a_list_is_split_but_the_name_of_a_column_is_not(typed, sent):
    assert as_setting(Kind.LIST, typed) == sent
