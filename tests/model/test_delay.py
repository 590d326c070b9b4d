import numpy as np
import pytest
from aequilibrae.paths.vdf import VDF
from scipy.integrate import quad

from clogit_plugin import InputError
from clogit_plugin.inputs.delay import StockDelay
from tests.support import reference
from tests.support.networks import generated, sioux_falls, small

PARAMETERS = {
    "bpr": {"alpha": 0.15, "beta": 4.0},
    "bpr2": {"alpha": 0.15, "beta": 4.0},
    "conical": {"alpha": 4.0, "beta": 7 / 6},
    "inrets": {"alpha": 0.9},
    "akcelik": {"alpha": 0.25, "tau": 0.8, "length": 3.0},
}


@pytest.mark.parametrize("function", PARAMETERS)
@pytest.mark.parametrize("volume", [20.0, 95.0, 180.0])
def test_slope_and_integral_belong_to_the_time(function, volume):
    delay = StockDelay(
        function, np.array([2.0]), np.array([100.0]), [np.array([v]) for v in PARAMETERS[function].values()]
    )

    def time(at):
        return delay.time(np.array([at]))[0]

    assert delay.slope(np.array([volume]))[0] == pytest.approx(
        (time(volume + 1e-3) - time(volume - 1e-3)) / 2e-3, rel=1e-4
    )
    assert delay.integral(np.array([volume]))[0] == pytest.approx(
        quad(time, 0, volume, points=[min(volume, 100)])[0]
    )


@pytest.mark.parametrize("algorithm", ["auto", "nsagp"])
@pytest.mark.parametrize("per_link", [False, True])
@pytest.mark.parametrize("function", PARAMETERS)
def test_equilibrium_under_each_stock_function(function, per_link, algorithm):
    parameters = PARAMETERS[function]
    case = generated(2).with_links(**{f"p_{name}": value for name, value in parameters.items()})
    assignment = case.assignment(0.5)
    assignment.set_vdf(function.upper())
    assignment.set_vdf_parameters({name: f"p_{name}" for name in parameters} if per_link else parameters)
    assignment.set_algorithm(algorithm)
    assignment.execute()

    arcs, pairs = reference.arcs_of(case), reference.routes_by_pair(assignment.routes())
    volume, vdf, time = reference.volumes(pairs), VDF(), np.empty(len(arcs))
    free, capacity = (
        np.array([arc.fields[name] for arc in arcs.values()]) for name in ("free_flow_time", "capacity")
    )
    vdf.function = function
    values = (np.full(len(arcs), value) for value in parameters.values())
    vdf.apply_vdf(time, np.array([volume[link] for link in arcs]), capacity, free, *values, 1)
    for flows in pairs.values():
        shares = reference.shares(
            flows, dict(zip(arcs, time, strict=True)), dict(zip(arcs, free, strict=True)), 0.5, 1
        )
        assert flows == pytest.approx(
            {route: sum(flows.values()) * shares[route] for route in flows}, abs=1e-6
        )


@pytest.mark.parametrize("function", PARAMETERS)
def test_auto_converges_on_sioux_falls_with_each_function(function):
    assignment = sioux_falls().assignment()
    assignment.set_vdf(function)
    assignment.set_vdf_parameters(PARAMETERS[function])
    assignment.execute()
    assert assignment.converged


@pytest.mark.parametrize("power", [0.0, 0.5])
def test_powers_below_one(power):
    case = generated(6, zero_times=True).with_links(power=power)
    assert reference.gap(case, case.solved().routes(), 1.2) <= 1e-9


@pytest.mark.parametrize(
    ("function", "parameters", "message"),
    [
        ("conical", {"alpha": 4, "beta": 4}, "negative time"),
        ("inrets", {"alpha": 1.5}, "above 1"),
        ("akcelik", {"tau": 1}, "needs length"),
        ("bpr", {"alpha": -1, "beta": 4}, "needs alpha"),
    ],
)
def test_unusable_parameters_are_refused(function, parameters, message):
    assignment = generated(2).assignment()
    assignment.set_vdf(function)
    assignment.set_vdf_parameters(parameters)
    with pytest.raises(InputError, match=message):
        assignment.execute()


@pytest.mark.parametrize("algorithm", ["auto", "nsagp"])
def test_links_with_different_functions(algorithm):
    case = small([(1, 2, 0, 5), (1, 2, 1, 6), (1, 2, 1, 7)], {(1, 2): 300, (2, 1): 50}).with_links(a=0.9)
    assignment = case.assignment(0.5)
    assignment.set_link_vdf([2, 3], "conical", PARAMETERS["conical"])
    assignment.set_link_vdf([3, "1:ba"], "INRETS", {"alpha": "a"})
    assignment.set_algorithm(algorithm)
    assignment.execute()

    links = assignment.results()
    x, y, z = links.trips_ab / 100
    inrets = (1.1 - 0.9 * z) / (1.1 - z) if z <= 1 else 2 * z**2
    times = np.array(
        [5 * (1 + 0.15 * x**4), 6 * (5 / 6 + np.hypot(4 - 4 * y, 7 / 6) - 4 + 4 * y), 7 * inrets]
    )
    assert links.Congested_Time_AB.tolist() == pytest.approx(times)
    assert links.trips_ab.tolist() == pytest.approx(300 * np.exp(-times / 2) / np.exp(-times / 2).sum())
    assert links.Congested_Time_BA[1] == pytest.approx(5 * 0.65 / 0.6)
    with pytest.raises(InputError, match="no parameter of BPR named 'alfa'"):
        assignment.set_link_vdf(1, "BPR", {"alfa": 1})
