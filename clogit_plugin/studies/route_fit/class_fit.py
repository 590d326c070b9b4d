"""The course of a fit for one class: search, fit, search again on the fitted costs, and test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats
from clogit_plugin.core.model import dot
from clogit_plugin.core.options import NO_THETA
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import InputError
from clogit_plugin.inputs.preferences import Term
from clogit_plugin.studies.route_fit.fitting import Fitter, Interval, Values
from clogit_plugin.studies.route_fit.sample import Observed, Sample

SHORTEST, STARTING, WITHOUT_TERMS, FITTED = (
    "shortest route alone",
    "starting values",
    "fitted, without terms",
    "fitted",
)
FEWEST_PAIRS = 10  # for two halves, or for a term's weight
_ROUNDS = 3  # of fitting the terms, and searching again on those costs


class Misses(NamedTuple):
    """Sums in time units. Over `observed`, the others are the route error and the volume error."""

    routes: float
    volumes: float
    observed: float


class _Fit(NamedTuple):
    sample: Sample
    fitter: Fitter
    point: Floats

    @property
    def values(self) -> Values:
        return self.fitter.values(self.point)


@dataclass(frozen=True)
class ClassFit:
    sample: Sample  # searched on the fitted costs
    start: Values
    values: Values
    intervals: dict[str | Term, Interval]
    failure: str | None
    held_out: dict[str, list[Misses]]  # by model and half; empty with too few pairs
    reference_type: str | None  # the link type whose weight is held
    unfitted: list[Term]  # those in which too few pairs' routes differ

    @property
    def name(self) -> str:
        return self.sample.observed.drivers.name


def fit_class(observed: Observed, workers: Workers) -> ClassFit:
    drivers = observed.drivers
    start = Values(drivers.choice.theta, drivers.choice.beta, drivers.stated)
    first = Sample.searched(observed, start.weights, workers)
    if not first.spread(first.cost_with(start.weights)).any():
        raise InputError(
            f"The trips of class {drivers.name!r} have no choice between routes of different costs, so there "
            "is nothing to fit. Check the time field, and that max_routes is above 1."
        )
    reference = _most_driven_type(observed)
    terms, unfitted = _fit_for([term for term in drivers.to_fit if term != reference], first)
    everywhere = np.ones(len(observed.pairs), bool)
    whole = _with_terms(_plain_fit(first, everywhere, start), everywhere, terms, workers)
    held_out: dict[str, list[Misses]] = {}
    for half in _halves(len(observed.pairs)):
        plain = _plain_fit(first, ~half, start)
        fitted = _with_terms(plain, ~half, terms, workers)
        models = {SHORTEST: (first, _on_cheapest(first, start))}
        if start.theta != NO_THETA:
            models[STARTING] = first, start.shares(first)
        if terms:
            models[WITHOUT_TERMS] = first, plain.values.shares(first)
        models[FITTED] = fitted.sample, fitted.values.shares(fitted.sample)
        for name, (sample, shares) in models.items():
            held_out.setdefault(name, []).append(_misses(sample, shares, half))
    return ClassFit(
        whole.sample,
        start,
        whole.values,
        whole.fitter.intervals(whole.point),
        whole.fitter.failure(whole.point),
        held_out,
        reference.name if reference else None,
        unfitted,
    )


def _most_driven_type(observed: Observed) -> Term | None:
    """θ and the weights of all types together would not be settled, so one type's weight is held."""
    drivers = observed.drivers
    volumes = observed.volumes(np.ones(len(observed.pairs), bool))
    types = [term for term in drivers.to_fit if term.kind == "type"]
    return max(types, key=lambda term: dot(volumes, drivers.values[term]), default=None)


def _fit_for(terms: Sequence[Term], sample: Sample) -> tuple[list[Term], list[Term]]:
    """The terms that the trips can settle, and the others."""

    def is_offered(term: Term) -> bool:
        values = sample.values[term]
        return bool((sample.spread(values) > 1e-9 * values.max()).sum() >= FEWEST_PAIRS)

    return [term for term in terms if is_offered(term)], [term for term in terms if not is_offered(term)]


def _plain_fit(sample: Sample, pairs: Flags, start: Values) -> _Fit:
    fitter = Fitter(sample, pairs, start, [])
    return _Fit(sample, fitter, fitter.fit(from_start=False))


def _with_terms(fit: _Fit, pairs: Flags, terms: Sequence[Term], workers: Workers) -> _Fit:
    """It ends with a search, so that its routes are those of an assignment with the fitted weights."""
    for _ in range(_ROUNDS if terms else 0):
        fitter = Fitter(fit.sample, pairs, fit.values, terms)
        point = fitter.fit(from_start=True)
        fit = _Fit(Sample.searched(fit.sample.observed, fitter.values(point).weights, workers), fitter, point)
    return fit


def _halves(pair_count: int) -> list[Flags]:
    if pair_count < FEWEST_PAIRS:
        return []
    is_first = np.random.default_rng(0).permutation(pair_count) % 2 == 0
    return [is_first, ~is_first]


def _on_cheapest(sample: Sample, start: Values) -> Floats:
    """Shares by route."""
    order = np.lexsort((sample.cost_with(start.weights), sample.pair))
    shares = np.zeros(len(order))
    shares[order[sample.routes.first_route[:-1]]] = 1.0
    return shares


def _misses(sample: Sample, shares: Floats, pairs: Flags) -> Misses:
    observed = sample.observed
    by_pair, _ = sample.errors.at(shares)
    by_link = np.abs(sample.volumes(shares, pairs) - observed.volumes(pairs))
    return Misses(
        routes=float(by_pair[pairs].sum()),
        volumes=dot(observed.drivers.free_flow_time, by_link),
        observed=float(sample.errors.observed_time[pairs].sum()),
    )
