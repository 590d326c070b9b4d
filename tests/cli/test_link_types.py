"""What a run file changes in a network: link types, factors and closures."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from clogit_plugin import CLogitWarning, InputError, load_result, run
from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.formats.omx import read_omx
from clogit_plugin.formats.run_file import read_run_file
from clogit_plugin.project.new_project import create_project
from tests.support.projects import sql

TYPES = {
    "Main: A": {"speed": 60, "lanes": 2, "lane_capacity": 500},
    "7": {"speed": 30, "lane_capacity": 400},
}
CONICAL = {"vdf": "conical", "vdf_alpha": 4, "vdf_beta": 7 / 6}


@pytest.fixture
def roads(spatialite, tmp_path):
    """Four parallel roads of 6 km, with 2,000 trips one way and 100 back."""
    links = pd.DataFrame(
        {
            "link_id": [1, 2, 3, 4],
            "link_type": ["Main: A", "Main: A", "7", "7"],
            "speed_ab": [None, 40, 0, None],
            "lanes": [None, 3, 0, None],
            "travel_time": [None, None, None, 8],
            "capacity": [None, None, 0, 250],
            "b": [None, 0.5, None, 0.7],
        }
    ).assign(a_node=1, b_node=2, direction=0, distance=6000)
    nodes, trips = pd.DataFrame({"node_id": [1, 2], "is_centroid": 1}), np.array([[0, 2000.0], [100, 0]])
    settings = {"matrix": "demand", "theta": 0.2, "commonality": "none", "gap": 1e-10}
    create_project(
        tmp_path / "roads", links, nodes, {"demand": Matrix(np.array([1, 2]), {"t": trips})}, settings
    )
    return tmp_path / "roads"


def links_of(project, **settings):
    return run(project, name="r", overwrite=True, **settings).results()


def bpr(free, capacity, alpha=0.15):
    return lambda flow: free * (1 + alpha * (flow / capacity) ** 4)


def conical(free, capacity):
    return lambda flow: (
        free * (2 + math.hypot(4 * (1 - flow / capacity), 7 / 6) - 4 * (1 - flow / capacity) - 7 / 6)
    )


def logit_flows(times, trips, theta=0.2):
    """On parallel roads, ln(flow) + θ × time is the same for all."""

    def flows(level):
        return [brentq(lambda x, t=t: math.log(x) + theta * t(x) - level, 1e-30, 1e7) for t in times]

    return flows(brentq(lambda level: sum(flows(level)) - trips, 0, 100))


def test_own_values_win_and_the_project_stays_as_it_was(roads):
    before = sql(roads, "SELECT * FROM links")
    links = links_of(roads, link_types=TYPES)
    times = [bpr(6, 1000), bpr(9, 1500), bpr(12, 400), bpr(8, 250)]
    assert links.t_ab.tolist() == pytest.approx(logit_flows(times, 2000))
    times[1] = bpr(6, 1500)
    assert links.t_ba.tolist() == pytest.approx(logit_flows(times, 100))
    assert sql(roads, "SELECT * FROM links") == before


def test_functions_by_type_factors_and_a_repeat_from_the_record(roads):
    types = {"main: a": TYPES["Main: A"] | {"vdf_alpha": 0.3}, 7: TYPES["7"] | CONICAL}
    settings = {"vdf_alpha": "b", "capacity_factor": 2, "demand_factor": 3, "speed_unit": "MPH"}
    links, mile = links_of(roads, link_types=types, **settings), 1.609344
    times = [bpr(6 / mile, 2000, 0.3), bpr(9 / mile, 3000, 0.5), conical(12 / mile, 800), conical(8, 500)]
    assert links.t_ab.tolist() == pytest.approx(logit_flows(times, 6000))
    assert links.VOC_AB[4] == pytest.approx(links.t_ab[4] / 500)
    assert links_of(roads, **load_result(roads, "r").settings).equals(links)


def test_closed_links_keep_their_rows_and_need_no_values(roads):
    links = links_of(roads, link_types={"Main: A": TYPES["Main: A"]}, closed_links=[3, "1:ba"])
    assert links.t_ab.drop(3).tolist() == pytest.approx(
        logit_flows([bpr(6, 1000), bpr(9, 1500), bpr(8, 250)], 2000)
    )
    assert (links.t_tot[3], links.t_ba[1], links.t_ba.sum()) == pytest.approx((0, 0, 100))
    with pytest.raises(InputError, match=r"100 trips in 1 OD pair that no route joins"):
        links_of(roads, link_types=TYPES, closed_links=[f"{link}:ba" for link in (1, 2, 3, 4)])


def test_check_points_to_a_table_that_makes_the_project_run(roads, clogit):
    printed = clogit("check", roads)
    assert printed.code == 2 and f'clogit link-types "{roads}"' in printed.err
    assert clogit("link-types", roads).code == 0
    file = roads / "link_types.yml"
    assert "ASSUMPTIONS" in file.read_text("utf-8")
    assert read_run_file(file)["link_types"]["Main: A"] == {"speed": 40, "lanes": 3, "lane_capacity": 600}
    assert clogit("assign", roads, "--config", file, "--name", "r").code == 0
    assert "--overwrite" in clogit("link-types", roads).err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link_types": {"7": {"sped": 5}}}, "Unknown setting 'link_types.7.sped'"),
        ({"link_types": {"7": {"speed": 0}}}, "link_types.7.speed' should be greater than 0"),
        (
            {"link_types": TYPES | {"7": TYPES["7"] | {"vdf": "conical"}}},
            "CONICAL of the link type '7' needs alpha",
        ),
        ({"link_types": {"7": TYPES["7"]}}, r"by their type \(Main: A\)"),
        ({"link_types": TYPES, "closed_links": [9]}, "closed_links names 1 link"),
    ],
)
def test_refusals(roads, settings, message):
    with pytest.raises(InputError, match=message):
        links_of(roads, **settings)


def test_a_misspelt_type_and_times_in_another_unit_are_told(roads):
    with pytest.warns(CLogitWarning, match="no link is of that type. Did you mean 'Main: A'"):
        links_of(roads, link_types=TYPES | {"Main A": None})
    sql(roads, "UPDATE links SET travel_time_ab = 480, travel_time_ba = 480 WHERE link_id = 4")
    with pytest.warns(CLogitWarning, match="would go at 0.75 km/h"):
        links_of(roads, link_types=TYPES)


def test_a_sweeps_factor_comes_on_top_of_the_run_files(project, clogit):
    file = project / "half.yml"
    file.write_text(
        "matrix: demand_omx\ntheta: 1\ndemand_factor: 0.5\nthrough_centroids: yes\nvdf_alpha: 0\n"
    )
    assert (
        clogit("sweep", project, "--config", file, "--demand-factor", 0.2, 1, "--output", project / "s").code
        == 0
    )
    assert pd.read_csv(project / "s" / "sweep.csv").trips.tolist() == pytest.approx([36_060, 180_300])


def test_intrazonal_skims_are_half_of_the_nearest_neighbours(project):
    for name, fill in (("plain", False), ("filled", True)):
        run(
            project,
            project / "run.yml",
            name=name,
            skims=["free_flow_time", "distance"],
            logsum=True,
            intrazonal_skims=fill,
        )
    plain, filled = (read_omx(project / "matrices" / f"{name}_car.omx").cores for name in ("plain", "filled"))
    nearest = np.argsort(plain["free_flow_time_final"], axis=1)[:, 1]
    assert len(plain) == 5
    for name, core in plain.items():
        np.testing.assert_array_equal(filled[name], core + np.diag(core[np.arange(24), nearest] / 2))


def test_every_key_may_be_left_empty(project, clogit):
    from clogit_plugin.settings import CLASS_KEYS, RunSettings

    keys = {*CLASS_KEYS, *RunSettings.model_fields, "scenario"} - {"classes"}
    lines = [*(f"{key}:" for key in keys), "classes:", "- name:", *(f"  {key}:" for key in CLASS_KEYS)]
    (project / "empty.yml").write_text("\n".join(lines))
    flags = ["--matrix", "demand_omx", "--theta", 1, "--name", "r", "--through-centroids"]
    assert clogit("assign", project, "--config", project / "empty.yml", *flags).code == 0
    assert sql(project, "SELECT description FROM results WHERE table_name = 'r'") == [("",)]
