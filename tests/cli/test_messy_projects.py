"""Real projects with flaws: the right answer, or a refusal that names the cause."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from aequilibrae import Project
from aequilibrae.paths import TrafficClass

from clogit_plugin import InputError, load_result, run
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import write_omx
from tests.support import reference
from tests.support.networks import generated, sioux_falls, small
from tests.support.projects import as_project, contents, sql

ZONES = np.arange(1, 25)


@pytest.fixture
def assign(project, clogit):
    return lambda *flags: clogit("assign", "--config", project / "run.yml", "--overwrite", *flags)


def matrix_file(project, trips, zones=ZONES):
    write_omx(project / "trips.omx", Matrix(np.array(zones), {"matrix": trips}))
    return project / "trips.omx"


def volumes(project):
    return load_result(project, "base").results().PCE_tot.to_numpy()


@pytest.mark.parametrize("seed", range(4))
def test_tables_read_directly_equal_aequilibraes_graphs(spatialite, tmp_path, seed):
    case = generated(seed, zero_times=seed % 2)
    case = replace(
        case, links=case.links.assign(modes=["ct" if n % 5 else "t" for n in range(1, len(case.links) + 1)])
    )
    order = np.argsort(case.zones)
    folder = as_project(
        replace(case, zones=case.zones[order], trips=case.trips[np.ix_(order, order)]), tmp_path / "p"
    )
    direct = run(folder, name="direct", theta=1.2, max_routes=13, gap=1e-9, skip_unreachable=True)

    opened = Project.from_path(folder)
    opened.network.build_graphs(modes=["c"])
    graph, demand = opened.network.graphs["c"], opened.matrices.get_matrix("demand")
    graph.set_blocked_centroid_flows(case.blocked)
    demand.computational_view()
    scripted = case.assignment(classes=[TrafficClass("car", graph, demand)])
    scripted.set_skip_unreachable()
    scripted.execute()
    opened.close()
    assert direct.results().equals(scripted.results())
    assert reference.routes_by_pair(direct.routes()) == reference.routes_by_pair(scripted.routes())


def test_null_where_nobody_goes_is_no_problem(project, assign):
    sql(project, "UPDATE links SET capacity_ba = NULL")
    sql(project, "UPDATE links SET free_flow_time = NULL, capacity_ab = 0, b = NULL WHERE link_id = 5")
    assert assign().code == 2
    sql(project, "DROP TRIGGER IF EXISTS modes_on_links_update")
    sql(project, "UPDATE links SET modes = 'w' WHERE link_id = 5")
    assert assign().code == 0
    case = replace(sioux_falls(), links=sioux_falls().links.query("link_id != 5"))
    saved = load_result(project, "base")
    assert reference.gap(case, saved.routes(), 2.0, beta=0.5) <= 1e-6
    assert (saved.results().loc[5] == 0).all()


def test_all_problems_are_reported_at_once_and_nothing_is_written(project, assign, clogit):
    sql(
        project,
        "UPDATE links SET free_flow_time = CASE link_id WHEN 1 THEN NULL WHEN 2 THEN -1 WHEN 3 THEN 9e999 "
        "ELSE 'slow' END WHERE link_id <= 7",
    )
    sql(project, "UPDATE links SET capacity_ab = 0 WHERE link_id = 40")
    trips = sioux_falls().trips.copy()
    trips[2, 3] = -1
    flags, before = (
        ("--matrix", matrix_file(project, trips), "--vdf-alpha", "bee", "--name", "a/b"),
        contents(project),
    )
    for printed in (assign(*flags), clogit("check", "--config", project / "run.yml", *flags)):
        assert printed.code == 2 and "Error: 5 problems" in printed.err
        assert (
            "'free_flow_time' is NULL, negative or infinite on 7 links: 1 AB, 2 AB, 3 AB, 4 AB, 5 AB and 2 "
            "more" in printed.err
        )
        assert "'capacity' is NULL, zero or negative on 1 link: 40 AB" in printed.err
        assert "negative or infinite in 1 cell (3 to 4)" in printed.err
    assert contents(project) == before


def test_check_needs_no_more_than_the_project(project, clogit):
    printed = clogit("check", project)
    assert printed.code == 0 and "76 directed links, 24 zones" in printed.out and "Warning" not in printed.err
    assert "360,600 assigned" in clogit("check", project, "--matrix", "demand_omx").out
    sql(project, "UPDATE links SET capacity_ab = NULL WHERE link_id = 40")
    assert clogit("check", project).code == 2


@pytest.mark.parametrize("spelling", ["capacity_ab", "CAPACITY", "Capacity_BA"])
def test_field_spellings(project, assign, spelling):
    assert assign("--capacity-field", spelling, "--time-field", "FREE_FLOW_TIME", "--mode", "car").code == 0
    assert volumes(project) == pytest.approx(sioux_falls().solved(2.0, beta=0.5).results().PCE_tot, rel=1e-5)


@pytest.mark.parametrize(
    ("flag", "value", "listed"),
    [
        ("--time-field", "free_flow_tme", "Did you mean 'free_flow_time'"),
        ("--length-field", "x'; DROP TABLE links", "distance"),
        ("--mode", "z", "c, t, w"),
        ("--matrix", "demand", "demand_omx, demand_mc"),
        ("--matrix", "demand_mc", "car, motorcycle, trucks"),
        ("--core", "cars", "Available: matrix"),
        ("--vdf", "bpr3", "'conical'"),
        ("--skims", "nope", "distance"),
        ("--warm-start", "nope", "no result 'nope'"),
        ("--routes-from", "nope", "no result 'nope'"),
        ("--turns", "99", "nodes 99"),
        ("--theta", "1,2", "theta"),
    ],
)
def test_a_misspelling_lists_what_exists(assign, flag, value, listed):
    printed = assign(flag, value)
    assert printed.code == 2 and listed in printed.err


def test_renumbering_changes_no_volume(spatialite, tmp_path):
    case = generated(5)
    huge = {
        "a_node": 9_000_000_000_000 - 1000 * case.links.a_node,
        "b_node": 9_000_000_000_000 - 1000 * case.links.b_node,
    }
    renumbered = replace(
        case.with_links(**huge, link_id=2**55 - case.links.link_id),
        zones=9_000_000_000_000 - 1000 * case.zones,
    )
    saved = run(
        as_project(renumbered, tmp_path / "p"),
        name="base",
        theta=1.2,
        max_routes=13,
        gap=1e-10,
        logsum=True,
        turns="all",
    )
    assert saved.results().to_numpy()[::-1] == pytest.approx(case.solved().results().to_numpy(), abs=1e-6)
    assert reference.gap(renumbered, saved.routes(), 1.2) <= 1e-10
    again = run(tmp_path / "p", name="again", theta=1.2, gap=1e-10, routes_from="base")
    assert again.results().to_numpy() == pytest.approx(saved.results().to_numpy())


@pytest.mark.parametrize("form", ["shuffled", "float32", "int32", "long.csv", "square.xlsx", "aem"])
def test_the_same_trips_in_another_form(project, assign, form):
    trips, file = sioux_falls().trips, project / form
    table = pd.DataFrame(trips, ZONES, ZONES)
    if form == "shuffled":
        order = np.random.default_rng(1).permutation(24)
        file = matrix_file(project, trips[np.ix_(order, order)], ZONES[order])
    elif form.endswith("32"):
        import h5py

        with h5py.File(file := matrix_file(project, trips), "r+") as omx:
            del omx["data/matrix"]
            omx["data/matrix"] = trips.astype(form)
    elif form == "long.csv":
        table.stack().rename_axis(["Origin", "Destination"]).rename("Trips").to_csv(
            file, sep=";", decimal=","
        )
    elif form == "square.xlsx":
        table.to_excel(file)
    assert assign("--matrix", "demand_aem" if form == "aem" else file).code == 0
    assert volumes(project) == pytest.approx(sioux_falls().solved(2.0, beta=0.5).results().PCE_tot, rel=1e-5)


def test_zones_on_one_side_only(project, assign):
    trips = np.pad(sioux_falls().trips, (0, 1))
    printed = assign("--matrix", matrix_file(project, trips, [*ZONES, 77]))
    assert printed.code == 0 and "Warning" in printed.err and "77" in printed.err
    trips[0, -1] = 5
    printed = assign("--matrix", matrix_file(project, trips, [*ZONES, 77]))
    assert printed.code == 2 and "no centroid for: 77" in printed.err
    printed = assign("--matrix", matrix_file(project, trips[:22, :22], ZONES[:22]))
    assert printed.code == 2 and "lacks 2 zones of the network: 23, 24" in printed.err
    sql(project, "UPDATE nodes SET is_centroid = 0")
    assert "no centroids" in assign().err


def test_unreachable_trips_are_refused_or_recorded(project, assign):
    trips = sioux_falls().trips + np.eye(24)
    flags = ("--matrix", matrix_file(project, trips), "--no-through-centroids")
    printed = assign(*flags)
    assert (
        printed.code == 2
        and "no route joins: 1 to 4 (500)" in printed.err
        and "--through-centroids" in printed.err
    )
    assert assign(*flags, "--skip-unreachable").code == 0
    saved = load_result(project, "base")
    account = saved.record["classes"][0]["trips"]
    assert account["intrazonal"] == 24 and account["total"] == trips.sum()
    assert account["unreachable"] == saved.unassigned().trips.sum() > 0
    assert account["assigned"] == pytest.approx(saved.routes().flow.sum())
    assert account["assigned"] + account["intrazonal"] + account["unreachable"] == account["total"]


def test_no_hint_about_centroids_where_they_are_not_the_cause():
    with pytest.raises(InputError, match=r"7 trips in 1 OD pair .*: 2 to 1 \(7\)\. Check"):
        small([(1, 2, 1, 1)], {(1, 2): 5, (2, 1): 7}, blocked=True).solved()


def test_nan_cells_count_as_zero(project, assign):
    trips = np.where(sioux_falls().trips == 0, np.nan, sioux_falls().trips)
    printed = assign("--matrix", matrix_file(project, trips))
    assert printed.code == 0 and "NaN or empty in 48 cells" in printed.err
    assert "48 cells" in load_result(project, "base").record["warnings"][0]


@pytest.mark.parametrize("algorithm", ["auto", "nsagp", "spectral", "newton"])
def test_an_empty_matrix_gives_zero_flows(project, assign, algorithm):
    flags = (
        "--matrix",
        matrix_file(project, np.zeros((24, 24))),
        "--algorithm",
        algorithm,
        "--logsum",
        "--turns",
        "all",
    )
    for more in ((), ("--warm-start", "base")):
        printed = assign(*flags, *more)
        assert printed.code == 0 and "no trips" in printed.err
    saved = load_result(project, "base")
    assert not volumes(project).any() and saved.routes().empty and saved.select_link(any_of=1).trips.empty


def test_one_empty_class_beside_a_full_one():
    case = generated(3)
    both = case.solved(
        classes=[case.traffic_class("none", nothing=case.trips * 0), case.traffic_class()], algorithm="nsagp"
    )
    assert both.results().trips_tot.equals(case.solved(algorithm="nsagp").results().trips_tot)


def test_modes_with_different_link_sets_meet_by_link_and_direction():
    case = generated(9)
    fewer = replace(case, links=case.links.iloc[:-1].sample(frac=1, random_state=1))
    excluded = case.graph()
    excluded.exclude_links([int(case.links.link_id.iloc[-1])])
    results = [
        case.solved(
            classes=[case.traffic_class("truck", graph, freight=case.trips.T), case.traffic_class()]
        ).results()
        for graph in (fewer.graph(), excluded)
    ]
    assert results[0].equals(results[1])


def test_routes_reused_after_links_were_edited(project, assign):
    assert assign().code == 0
    sql(project, "UPDATE links SET direction = -1 WHERE link_id = 16")
    sql(project, "UPDATE links SET capacity_ba = capacity_ab")
    printed = assign("--routes-from", "base")
    assert printed.code == 2 and "closed to the mode" in printed.err and "at link 16" in printed.err
    assert assign("--warm-start", "base").code == 0


@pytest.mark.parametrize(("scale", "unit"), [(60, "seconds"), (1 / 60, "hours")])
def test_a_theta_for_minutes_on_another_unit_is_questioned(project, assign, scale, unit):
    assert "unit" not in assign().err.replace("time units", "")
    sql(project, "UPDATE links SET free_flow_time = free_flow_time * ?", scale)
    assert f"Is the time field in {unit}" in assign("--max-iter", 2).err


def test_a_run_that_cannot_fit_is_refused_with_settings_that_would(spatialite, tmp_path, clogit):
    zones = list(range(1, 1001))
    case = small([(zone, 5000, 0, 1) for zone in zones], {}, zones=zones)
    folder = as_project(replace(case, trips=case.trips + 1), tmp_path / "p")
    printed = clogit("assign", folder, "--theta", 1, "--name", "big", "--max-routes", 10_000)
    assert printed.code == 2 and "999,000 OD pairs" in printed.err
    fitting = printed.err.partition("max_routes = ")[2].split()[0]
    assert clogit("check", folder, "--max-routes", int(fitting) // 2).code == 0


@pytest.mark.parametrize("damage", ["missing", "not sqlite", "no links", "cut aem", "no matrix file"])
def test_a_broken_project_gets_a_message(project, assign, damage):
    database, aem = project / "project_database.sqlite", project / "matrices" / "demand.aem"
    {
        "missing": database.unlink,
        "not sqlite": lambda: database.write_text("hello" * 100),
        "no links": lambda: sql(project, "DROP TABLE links"),
        "cut aem": lambda: aem.write_bytes(aem.read_bytes()[:3000]),
        "no matrix file": aem.unlink,
    }[damage]()
    printed = assign("--matrix", "demand_aem")
    assert printed.code == 2 and str(project) in printed.err
