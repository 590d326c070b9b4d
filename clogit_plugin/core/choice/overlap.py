"""Overlap: each route's commonality factor divided by β.

A module of `models/` has a function `argument`, from routes, link lengths, 1 / route length (0 for none) and
the options, to the argument of the logarithm. A route of zero length overlaps nothing: its factor is 0.
"""

from importlib import import_module

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.options import ChoiceOptions
from clogit_plugin.core.problem import UserClass
from clogit_plugin.core.routes.flat import FlatRoutes, route_sums


def class_overlap(routes: FlatRoutes, users: UserClass, time: Floats) -> Floats:
    """The overlap of routes given road by road, under a class's commonality at these link times."""
    if users.choice.commonality == "none":
        return np.zeros(len(routes.first_link) - 1)
    length = users.roads.along(time if users.choice.commonality == "congestion" else users.length)
    return overlap(*users.roads.for_overlap(routes, length), users.choice)


def overlap(routes: FlatRoutes, link_length: Floats, choice: ChoiceOptions) -> Floats:
    length = route_sums(routes, link_length)
    per_length = np.divide(1.0, length, out=np.zeros(len(length)), where=length > 1e-300)
    model = import_module(f"{__package__}.models.{choice.overlap.replace('-', '_')}")
    # Every model's argument is at least 1, but for rounding and routes of zero length.
    return np.log(np.maximum(model.argument(routes, link_length, per_length, choice), 1.0))
