"""What must hold of an appraisal under any mix of classes, tolls, turns, preloads, factors and closures."""

import json
import shutil
from dataclasses import dataclass, replace

import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from clogit_plugin import InputError, appraise
from tests.support import reference
from tests.support.edits import renumbered, split
from tests.support.networks import Case, generated
from tests.support.projects import as_project


@dataclass(frozen=True)
class Run:
    """The same run as an assignment and as a run file."""

    has_trucks: bool
    tolled: tuple  # the names of classes
    turns: tuple  # from_node, via_node, to_node and penalty
    preloads: tuple  # link_id and preload
    closed: tuple
    capacity_factor: float
    demand_factor: float
    commonality: str

    @property
    def classes(self):
        return [("car", 1.0, 1.0, 1.0), ("truck", 0.3, 2.5, 2.0)][: 1 + self.has_trucks]

    def assignment(self, case: Case):
        links = case.links
        case = case.with_links(
            b_node=links.b_node.where(~links.link_id.isin(self.closed), links.a_node),
            **links[["capacity_ab", "capacity_ba"]] * self.capacity_factor,
        )
        classes = []
        for name, share, pce, vot in self.classes:
            classes.append(case.traffic_class(name, **{name: case.trips * share * self.demand_factor}))
            classes[-1].set_pce(pce)
            classes[-1].set_vot(vot)
            if name in self.tolled:
                classes[-1].set_fixed_cost("toll")
        made = case.assignment(0.7, classes=classes, max_routes=3, gap=1e-6, commonality=self.commonality)
        made.set_turn_restrictions(pd.DataFrame(self.turn_rows) if self.turns else None)
        if self.preloads:
            made.add_preload(self.preload_table)
        return made

    @property
    def turn_rows(self):
        return [
            dict(zip(("from_node", "via_node", "to_node", "penalty"), t, strict=True)) for t in self.turns
        ]

    @property
    def preload_table(self):
        return pd.DataFrame(self.preloads, columns=["link_id", "preload"]).assign(direction=0)

    def run_file(self, folder):
        preloads = [str(folder / f"preload{abs(hash(self.preloads))}.csv")] if self.preloads else []
        for file in preloads:
            self.preload_table.to_csv(file, index=False)
        return {
            "theta": 0.7,
            "max_routes": 3,
            "commonality": self.commonality,
            "capacity_factor": self.capacity_factor,
            "closed_links": list(self.closed),
            "turn_restrictions": self.turn_rows or None,
            "preloads": preloads,
            "classes": [
                {"name": name, "demand_factor": share * self.demand_factor, "pce": pce, "vot": vot}
                | {"fixed_cost": "toll" if name in self.tolled else None}
                for name, share, pce, vot in self.classes
            ],
        }


def open_links(case):
    return case.links.link_id[case.links.a_node != case.links.b_node].tolist()


def turns_of(case, closed):
    arcs = [arc for link, arc in reference.arcs_of(case).items() if abs(link) not in closed]
    triples = {(one.tail, one.head, two.head) for one in arcs for two in arcs if one.head == two.tail}
    return sorted(triple for triple in triples if len(set(triple)) == 3)


@st.composite
def runs(draw, case, like=None):
    """One that is `like` another has its classes and its route choice."""
    links = st.sampled_from(open_links(case))
    closed = draw(st.lists(links, max_size=1))
    turns = draw(st.lists(st.sampled_from(turns_of(case, closed)), max_size=3, unique=True))
    return Run(
        has_trucks=like.has_trucks if like else draw(st.booleans()),
        tolled=draw(st.sampled_from([(), ("truck",), ("car", "truck")])),
        turns=tuple((*turn, draw(st.sampled_from([None, 0.5, 6.0]))) for turn in turns),
        preloads=tuple((link, 30.0) for link in draw(st.lists(links, max_size=2, unique=True))),
        closed=tuple(closed),
        capacity_factor=draw(st.sampled_from([1.0, 1.5])),
        demand_factor=draw(st.sampled_from([1.0, 0.8])),
        commonality=like.commonality if like else draw(st.sampled_from(["length", "congestion"])),
    )


def appraised(base, scheme):
    try:
        found = appraise(base, scheme)
    except InputError as error:
        assume("no route joins" not in str(error))
        raise
    assert found.converged
    return found


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.data())
def test_an_edit_that_changes_nothing_has_no_benefit(seed, data):
    case = generated(seed)
    run = data.draw(runs(case))
    # Turns are named by their nodes, which a split would part.
    junctions = {turn[1] for turn in run.turns}
    free = case.links[~(case.links.a_node.isin(junctions) | case.links.b_node.isin(junctions))]
    to_split = [link for link in open_links(replace(case, links=free)) if link not in run.closed][::2]
    edited = split(case, to_split, keeping_ids=True)
    if not run.closed and data.draw(st.booleans()):
        edited = renumbered(edited)
    found = appraised(run.assignment(case), run.assignment(edited))
    assert abs(found.benefit) <= 1e-7 * found.classes.vehicle_time_base.sum()
    assert found.links.difference_tot.abs().max() < 1e-3
    assert any("Nothing differs" in text for text in found.warnings), found.summary()


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.data())
def test_swapping_the_cases_changes_only_the_sign(seed, data):
    case = generated(seed)
    one = data.draw(runs(case))
    other = data.draw(runs(case, like=one))
    other_case = replace(case, trips=case.trips.T) if data.draw(st.booleans()) else case
    cases = one.assignment(case), other.assignment(other_case)
    there, back = appraised(*cases), appraised(*cases[::-1])
    assert there.benefit == pytest.approx(-back.benefit, abs=1e-9)
    columns = ["benefit", "overlap_benefit", "mean_cost_benefit"]
    assert there.classes[columns].to_numpy() == pytest.approx(-back.classes[columns].to_numpy(), abs=1e-9)
    assert there.zones.to_numpy() == pytest.approx(-back.zones.to_numpy(), abs=1e-9)


@pytest.fixture(scope="module")
def templates(tmp_path_factory):
    made = {}

    def of(seed):
        if seed not in made:
            made[seed] = as_project(generated(seed), tmp_path_factory.mktemp("template") / "model")
        return made[seed]

    return of


def what_changes(base, scheme):
    """The least run file that makes the one of the other."""
    part = {key: value for key, value in scheme.items() if key != "classes" and value != base[key]}
    classes = [
        {key: value for key, value in new.items() if key == "name" or value != old[key]}
        for old, new in zip(base["classes"], scheme["classes"], strict=True)
    ]
    classes = [each for each in classes if len(each) > 1]
    return part | {"classes": classes} if classes else part


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 3), st.data())
def test_a_part_of_a_run_file_the_whole_and_python_agree(
    clogit, spatialite, templates, tmp_path_factory, seed, data
):
    case = generated(seed)
    base = data.draw(runs(case))
    scheme = data.draw(runs(case, like=base))
    expected = appraised(base.assignment(case), scheme.assignment(case))
    project = shutil.copytree(templates(seed), tmp_path_factory.mktemp("run") / "model")
    files = {"base": base.run_file(project), "whole": scheme.run_file(project)}
    files["part"] = what_changes(files["base"], files["whole"])
    for name, values in files.items():
        (project / f"{name}.yml").write_text(json.dumps(values, default=int))
    schemes = ["--scheme-config", project / "part.yml", project / "whole.yml"]
    printed = clogit("appraise", project, "--config", project / "base.yml", "--name", "a", "--json", *schemes)
    benefits = json.loads(printed.out.splitlines()[-1])["benefits"]
    assert benefits["part"] == benefits["whole"]
    assert benefits["part"] == pytest.approx(expected.benefit, rel=1e-5, abs=1e-4)
