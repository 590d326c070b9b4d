"""The runs behind the figures: logit (MNL), and length-based (LC) and congestion-based (CC) C-logit."""

import time
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import networks
import numpy as np
import pandas as pd

MODELS = {"MNL": "none", "LC": "length", "CC": "congestion"}
THETA = 1.2
GAP = 1e-6
REFRESH_ROUNDS = 100
PAPER_RESIDUAL = 1e-5
PAPER_TOP_ROUTE, PAPER_TOP_FIVE = 0.40, 0.74  # the MNL shares in its figure 14
PROJECTIONS = {
    "orthant, VI-I": {"projection": "orthant", "formulation": "vi1"},
    "orthant, VI-II": {"projection": "orthant", "formulation": "vi2"},
    "entropic, VI-I": {"projection": "entropic"},
    "exact, VI-II": {"projection": "exact"},
}


class Plan(NamedTuple):
    thetas: tuple  # with THETA among them
    most_routes: int
    projection_iterations: int
    large_thetas: tuple


FULL = Plan((0.01, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0, THETA, 1.6, 2.0), 50, 500, (10.0, 100.0))
QUICK = Plan((0.01, 0.6, THETA), 3, 30, (10.0,))


class NotConverged(Exception):
    pass


@dataclass
class Study:
    name: str
    size: dict
    convergence: pd.DataFrame  # by model and iteration, at THETA
    effort: pd.DataFrame  # by θ and model
    differences: pd.DataFrame  # by θ and pair of models
    od_pair: pd.DataFrame  # by route of one OD pair, at THETA
    top_five: pd.DataFrame  # by model, at THETA
    projections: pd.DataFrame  # by projection and iteration, for LC at THETA
    deterministic: pd.DataFrame  # by large θ and model

    def tables(self):
        return {name: table for name, table in vars(self).items() if isinstance(table, pd.DataFrame)}


def loophole():
    rows = []
    for overlap in np.linspace(0, 1, 11):
        assignment = networks.loophole(overlap).assignment()
        assignment.set_algorithm("nsagp")
        shares = {model: _solve(assignment, model, 1.0).results().PCE_AB[1] for model in MODELS}
        rows.append({"overlap": overlap, "formula": (1 + overlap) / (3 + overlap), **shares})
    return pd.DataFrame(rows)


def study(network, plan):
    """One assignment serves all runs, so they share one route set. Each starts from the empty network."""
    assignment, max_routes = network.assignment(), min(network.max_routes, plan.most_routes)
    assignment.set_route_generation(max_routes=max_routes, refresh_rounds=0)  # a fixed set, as in the paper
    for model in MODELS:
        _solve(assignment, model, THETA)  # searches and compiles before anything is timed
    assignment.set_cores(1)
    assignment.set_algorithm("nsagp", alpha0=1)
    reports, flows = {}, {}
    for theta in plan.thetas:
        for model in MODELS:
            reports[theta, model] = _timed_report(assignment, model, theta)
            routes = assignment.routes().set_index(["origin id", "destination id"])
            flows[theta, model] = routes.flow.to_numpy()
    flows = pd.DataFrame(flows, index=routes.index)
    per_pair = routes.groupby(level=[0, 1]).size()
    size = {"links": len(network.graph.graph), "pairs": len(per_pair), "trips": routes.flow.sum()}
    size |= {"routes": len(routes), "most_routes": per_pair.max()}
    projections = _projections(assignment, plan)
    # The excess cost needs each pair's shortest congested route in its set.
    assignment.set_route_generation(max_routes=max_routes, refresh_rounds=REFRESH_ROUNDS)
    return Study(
        network.name,
        size,
        pd.concat(reports[THETA, model].assign(model=model) for model in MODELS),
        pd.DataFrame(
            {"theta": theta, "model": model, **_effort(report)} for (theta, model), report in reports.items()
        ),
        pd.DataFrame(
            {"theta": theta, "models": f"{a}–{b}", "rmse": _rmse(flows[theta, a] - flows[theta, b])}
            for theta in plan.thetas
            for a, b in combinations(MODELS, 2)
        ),
        _pair_like_the_papers(flows[THETA]),
        _top_five(flows[THETA]),
        projections,
        _excess_costs(assignment, plan),
    )


def _solve(assignment, model, theta):
    assignment.set_route_choice(theta=theta, beta=1, commonality=MODELS[model])
    assignment.rgap_target, assignment.max_iter = GAP, 20_000
    assignment.execute()
    if not assignment.converged:
        raise NotConverged(f"{model} at theta {theta} did not converge.\n{assignment.summary()}")
    return assignment


def _timed_report(assignment, model, theta):
    """The report's elapsed times, scaled to the part of them in which this process had the processor."""
    elapsed, busy = time.perf_counter(), time.process_time()
    report = _solve(assignment, model, theta).report()
    return report.assign(time=report.time * (time.process_time() - busy) / (time.perf_counter() - elapsed))


def _effort(report):
    return {"iterations": len(report), "seconds": report.time.iloc[-1], "median_step": report.step.median()}


def _rmse(difference):
    return float(np.sqrt(np.mean(difference**2)))


def _by_pair(table):
    return table.groupby(level=["origin id", "destination id"])


def _on_top_five(flows):
    return flows.where(_by_pair(flows).rank(method="first", ascending=False) <= 5, 0.0)


def _pair_like_the_papers(flows):
    """The paper does not name its pair. This is the one whose MNL shares are nearest to those it gives."""
    shares = flows / _by_pair(flows).transform("sum")
    top_route, top_five = _by_pair(shares.MNL).max(), _by_pair(_on_top_five(shares.MNL)).sum()
    pair = np.hypot(top_route - PAPER_TOP_ROUTE, top_five - PAPER_TOP_FIVE).idxmin()
    return shares[shares.index.isin([pair])].sort_values("MNL", ascending=False).reset_index()


def _top_five(flows):
    """The share of all trips that is on the five busiest routes of its pair."""
    return (_on_top_five(flows).sum() / flows.sum()).rename_axis("model").reset_index(name="share")


def _projections(assignment, plan):
    """Cut off after a fixed number of iterations: how far each gets is the result."""
    assignment.set_route_choice(theta=THETA, beta=1, commonality="length")
    assignment.max_iter, reports = plan.projection_iterations, []
    for name, options in PROJECTIONS.items():
        assignment.set_algorithm("nsagp", alpha0=1, **options)
        assignment.execute()
        reports.append(assignment.report().assign(projection=name))
    return pd.concat(reports)


def _excess_costs(assignment, plan):
    """How much more trips cost than their shortest routes, which is 0 at the deterministic equilibrium."""
    assignment.set_algorithm("auto")
    assignment.set_cores(0)
    rows = []
    for theta in plan.large_thetas:
        for model in MODELS:
            routes = _solve(assignment, model, theta).routes().set_index(["origin id", "destination id"])
            if assignment.report()["round"].max() == REFRESH_ROUNDS:
                raise NotConverged(f"{model} at theta {theta} may still lack shortest routes.")
            flow, least = routes.flow.to_numpy(), _by_pair(routes.cost).transform("min").to_numpy()
            excess = flow @ routes.cost.to_numpy() / (flow @ least) - 1
            rows.append({"theta": theta, "model": model, "excess_cost": excess})
    return pd.DataFrame(rows)
