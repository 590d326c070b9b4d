"""Gives all cases the same OD pairs. The rule of a half needs a pair's logsum in each, with trips or not."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Integers
from clogit_plugin.core.problem import OtherDemand, UserClass
from clogit_plugin.core.routes.network import Pairs
from clogit_plugin.core.routes.shortest import skim_shortest
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import InputError, counted, first_few
from clogit_plugin.inputs.checking import Inputs

# The solvers divide by a pair's trips. This many change no digit of any volume.
_TRACE_OF_TRIPS = 1e-100


def with_pairs_of(others: Sequence[Inputs], case: Inputs, workers: Workers) -> Inputs:
    classes = []
    for each in case.classes:
        theirs = [other.problem.classes[other.class_index(each.users.name)] for other in others]
        classes.append(_widened(each.users, theirs, each.graph.zones, workers))
    return case.with_classes(classes)


def own_pairs(users: UserClass) -> Flags:
    """By pair of a widened class: whether it has trips in its own case."""
    return np.ones(len(users.pairs), bool) if users.other_demand is None else ~users.other_demand.only_there


def _widened(users: UserClass, others: Sequence[UserClass], zones: Integers, workers: Workers) -> UserClass:
    ours = _square(users, len(zones))
    change = reduce(np.maximum, (np.abs(_square(other, len(zones)) - ours) for other in others))
    if not change.any():
        return users
    pairs = Pairs.where((ours > 0) | (change > 0))
    trips = ours[pairs.origin, pairs.destination]
    only_there = trips == 0
    _check_joined(users, pairs[only_there], zones, workers)
    return replace(
        users,
        pairs=pairs,
        demand=np.where(only_there, _TRACE_OF_TRIPS, trips),
        other_demand=OtherDemand(change[pairs.origin, pairs.destination], only_there),
    )


def _square(users: UserClass, zone_count: int) -> Floats:
    trips = np.zeros((zone_count, zone_count))
    trips[users.pairs.origin, users.pairs.destination] = users.demand
    return trips


def _check_joined(users: UserClass, pairs: Pairs, zones: Integers, workers: Workers) -> None:
    (cost,) = skim_shortest(users.roads, np.zeros(len(users.fixed_cost)), pairs, workers)
    if len(cut := pairs[np.isinf(cost)]):
        names = [f"{zones[a]} to {zones[b]}" for a, b in zip(cut.origin, cut.destination, strict=True)]
        raise InputError(
            f"Class {users.name!r} has trips in {counted(len(cut), 'OD pair')} that a route joins in one "
            f"case and not in another: {first_few(names)}. Their benefit has no value. Connect those zones "
            "in every case, or take their trips out of all."
        )
