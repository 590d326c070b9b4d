"""The settings are declared once, and everything public explains itself."""

import inspect
import re

import pytest

import clogit_plugin
from clogit_plugin import CLogitAssignment, maps
from clogit_plugin.cli.main import build_parser
from clogit_plugin.cli.overview import TASKS
from clogit_plugin.core.options import ChoiceOptions, SearchOptions
from scripts import settings_tables


def public_functions():
    things = [getattr(module, name) for module in (clogit_plugin, maps) for name in module.__all__]
    returned = [each.__annotations__.get("return") for each in things if inspect.isfunction(each)]
    for thing in dict.fromkeys(things + returned):
        members = inspect.getmembers(thing) if inspect.isclass(thing) else [("function", thing)]
        for name, member in members:
            member = member.fget if isinstance(member, property) else member
            if (
                inspect.isfunction(member)
                and name[0] != "_"
                and member.__module__.startswith("clogit_plugin")
            ):
                yield pytest.param(member, id=member.__qualname__)


@pytest.mark.parametrize("function", list(public_functions()))
def test_help_explains_each_argument_and_the_result(function):
    signature, text = inspect.signature(function), function.__doc__
    assert text
    assert [name for name in signature.parameters if name != "self" and f" {name}: " not in text] == []
    is_property = list(signature.parameters) == ["self"] and signature.return_annotation in (bool, float)
    assert signature.return_annotation is None or is_property or re.search(r"\bReturns\b", text)


def test_the_manuals_tables_are_those_of_the_declaration():
    page = settings_tables.PAGE.read_text("utf-8")
    assert "`route_gap`" in page and page == settings_tables.rewritten(), "Run scripts/settings_tables.py"


@pytest.mark.parametrize(
    ("setter", "options"),
    [
        (CLogitAssignment.set_route_choice, ChoiceOptions),
        (CLogitAssignment.set_route_generation, SearchOptions),
    ],
)
def test_the_setters_take_every_setting_of_their_group(setter, options):
    assert set(inspect.signature(setter).parameters) == {"self", "classes", *options.model_fields}


def test_the_reference_has_every_public_name():
    page = (settings_tables.PAGE.parent / "reference.rst").read_text("utf-8")
    assert set(re.findall(r":: clogit_plugin\.(\w+)(?:\(\))?$", page, re.M)) == {
        *clogit_plugin.__all__,
        "maps",
    }


def test_help_lists_every_command_under_its_task(clogit, capsys):
    with pytest.raises(SystemExit):
        clogit("no-such-command")
    commands = re.findall(r"[a-z-]+", capsys.readouterr().err.partition("choose from")[2])
    assert sorted(commands) == sorted(name for names in TASKS.values() for name in names)
    assert "Bring in a network:\n  import-network" in build_parser().format_help()
