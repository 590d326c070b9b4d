"""The tables of a fit to observed routes, and the reasons to doubt it."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
import pandas as pd

from clogit_plugin.core.options import NO_THETA, SearchOptions
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import counted, first_few
from clogit_plugin.inputs.links import flow_columns
from clogit_plugin.inputs.preferences import Term
from clogit_plugin.studies.route_fit.class_fit import (
    FEWEST_PAIRS,
    FITTED,
    SHORTEST,
    STARTING,
    WITHOUT_TERMS,
    ClassFit,
    Misses,
)

_LEAST_GAIN = 0.01  # a model whose error is not lower by this share is no better
_WIDE_INTERVAL = 3.0  # θ's upper end over its lower one
_LOW_COVERAGE = 0.3


def parameter_table(fits: Sequence[ClassFit]) -> pd.DataFrame:
    rows = []
    for fit in fits:
        for key, interval in fit.intervals.items():
            if isinstance(key, Term):
                start, estimate = fit.start.weights.get(key, 0.0), fit.values.weights[key]
            else:
                start, estimate = getattr(fit.start, key), getattr(fit.values, key)
            name = key.label if isinstance(key, Term) else key
            rows.append((name, fit.name, np.nan if start == NO_THETA else start, estimate, *interval))
    columns = ["parameter", "class", "start", "estimate", "standard_error", "low", "high"]
    return pd.DataFrame(rows, columns=columns).set_index("parameter")


def error_table(fits: Sequence[ClassFit]) -> pd.DataFrame:
    """By model, over the classes that were tested with it."""
    rows = {}
    for model in (SHORTEST, STARTING, WITHOUT_TERMS, FITTED):
        if halves := [half for fit in fits for half in fit.held_out.get(model, [])]:
            total = Misses(*np.sum(halves, axis=0))
            rows[model] = total.routes / total.observed, total.volumes / total.observed
    table = pd.DataFrame(list(rows.values()), list(rows), ["route_error", "volume_error"], float)
    return table.rename_axis("model")


def class_table(fits: Sequence[ClassFit]) -> pd.DataFrame:
    rows = {
        fit.name: {
            "theta": fit.values.theta,
            "beta": fit.values.beta,
            "trips": len(fit.sample.observed.row),
            "pairs": len(fit.sample.observed.pairs),
            "weight": fit.sample.observed.weight.sum(),
            "coverage": fit.sample.observed.coverage(fit.sample.routes),
        }
        for fit in fits
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("class")


def link_table(fits: Sequence[ClassFit]) -> pd.DataFrame:
    observed, modelled = np.zeros((2, fits[0].sample.observed.roads.link_count))
    for fit in fits:
        everywhere = np.ones(len(fit.sample.observed.pairs), bool)
        observed += fit.sample.observed.volumes(everywhere)
        modelled += fit.sample.volumes(fit.values.shares(fit.sample), everywhere)
    volumes = {"observed": observed, "modelled": modelled, "difference": modelled - observed}
    links = fits[0].sample.observed.drivers.graph.links
    return links.table({flow_columns(name): values for name, values in volumes.items()})


def search_table(fits: Sequence[ClassFit], workers: Workers) -> pd.DataFrame:
    """Each method on the fitted costs, and the class's own with three times the routes."""
    rows = []
    for fit in fits:
        observed, own = fit.sample.observed, fit.sample.observed.drivers.search
        methods = get_args(SearchOptions.model_fields["method"].annotation)
        changes = [*({"method": method} for method in methods), {"max_routes": 3 * own.max_routes}]
        for search in (own.model_copy(update=change) for change in changes):
            routes = observed.roads.as_links(observed.search(fit.values.weights, search, workers))
            per_pair = float(np.diff(routes.first_route).mean())
            rows.append((fit.name, search.method, search.max_routes, per_pair, observed.coverage(routes)))
    return pd.DataFrame(rows, columns=["class", "method", "max_routes", "routes_per_pair", "coverage"])


def doubts(fit: ClassFit, coverage: float) -> Iterator[str]:
    if fit.failure:
        yield f"The fit did not converge, and its values are not estimates: {fit.failure}."
        return
    theta = fit.intervals["theta"]
    if np.isnan(theta.low):
        yield "The trips are too few, or too alike, to give theta an interval."
    elif theta.high > _WIDE_INTERVAL * theta.low:
        yield f"The trips barely pin theta down: it may be from {theta.low:.3g} to {theta.high:.3g}."
    if loose := [
        key.label for key, own in fit.intervals.items() if isinstance(key, Term) and np.isnan(own.low)
    ]:
        yield f"The trips do not settle the weights of {first_few(loose)}. Leave out terms that go together."
    if fit.unfitted:
        yield (
            f"Not fitted, since the routes of fewer than {FEWEST_PAIRS} OD pairs differ in them: "
            f"{first_few([term.label for term in fit.unfitted], 10)}."
        )
    if coverage < _LOW_COVERAGE:
        yield (
            f"Only {coverage:.0%} of the trips took a route that the search finds. Check the link times and "
            "the map matching, or raise max_routes."
        )
    if fit.held_out:
        yield from _no_better(error_table([fit]))
    else:
        pairs = counted(len(fit.sample.observed.pairs), "OD pair")
        yield f"With {pairs}, none can be held out, so nothing tests the fit. That takes {FEWEST_PAIRS}."


def _no_better(errors: pd.DataFrame) -> Iterator[str]:
    rivals = {
        SHORTEST: "the shortest route alone",
        STARTING: "the starting values",
        WITHOUT_TERMS: "the fit without terms",
    }
    for model in errors.index.intersection(list(rivals)):
        ours, theirs = errors.loc[FITTED], errors.loc[model]
        behind = [
            f"{measure.replace('_', ' ')} is {ours[measure]:.3f} against {theirs[measure]:.3f}"
            for measure in errors.columns
            if ours[measure] > (1 - _LEAST_GAIN) * theirs[measure]
        ]
        if behind:
            subject = "The fitted model is" if len(behind) > 1 else "In one way, the fitted model is"
            figures = " and its ".join(behind)
            yield f"{subject} no better than {rivals[model]}: on held-out pairs, its {figures}."
