"""Gets each class its route set, searching only for what is not known already."""

import hashlib
from collections.abc import Mapping

import numpy as np

from clogit_plugin.core.routes.known import known_from_set
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.workers import Workers
from clogit_plugin.formats.search_cache import cache_file, read_search
from clogit_plugin.inputs.checking import ClassInputs, Inputs
from clogit_plugin.results.result import Routes


def search_fingerprint(inputs: Inputs, each: ClassInputs) -> str | None:
    """None for a class whose routes are given."""
    if each.given_routes:
        return None
    search = inputs.problem.route_finder(each.users, Workers(1)).fingerprint()
    return hashlib.sha256(
        search.encode() + each.graph.zones.tobytes() + inputs.links.keys.tobytes()
    ).hexdigest()


def supply_routes(inputs: Inputs, searches: Mapping[str, RouteSet], workers: Workers) -> Routes:
    warm, found = inputs.request.warm_start, Routes([], [])
    for each in inputs.classes:
        users, key = each.users, search_fingerprint(inputs, each)
        routes: RouteSet | None = {**warm.searches, **searches, **found.searches}.get(key or "")
        if key and routes is None and warm.saved_searches:
            routes = read_search(cache_file(warm.saved_searches, key), users.roads, users.search.max_routes)
        if routes is None or not np.array_equal(routes.pairs.keys(), users.pairs.keys()):
            known = each.given_routes if routes is None else known_from_set(routes)
            routes = inputs.problem.route_finder(users, workers).find(users.pairs, known)
        found = Routes([*found.sets, routes], [*found.fingerprints, key])
    return found
