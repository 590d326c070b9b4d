"""The generalised path size, against closed forms and the plain reference."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clogit_plugin import InputError, load_result, run
from clogit_plugin.core.analysis.overlap_gradient import OverlapGradient
from clogit_plugin.core.arrays import offsets
from clogit_plugin.core.choice.overlap import overlap
from clogit_plugin.core.options import ALGORITHMS, ChoiceOptions
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.engine.fingerprint import fingerprint
from tests.support import reference
from tests.support.networks import generated, sioux_falls, small

MODEL = "generalised-path-size"
KINDS = ["length", "congestion"]
EXPONENTS = [0, 0.5, 20, 200, 1000]
SEEDS = st.integers(0, 10_000)


def choice(exponent):
    return ChoiceOptions(theta=1, overlap=MODEL, size_exponent=exponent)


def flat(pairs):
    routes = [route for pair in pairs for route in pair]
    links = np.array([link for route in routes for link in route], np.uint32)
    return FlatRoutes(offsets(list(map(len, pairs))), offsets(list(map(len, routes))), links)


def random_routes(seed):
    """Lengths over two orders of magnitude. Links 0 and 1 have none, and make a route of the first pair."""
    random = np.random.default_rng(seed)
    length = np.append([0.0, 0.0], 10 ** random.uniform(-1, 1, 8))
    pairs = [
        [tuple(random.choice(10, random.integers(1, 6), replace=False).tolist()) for _ in range(count)]
        for count in (5, 1, 7)
    ]
    pairs[0].append((0, 1))
    return [list(dict.fromkeys(pair)) for pair in pairs], length


@pytest.mark.parametrize("exponent", EXPONENTS)
@given(seed=SEEDS)
def test_overlap_is_the_formula_even_where_weights_underflow(exponent, seed):
    pairs, length = random_routes(seed)
    expected = [
        reference.overlap(route, pair, length, MODEL, size_exponent=exponent)
        for pair in pairs
        for route in pair
    ]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = overlap(flat(pairs), length, choice(exponent))
    assert found == pytest.approx(np.minimum(expected, -math.log(1e-300)), abs=1e-10)


@pytest.mark.parametrize("exponent", EXPONENTS)
@given(seed=SEEDS)
def test_the_gradient_against_finite_differences(exponent, seed):
    pairs, length = random_routes(seed)
    routes, random = flat(pairs), np.random.default_rng(seed)
    weight = random.normal(size=len(routes.first_link) - 1)
    change, step = length * random.normal(size=len(length)), 1e-5 / (1 + exponent)
    above, below = (overlap(routes, length + size * change, choice(exponent)) for size in (step, -step))
    gradient = OverlapGradient(routes, length, choice(exponent))(weight)
    assert gradient @ change == pytest.approx(weight @ (above - below) / (2 * step), rel=1e-5, abs=1e-6)


def test_a_long_route_leaves_the_shared_link_to_the_short_one():
    case = small([(1, 3, 1, 5), (3, 2, 1, 5), (3, 2, 1, 15)], {(1, 2): 1}, b=0)
    routes = case.solved(beta=3, overlap=MODEL, size_exponent=2).routes().sort_values("cost")
    sizes = [0.5 * 0.8 + 0.5, 0.25 * 0.2 + 0.75]
    assert routes.commonality.tolist() == pytest.approx(-3 * np.log(sizes))


@pytest.mark.parametrize("commonality", KINDS)
def test_an_exponent_of_zero_is_path_size(commonality):
    case = generated(7, zero_times=True)
    generalised = case.solved(overlap=MODEL, size_exponent=0, commonality=commonality)
    assert generalised.results().equals(case.solved(overlap="path-size", commonality=commonality).results())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("commonality", KINDS)
def test_reference_confirms_the_gap_of_grown_sets_on_sioux_falls(commonality, algorithm):
    options = {"overlap": MODEL, "commonality": commonality, "algorithm": algorithm}
    solved = sioux_falls().solved(0.5, gap=1e-7, max_routes=3, **options)
    assert solved.report()["round"].max() > 0
    confirmed = reference.gap(sioux_falls(), solved.routes(), 0.5, commonality=commonality, model=MODEL)
    assert confirmed <= 1e-7
    assert solved.report().gap.iloc[-1] == pytest.approx(confirmed, abs=1e-12)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(EXPONENTS[:-1]), st.booleans())
def test_reference_confirms_the_gap_on_generated_networks(algorithm, seed, commonality, exponent, zero_times):
    case = generated(seed, zero_times=zero_times)
    options = {"beta": 1.5, "commonality": commonality, "size_exponent": exponent}
    routes = case.solved(0.8, overlap=MODEL, algorithm=algorithm, **options).routes()
    assert reference.gap(case, routes, 0.8, model=MODEL, **options) < 1.001e-9


@pytest.mark.parametrize(("beta", "exponent"), [(20, 20), (2, 200)])
def test_newton_does_not_swing_with_an_overlap_that_answers_sharply(beta, exponent):
    options = {"beta": beta, "size_exponent": exponent, "commonality": "congestion", "max_routes": 10}
    solved = sioux_falls().solved(0.5, overlap=MODEL, algorithm="newton", gap=1e-8, **options)
    assert len(solved.report()) < 50


@pytest.mark.parametrize("commonality", KINDS)
def test_classes_with_turns_have_their_own_factors_and_logsums(commonality):
    case, exponents = sioux_falls().scaled(0.5), {"car": 20, "van": 3}
    classes = [case.traffic_class(name, **{name: case.trips}) for name in exponents]
    assignment = case.assignment(classes=classes, max_routes=4)
    for name, exponent in exponents.items():
        assignment.set_route_choice(0.7, 2, commonality, overlap=MODEL, size_exponent=exponent, classes=name)
    turns = {"from_node": [9, 11], "via_node": 10, "to_node": [15, 16], "penalty": [2, np.inf]}
    assignment.set_turn_restrictions(pd.DataFrame(turns))
    assignment.execute()
    assert assignment.converged
    field = "Congested_Time_AB" if commonality == "congestion" else "free_flow_time"
    length = case.links.set_index("link_id").join(assignment.results())[field].to_dict()
    logsums = {name: skim.matrix["logsum"] for name, skim in assignment.logsum_skims().items()}
    for (name, origin, destination), own in assignment.routes().groupby(
        ["class", "origin id", "destination id"]
    ):
        routes = [tuple(route) for route in own["route set"]]
        factors = [
            2 * reference.overlap(r, routes, length, MODEL, size_exponent=exponents[name]) for r in routes
        ]
        weights = np.exp(-0.7 * (own.cost.to_numpy() + factors))
        assert own.commonality.tolist() == pytest.approx(factors, abs=1e-9)
        assert own.probability.tolist() == pytest.approx(weights / weights.sum(), abs=1e-5)
        assert logsums[name][origin - 1, destination - 1] == pytest.approx(-math.log(weights.sum()) / 0.7)


def test_results_do_not_depend_on_the_threads():
    results = []
    for threads in (1, 3):
        assignment = sioux_falls().assignment(0.5, beta=10, overlap=MODEL, commonality="congestion")
        assignment.set_cores(threads)
        assignment.execute()
        results.append(assignment.results())
    assert results[0].equals(results[1])


def test_flags_are_saved_and_the_saved_settings_repeat_the_run(clogit, project):
    flags = ["--overlap", MODEL, "--size-exponent", 5, "--name", "first"]
    assert clogit("assign", project, "--config", project / "run.yml", *flags).code == 0
    first = load_result(project, "first")
    assert first.record["classes"][0]["size_exponent"] == 5
    assert run(project, name="again", **first.settings).routes().equals(first.routes())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"size_exponent": 5}, "size_exponent is the exponent of overlap 'generalised-path-size'"),
        ({"overlap": MODEL, "gamma": 2}, "gamma is the exponent of overlap 'c-logit'"),
        ({"overlap": MODEL, "size_exponent": -1}, "greater than or equal to 0"),
        ({"overlap": MODEL, "size_exponent": 1001}, "less than or equal to 1000"),
    ],
)
def test_exponents_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        sioux_falls().assignment(**settings)


def test_the_exponent_is_in_the_fingerprint_of_its_own_model_alone():
    assert fingerprint(choice(20)) != fingerprint(choice(21))
    assert repr(ChoiceOptions(theta=1)) == (
        "ChoiceOptions(theta=1.0, beta=1.0, commonality='length', length_field=None, overlap='c-logit', "
        "gamma=1.0)"
    )
