import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq

from clogit_plugin import CLogitWarning, ConvergenceWarning, InputError, calibrate, load_result, run
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.formats.count_table import read_counts
from clogit_plugin.formats.run_file import read_run_file
from clogit_plugin.studies.calibration.uncertainty import uncertainty
from clogit_plugin.studies.counts import counts_for
from tests.support.networks import generated, public, sioux_falls, small


def town():
    """Four by four crossings with two-way streets, and trips between the corners."""
    random = np.random.default_rng(0)
    streets = [(node, node + 1) for node in range(1, 17) if node % 4] + [(n, n + 4) for n in range(1, 13)]
    corners = (1, 4, 13, 16)
    trips = {(a, b): random.uniform(40, 120) for a in corners for b in corners if a != b}
    return small([(a, b, 0, random.uniform(1, 4)) for a, b in streets], trips, capacity=200.0)


def loophole(separate_time=1.0):
    rows = [(1, 2, 1, separate_time), (1, 3, 1, 0.5), (3, 2, 1, 0.5), (3, 2, 1, 0.5), (4, 1, 1, 0.0)]
    return small(rows, {(4, 2): 700.0}, b=0.0)


def table(link_ids, counts, direction=1, **more):
    return pd.DataFrame({"link_id": link_ids, "direction": direction, "count": counts, **more})


def counts_of(result, *names):
    """Of each direction that has traffic."""
    links = result.results()
    both = [
        table(links.index, sum(links[f"{name}_{way}"] for name in names or ["trips"]).to_numpy(), direction)
        for way, direction in (("ab", 1), ("ba", -1))
    ]
    return pd.concat(both, ignore_index=True).query("count > 0")


def noisy(counts, random, share=0.1):
    return counts.assign(count=counts["count"] * (1 + share * random.standard_normal(len(counts))))


@pytest.fixture(scope="module")
def town_counts():
    return counts_of(town().solved(0.8, beta=1.5))


@pytest.mark.parametrize("commonality", ["length", "congestion"])
@pytest.mark.parametrize("start", [(0.2, 0.5), (6.0, 0.0), (0.6, 20.0)])
def test_exact_counts_give_back_the_truth(commonality, start):
    counts = counts_of(sioux_falls().solved(0.6, beta=1.5, commonality=commonality))[::3]
    fitted = calibrate(sioux_falls().assignment(start[0], beta=start[1], commonality=commonality), counts)
    assert (fitted.theta, fitted.beta) == pytest.approx((0.6, 1.5), rel=1e-4)
    assert fitted.converged and fitted.identified and not fitted.warnings


def test_winnipeg_from_three_times_too_low():
    case = public("Winnipeg")
    assignment = case.solved(1.2, beta=1.0, max_routes=10, gap=1e-6)
    counts = table(case.links.link_id, assignment.results().trips_ab[case.links.link_id].to_numpy())[::3]
    assignment.set_route_choice(0.4, 1 / 3)
    fitted = calibrate(assignment, counts)
    assert (fitted.theta, fitted.beta) == pytest.approx((1.2, 1.0), rel=1e-3)


def test_intervals_cover_the_truth_95_times_in_100(town_counts):
    assignment, random, truth = town().solved(0.8, beta=1.5), np.random.default_rng(7), np.array([0.8, 1.5])
    assignment.set_cores(1)
    fits = [calibrate(assignment, noisy(town_counts, random)).parameters for _ in range(300)]
    covered = np.mean([(each.low <= truth) & (truth <= each.high) for each in fits], axis=0)
    assert covered == pytest.approx([0.95, 0.95], abs=0.035)  # 2.8 standard errors of 300 repeats
    errors = np.sqrt(np.mean([each.standard_error**2 for each in fits], axis=0))
    assert errors == pytest.approx(np.std([each.estimate for each in fits], axis=0), rel=0.15)


def test_the_error_of_a_mean_is_the_textbook_one():
    sample = np.random.default_rng(1).normal(size=7)
    spread = uncertainty(np.ones((7, 1)), sample - sample.mean())
    assert spread.standard_error[0] == pytest.approx(stats.sem(sample))
    assert spread.margin[0] == pytest.approx(stats.t.ppf(0.975, 6) * stats.sem(sample))


def test_a_noisy_fit_is_a_weighted_minimum_and_its_statistics_are_those_of_real_runs(town_counts):
    random = np.random.default_rng(2)
    counts = noisy(town_counts, random).assign(weight=random.uniform(0.1, 3, len(town_counts)))
    fitted, count = calibrate(town().assignment(0.3), counts), counts["count"]

    def errors(theta, beta):
        return counts_of(town().solved(theta, beta=beta))["count"] - count

    least = counts.weight @ errors(fitted.theta, fitted.beta) ** 2
    for a, b in ((1.01, 1), (0.99, 1), (1, 1.01), (1, 0.99)):
        assert counts.weight @ errors(fitted.theta * a, fitted.beta * b) ** 2 > least
    for when, error in (("before", errors(0.3, 1)), ("after", errors(fitted.theta, fitted.beta))):
        geh = np.sqrt(error**2 / (count + error / 2))
        r2 = 1 - (error**2).sum() / ((count - count.mean()) ** 2).sum()
        expected = [np.sqrt((error**2).mean()), r2, geh.mean(), (geh < 5).mean()]
        assert fitted.statistics.loc[when].to_list() == pytest.approx(expected, rel=1e-6)
    after = fitted.plot().axes[1].collections[0].get_offsets()
    np.testing.assert_allclose(after, fitted.counts[["count", "after"]])


@pytest.mark.parametrize(("name", "start"), [("theta", (0.1, 1.5)), ("beta", (0.8, 0.0))])
def test_one_parameter_alone(name, start, town_counts):
    fitted = calibrate(town().assignment(start[0], beta=start[1]), town_counts, fit=name)
    assert (fitted.theta, fitted.beta) == pytest.approx((0.8, 1.5), rel=1e-5)
    assert list(fitted.parameters.index) == [name]


def test_the_unit_of_time_changes_nothing(town_counts):
    counts, case = noisy(town_counts, np.random.default_rng(3)), town()
    minutes = calibrate(case.assignment(0.3), counts).parameters
    in_seconds = case.with_links(free_flow_time=case.links.free_flow_time * 60)
    seconds = calibrate(in_seconds.assignment(0.3 / 60, beta=60), counts).parameters
    np.testing.assert_allclose(seconds.mul([60, 1 / 60], axis="index"), minutes, rtol=1e-5)


def test_beta_from_the_loophole_formula_and_at_its_limit():
    fitted = calibrate(loophole().assignment(1.0, beta=0.2), table([1, 2], [300.0, 400.0]), fit="beta")
    assert fitted.beta == pytest.approx(1.0)  # the separate route has (1 + p) / (3 + p) = 3/7 of the trips
    with pytest.warns(CLogitWarning, match="lower limit"):
        fitted = calibrate(loophole().assignment(1.0), table([1, 2], [200.0, 500.0]), fit="beta")
    assert fitted.converged and fitted.beta == fitted.parameters.low.beta == 0


def test_a_beta_without_effect_stays_put_and_does_not_hold_up_theta():
    case, search = generated(9, zero_times=True), {"max_detour": 2}  # routes that share no time
    counts = counts_of(case.solved(0.7, beta=2, search=search))
    fitted = calibrate(case.assignment(0.2, beta=0, search=search), counts)
    assert fitted.converged and (fitted.theta, fitted.beta) == pytest.approx((0.7, 0), rel=1e-3)
    assert np.isinf(fitted.parameters.standard_error).to_list() == [False, True]


def test_counts_of_another_period_are_pointed_out(town_counts):
    with pytest.warns(CLogitWarning) as caught:
        calibrate(town().assignment(0.8), town_counts.assign(count=town_counts["count"] * 2))
    assert any("the same period" in str(each.message) for each in caught)


def test_plain_logit_fits_theta_only():
    counts = counts_of(town().solved(0.8, commonality="none"))
    fitted = calibrate(town().assignment(0.2, commonality="none"), counts)
    assert fitted.parameters.estimate.to_dict() == pytest.approx({"theta": 0.8}, rel=1e-5)
    with pytest.raises(InputError, match="beta has no effect"):
        calibrate(town().assignment(0.2, commonality="none"), counts, fit=["theta", "beta"])


def test_classes_keep_their_ratios_and_counts_are_vehicles_without_preload():
    def assignment_at(theta, beta):
        classes = [town().traffic_class(name, **{name: town().trips / 3}) for name in ("bus", "car", "van")]
        classes[0].pce = 3.0
        assignment = town().assignment(theta, classes=classes, beta=7.0, commonality="none")
        assignment.set_route_choice(2 * theta, beta, classes="car")
        assignment.set_route_choice(3 * theta, beta / 2, "congestion", classes="van")
        assignment.add_preload(pd.DataFrame({"link_id": [1, 2], "direction": 0, "preload": 50.0}))
        return assignment

    truth = assignment_at(0.4, 2.0)
    truth.execute()
    with pytest.warns(CLogitWarning, match="counts and a preload on 2 links"):
        fitted = calibrate(assignment_at(0.1, 0.5), counts_of(truth, "bus", "car", "van"))
    assert (fitted.theta, fitted.beta) == pytest.approx((0.4, 2.0), rel=1e-5)
    np.testing.assert_allclose(fitted.classes, [[0.4, 7.0], [0.8, 2.0], [1.2, 1.0]], rtol=1e-5)


def test_two_way_counts_zero_weights_empty_rows_and_other_letter_case(town_counts):
    counts = town_counts.groupby("link_id")[["count"]].sum().assign(Direction=0, WEIGHT=1.0)
    counts.iloc[0], counts.iloc[1] = (9999.0, 0, 0.0), (np.nan, 0, 1.0)
    with pytest.warns(CLogitWarning, match="left out 1 row"):
        fitted = calibrate(town().assignment(0.3), counts)
    assert (fitted.theta, fitted.beta) == pytest.approx((0.8, 1.5), rel=1e-5)


def test_the_assignment_is_left_as_it_was(town_counts):
    fresh, finished = town().assignment(0.3), town().solved(0.3)
    settings, links = fresh.info(), finished.results()
    assert calibrate(fresh, town_counts).theta == calibrate(finished, town_counts).theta
    assert fresh.info() == settings and not fresh.converged
    pd.testing.assert_frame_equal(finished.results(), links)
    fresh.execute()
    pd.testing.assert_frame_equal(fresh.results(), links)


@pytest.mark.parametrize(
    ("separate_time", "counts", "fit", "message"),
    [
        (1.4, table([1, 2, 3], [250.0, 440.0, 230.0]), None, "cannot tell theta and beta apart"),
        (1.4, table([1], [250.0]), None, "cannot tell theta and beta apart"),
        (1.4, table([5], [650.0]), None, "do not depend on theta"),
        (1.0, table([1, 5], [320.0, 690.0]), "beta", "Too few counts depend on beta"),
        (1.0, table([1, 2], [400.0, 480.0]), "beta", "say little about beta"),
    ],
)
def test_says_when_counts_do_not_identify_the_parameters(separate_time, counts, fit, message):
    with pytest.warns(CLogitWarning) as caught:
        fitted = calibrate(loophole(separate_time).assignment(1.0), counts, fit=fit)
    assert any(message in str(each.message) for each in caught)
    assert fitted.converged and not fitted.identified
    assert "NOT IDENTIFIED" in fitted.summary() and message in fitted.summary()


def test_a_fit_that_runs_away_is_not_converged():
    more_than_an_even_split = table([1, 2], [400.0, 300.0])
    with pytest.warns(ConvergenceWarning, match="theta ran to the limit"):
        fitted = calibrate(loophole(1.8).assignment(1.0, commonality="none"), more_than_an_even_split)
    assert not fitted.converged and not fitted.identified and fitted.parameters.low.isna().all()


def test_counts_that_favour_no_finite_theta_give_a_lower_bound():
    """Sixty pairs of zones, each with two roads. The counts are near all-or-nothing."""
    random, extra = np.random.default_rng(4), np.linspace(0.2, 2, 60)
    starts = 10 * np.arange(1, 61)
    rows = [(a, a + 1, 1, 1.0) for a in starts] + [
        (a, a + 1, 1, 1 + more) for a, more in zip(starts, extra, strict=True)
    ]
    case = small(rows, {(a, a + 1): 100.0 for a in starts}, b=0.0)
    counts = table(np.arange(1, 61), 104 + random.normal(0, 10, 60))
    with pytest.warns(CLogitWarning, match="no upper limit on theta"):
        fitted = calibrate(case.assignment(1.0, commonality="none"), counts)

    def squares(theta):
        return ((100 / (1 + np.exp(-theta * extra)) - counts["count"]) ** 2).sum()

    allowed = squares(1e3) * (1 + stats.f.ppf(0.95, 1, 59) / 59)
    assert fitted.theta == pytest.approx(brentq(lambda theta: squares(theta) - allowed, 1, 100), rel=0.05)
    assert fitted.converged and fitted.is_lower_bound and not fitted.identified
    assert fitted.parameters.high.theta == np.inf and "or more" in fitted.summary()
    assert fitted.statistics.rmse["after"] == pytest.approx(np.sqrt(squares(fitted.theta) / 60))
    np.testing.assert_allclose(fitted.profile.rmse, np.sqrt(fitted.profile.theta.map(squares) / 60))
    (curve,) = (ax for ax in fitted.plot().axes if ax.get_xlabel() == "θ")
    np.testing.assert_allclose(curve.lines[0].get_xydata(), fitted.profile[["theta", "rmse"]])


def test_theta_beta_can_be_held(town_counts):
    fitted = calibrate(town().assignment(0.2, beta=0), town_counts, theta_beta=0.8 * 1.5)
    assert (fitted.theta, fitted.beta) == pytest.approx((0.8, 1.5), rel=1e-5)
    assert fitted.classes.loc["car"].to_list() == pytest.approx([0.8, 1.5], rel=1e-5)
    with pytest.raises(InputError, match="beta follows from theta"):
        calibrate(town().assignment(0.2), town_counts, fit="beta", theta_beta=1)


def test_held_out_counts_are_those_of_a_fit_without_their_roads(town_counts):
    counts, assignment = noisy(town_counts, np.random.default_rng(5)), town().assignment(0.8)
    fitted = calibrate(assignment, counts)
    placed, _ = counts_for(read_counts(counts), Pipeline().check(assignment.to_request()))
    for fold in placed.folds()[:2]:
        without = calibrate(assignment, counts.assign(weight=1.0 * ~fold)).counts.after[fold]
        moved = (fitted.counts.after[fold] - without).abs().max()
        assert (fitted.counts.held_out[fold] - without).abs().max() < 0.2 * moved
    assert fitted.statistics.rmse["held out"] > fitted.statistics.rmse["after"]


def test_equilibria_that_fail_on_the_way_are_not_passed_over():
    # One iteration settles the start, where nearly everyone takes the first road, and no point near the fit.
    roads = small([(1, 2, 1, 1.0), (1, 2, 1, 1.9)], {(1, 2): 100.0})
    assignment = roads.assignment(20.0, commonality="none", gap=1e-6)
    assignment.max_iter = 1
    with pytest.warns(ConvergenceWarning, match="equilibria on the way did not reach"):
        assert not calibrate(assignment, table([1, 2], [70.0, 30.0])).converged


@pytest.mark.parametrize(
    ("counts", "messages"),
    [
        (
            table([1, 2.5, 3, 4, 4], [1, 2, -3, "many", 5], [2, 1, 1, 1, 1], weight=[1, 1, 1, 1, np.inf]),
            ["count must be a number, but found 'many' in line 4", "weight must", "direction must"],
        ),
        (table([1], [1]).rename(columns={"count": "cuont"}), ["column 'count'. Did you mean 'cuont'"]),
        (table([1, 99], [1, 1], -1), ["2 links that the network does not have in that direction"]),
        (table([1, 2.5], [1, 1]), ["does not have in that direction: 2.5"]),
        (table([1, 1], [1, 2]), ["several rows for 1 AB"]),
        (table([], []), ["nothing to fit"]),
        (table([1], [0]), ["nothing to fit"]),
        ({"count": [1]}, ["a DataFrame or a file"]),
        ("absent.csv", ["There is no file"]),
    ],
)
def test_bad_counts_are_refused_with_every_problem(counts, messages):
    with pytest.raises(InputError) as raised:
        calibrate(loophole().assignment(1.0), counts)
    assert [message for message in messages if message not in str(raised.value)] == []


def test_the_command_writes_a_run_file_that_gives_the_counts(project, clogit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trips.omx").write_bytes((project / "matrices" / "demand.omx").read_bytes())
    counts = counts_of(run(project, project / "run.yml", theta=0.4, beta=2), "matrix")[::2]
    typed = counts.rename(columns=str.title).to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    (tmp_path / "counts.csv").write_bytes(f"Survey of May\r\n\r\n{typed}".encode("utf-16"))

    arguments = ["--config", project / "run.yml", "--matrix", "trips.omx", "--counts", "counts.csv"]
    printed = clogit("calibrate", project, *arguments)
    assert printed.code == 0, printed.err
    folder = project / "calibration"
    (car,) = read_run_file(folder / "calibrated.yml")["classes"]
    assert (car["theta"], car["beta"]) == pytest.approx((0.4, 2), rel=1e-3)
    assert (folder / "calibration.png").read_bytes().startswith(b"\x89PNG")

    monkeypatch.chdir(folder)
    assert clogit("assign", "--config", "calibrated.yml").code == 0
    volumes = counts_of(load_result(project, "base_calibrated"), "matrix")[::2]["count"]
    np.testing.assert_allclose(volumes, counts["count"], rtol=1e-5)
    np.testing.assert_allclose(pd.read_csv("calibration.csv").after, volumes, rtol=1e-5)


def test_the_run_file_of_several_classes_with_refreshed_routes_runs(project, clogit, tmp_path):
    links = run(project, project / "classes.yml", theta=0.5).results().loc[[2, 7, 12, 17]]
    vehicles = links.car_ab + links.motorcycle_ab + links.trucks_ab
    table(links.index, vehicles).to_csv(tmp_path / "counts.csv", index=False)
    arguments = [
        "--counts",
        tmp_path / "counts.csv",
        "--fit",
        "theta",
        "--output",
        tmp_path,
        "--refresh-rounds",
        10,
    ]
    printed = clogit("calibrate", "--config", project / "classes.yml", *arguments)
    assert printed.code == 0 and "refreshed at the starting values only" in printed.out
    assert clogit("assign", "--config", tmp_path / "calibrated.yml").code == 0
    car, truck = load_result(project, "classes_calibrated").record["classes"]
    assert car["theta"] != 2 and truck["theta"] / car["theta"] == pytest.approx(3 / 2)


def test_the_command_exits_3_without_an_equilibrium_and_2_for_bad_input(project, clogit, tmp_path):
    table([2, 7, 12], [9740, 12500, 8770]).to_csv(tmp_path / "counts.csv")
    command = ["calibrate", "--config", project / "run.yml", "--output", tmp_path, "--counts"]
    printed = clogit(*command, tmp_path / "counts.csv", "--max-iter", 2)
    assert printed.code == 3 and "NOT CONVERGED" in printed.out and "Raise max_iter" in printed.err
    assert not (tmp_path / "calibrated.yml").exists()
    printed = clogit(*command, tmp_path / "none.csv", "--fit", "gamma", "--capacity-field", "capcity")
    assert printed.code == 2 and all(word in printed.err for word in ("none.csv", "gamma", "capcity"))


def test_a_column_of_road_classes_is_left_out():
    counts = table([2, 7, 12], [9740, 12500, 8770])
    with pytest.warns(CLogitWarning, match="as if it held road classes"):
        labelled = calibrate(sioux_falls().assignment(), counts.assign(**{"class": list("ABA")}), fit="theta")
    assert labelled.theta == calibrate(sioux_falls().assignment(), counts, fit="theta").theta
