"""What a run says of itself: its record, as stored in the project."""

import math
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from clogit_plugin.core.analysis.long_routes import LONG_ROUTE_RATIO, long_route_share
from clogit_plugin.core.coverage import short_of_target
from clogit_plugin.core.model import dot
from clogit_plugin.inputs.checking import ClassInputs, Inputs
from clogit_plugin.inputs.delay import FUNCTIONS
from clogit_plugin.inputs.request import ClassRequest
from clogit_plugin.results.result import Result
from clogit_plugin.version import __version__

# In place of a file name, so that repeating the run asks for the file and does not go on without it.
FROM_PYTHON = "(given in Python)"
LARGE_MISSING_SHARE = 0.1
_LARGE_LONG_ROUTE_SHARE = 0.05


def plain(value: Any) -> Any:
    """As JSON holds it: Python's own types, and None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def describe_run(run: Result) -> dict[str, Any]:
    classes = [_describe_class(run, index) for index in range(len(run.inputs.classes))]
    own_warnings = [long_route_warning(run, classes), convergence_warning(run)]
    record = {
        "converged": run.converged,
        "outcome": run.solution.outcome,
        "gap": run.equilibrium.gap,
        "target_gap": run.inputs.request.solver.gap,
        "route_gap": run.route_gap,
        "iterations": sum(len(each.iterations) for each in run.solution.rounds),
        "refresh_rounds": len(run.solution.rounds) - 1,
        "route_digest": run.route_digest,
        "joint_set": run.joint_set,
        "seconds": run.seconds,
        "classes": classes,
        "versions": {
            "clogit-plugin": __version__,
            **{package: version(package) for package in ("aequilibrae", "numba", "numpy")},
            "python": platform.python_version(),
        },
        "convergence": run.report().to_dict("list"),
        "warnings": [*run.input_warnings, *coverage_warnings(run), *filter(None, own_warnings)],
        "settings": settings_of(run.inputs),
        "setup": run.inputs.setup,
    }
    return plain(record)


def _describe_class(run: Result, index: int) -> dict[str, Any]:
    each = run.inputs.classes[index]
    users = each.users
    equilibrium = run.equilibrium
    coverage = run.solution.coverage[index]
    routes = equilibrium.model.class_routes[index]
    per_pair = np.diff(equilibrium.model.route_sets[index].first_route)
    trips = float(users.demand.sum())

    def per_trip(values: Any) -> float:
        return dot(equilibrium.flow[routes], values[routes]) / trips if trips else 0.0

    return {
        "name": users.name,
        "pce": users.pce,
        "columns": list(run.inputs.flow_names[index]),
        **users.choice.model_dump(),
        "trips": each.demand.account(),
        "unreachable_pairs": len(each.demand.unreachable),
        "origins": len(users.pairs.by_origin()),
        "pairs": len(per_pair),
        "routes": int(per_pair.sum()),
        "pairs_by_route_count": np.bincount(per_pair).tolist(),
        "mean_cost": per_trip(equilibrium.cost),
        "mean_commonality": users.choice.beta * per_trip(equilibrium.overlap),
        "typical_trip": each.demand.typical_cost,
        "slower_route_share": each.slower_route_share,
        "long_route_share": long_route_share(equilibrium, index),
        "missing_shortest_share": coverage.missing_share,
        "route_gap": coverage.route_gap,
        "target_route_gap": users.search.route_gap if users.search.grows else None,
        "excess_cost": coverage.route_gap,  # its name in the records of version 0.1
        "search_fingerprint": run.routes.fingerprints[index],
    }


def settings_of(inputs: Inputs) -> dict[str, Any]:
    """In the form of a run file."""
    if inputs.request.settings:
        return inputs.request.settings
    request = inputs.request
    used = [each.name for each in FUNCTIONS[inputs.request.vdf].parameters]
    return {
        **{key: getattr(request, key) for key in ("time_field", "capacity_field", "vdf", "skip_unreachable")},
        **{f"vdf_{name}": value for name, value in request.vdf_parameters.items() if name in used},
        **request.solver.model_dump(),
        **({"link_types": FROM_PYTHON} if request.link_delays else {}),
        "intrazonal_skims": request.intrazonal_skims,
        "preloads": [FROM_PYTHON for _ in request.preloads],
        "turn_restrictions": FROM_PYTHON if request.turns and request.turns.has_more else None,
        "allow_uturns": request.turns and request.turns.allow_uturns,
        "classes": list(map(_class_settings, request.classes, inputs.classes)),
    }


def _class_settings(request: ClassRequest, inputs: ClassInputs) -> dict[str, Any]:
    return {
        **{key: getattr(request, key) for key in ("name", "pce", "fixed_cost_multiplier", "vot")},
        "matrix": request.matrix_file or FROM_PYTHON,
        "core": list(request.matrix.cores),
        "mode": request.graph.mode or FROM_PYTHON,
        "through_centroids": not inputs.graph.blocks_zones,
        "fixed_cost": request.fixed_cost_field or None,
        "skims": list(inputs.skim_fields),
        "select_links": {name: list(map(list, links)) for name, links in request.select_links.items()},
        "routes_from": FROM_PYTHON if request.given_routes else None,
        **request.choice.model_dump(),
        **request.preferences.model_dump(),
        "costs": {name: cost.model_dump() for name, cost in request.costs.items()},
        "demand_response": request.demand_response and request.demand_response.model_dump(),
        **request.search.model_dump(),
    }


def convergence_warning(run: Result) -> str | None:
    if run.converged:
        return None
    solver = run.inputs.request.solver
    outcome = run.solution.outcome
    classes = run.inputs.problem.classes
    coverage = run.solution.coverage
    if outcome == "out of memory":
        advice = "Lower max_routes, free some memory, or accept a larger route_gap"
    elif outcome == "out of iterations":
        advice = "Raise max_iter" + ("" if solver.algorithm == "auto" else ", or use the algorithm 'auto'")
    elif solver.algorithm != "auto":
        advice = "Try the algorithm 'auto'"
    else:
        advice = "Check theta and the capacities, or accept a larger gap or route_gap"
    misses = [
        f"a route gap of {coverage[index].route_gap:.2e} for class {classes[index].name!r}, and the target "
        f"is {classes[index].search.route_gap:g}"
        for index in short_of_target(run.inputs.problem, coverage)
    ]
    if not run.equilibrium.gap <= solver.gap:
        misses.insert(0, f"a gap of {run.equilibrium.gap:.2e}, and the target is {solver.gap:g}")
    return (
        f"The assignment did not converge: it {'stalled' if outcome == 'stalled' else f'ran {outcome}'} at "
        f"{'; and at '.join(misses)}. Its flows are not an equilibrium. {advice}."
    )


def long_route_warning(run: Result, classes: Sequence[Mapping[str, Any]]) -> str | None:
    """`classes` are those of the record. The text has no shares, so that the cases of a study share it."""
    affected = [
        f"class {each['name']!r} (theta {each['theta']:g})"
        for each in classes
        if run.converged and each["long_route_share"] > _LARGE_LONG_ROUTE_SHARE
    ]
    if not affected:
        return None
    return (
        f"Over {_LARGE_LONG_ROUTE_SHARE:.0%} of the trips of {' and of '.join(affected)} take a route that "
        f"costs over {LONG_ROUTE_RATIO:g} times the best of their OD pair, so theta is probably too low. "
        "Raise it (observed car trips suggest 1.6 to 10 per minute), fit it with 'clogit fit-routes' or "
        "'clogit calibrate', or lower max_detour."
    )


def coverage_warnings(run: Result) -> list[str]:
    """For the classes whose sets the user has fixed."""
    return [
        f"For {coverage.missing_share:.1%} of the trips of class {users.name!r}, the shortest congested "
        f"route is missing from the route set. Over all trips, the best route in the set costs "
        f"{coverage.route_gap:.2%} more. Without refresh_rounds and given routes, a run adds such routes."
        for users, coverage in zip(run.inputs.problem.classes, run.solution.coverage, strict=True)
        if run.converged and not users.search.grows and coverage.missing_share > LARGE_MISSING_SHARE
    ]
