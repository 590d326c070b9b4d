"""1 / Σ_a (w_a / L_h) / N_a, where link a has the length w and carries N of the pair's routes."""

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.routes.flat import FlatRoutes, shared_use


def argument(routes: FlatRoutes, link_length: Floats, per_length: Floats, _choice: object) -> Floats:
    size = per_length * shared_use(routes, link_length, np.ones(len(per_length)), inverse=True)
    return np.divide(1.0, size, out=size, where=size > 0)
