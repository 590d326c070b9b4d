"""The `modes` of a turn restriction, from every place that can state them."""

import pandas as pd
import pytest

from clogit_plugin import CLogitWarning, InputError, run
from clogit_plugin.formats.turn_table import mode_letters
from tests.support.networks import small
from tests.support.projects import as_project, sql

BAN = {"from_node": 1, "via_node": 3, "to_node": 2}
MODES = {"c": "car", "t": "truck", "T": "Tram", "h": "heavy goods"}


def fork():
    """From 1 to 2 through 3, or by the slow link 3."""
    return small([(1, 3, 1, 1), (3, 2, 1, 1), (1, 2, 1, 9)], {(1, 2): 100}, b=0)


@pytest.fixture
def two_modes(tmp_path, spatialite):
    project = as_project(fork().with_links(modes="ct"), tmp_path / "fork")
    sql(project, "UPDATE modes SET mode_name = 'truck' WHERE mode_id = 't'")
    return project


def banned_classes(project, **settings):
    classes = [{"name": "car"}, {"name": "truck", "mode": "t"}]
    links = run(project, name="base", theta=1, classes=classes, **settings).results()
    return {name for name in ("car", "truck") if links[f"{name}_trips_ab"][1] == 0}


@pytest.mark.parametrize(
    ("text", "letters"),
    [
        ("", ""),
        ("TRUCK", "t"),
        ("car truck", "ct"),
        ("car; Heavy Goods", "ch"),
        ("['c', 't']", "ct"),
        ("Ch", "ch"),
        ("T", "T"),
        ("t,tram", "tT"),
    ],
)
def test_names_and_letters(text, letters):
    assert mode_letters(text, MODES) == set(letters)


@pytest.mark.parametrize("source", ["rows", "file", "project"])
@pytest.mark.parametrize(
    ("modes", "banned"), [("truck", {"truck"}), ("C", {"car"}), ("car, truck", {"car", "truck"})]
)
def test_a_ban_holds_for_the_modes_that_it_names(two_modes, source, modes, banned):
    row, settings = BAN | {"penalty": None, "modes": modes}, {}
    if source == "rows":
        settings["turn_restrictions"] = [row]
    elif source == "file":
        pd.DataFrame([row]).to_csv(two_modes / "turns.csv", index=False)
        settings["turn_restrictions"] = two_modes / "turns.csv"
    else:
        sql(two_modes, f"CREATE TABLE turn_restrictions ({', '.join(row)})")
        sql(two_modes, "INSERT INTO turn_restrictions VALUES (?, ?, ?, ?, ?)", *row.values())
    assert banned_classes(two_modes, **settings) == banned


@pytest.mark.parametrize("said", [{"modes": ["truck", "walk"]}, {"mode": "t"}])
def test_a_list_and_the_singular(two_modes, said):
    assert banned_classes(two_modes, turn_restrictions=[BAN | said]) == {"truck"}


@pytest.mark.parametrize(
    ("said", "message"),
    [
        ({"modes": "car, trucks"}, r"nodes 1 to 3 to 2. There is no mode 'trucks'. Did you mean 'truck'"),
        ({"modes": "cx"}, r"no mode 'cx'.* c \(car\), t \(truck\)"),
        ({"penalti": 2}, "Did you mean 'penalty'"),
    ],
)
def test_what_is_unknown_is_refused(two_modes, said, message):
    with pytest.raises(InputError, match=message):
        banned_classes(two_modes, turn_restrictions=[BAN | said])


def test_a_script_without_a_project():
    def is_banned(modes, mode="c"):
        assignment = fork().assignment()
        assignment.classes[0].graph.mode = mode
        assignment.set_turn_restrictions(pd.DataFrame([BAN | {"penalty": None, "modes": modes}]))
        assignment.execute()
        return assignment.results().trips_ab[1] == 0

    assert is_banned("C") and is_banned(["car"]) and is_banned("h", mode="h")
    assert not is_banned("bicycle") and not is_banned("car", mode="h")
    with pytest.raises(InputError, match="no mode 'truck'"):
        is_banned("truck")
    with pytest.warns(CLogitWarning, match="has no mode"):
        assert is_banned("t", mode="")
