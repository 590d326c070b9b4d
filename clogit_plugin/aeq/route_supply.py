"""Gets each class its route set, searching only for what is not known already."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from clogit_plugin.aeq.inputs import ClassInputs, Inputs
from clogit_plugin.aeq.reuse import GivenRoutes, RouteSource, source_for
from clogit_plugin.core.routes.known import known_from_set
from clogit_plugin.core.routes.store import RouteSet
from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import Findings
from clogit_plugin.formats.search_cache import cache_file, read_search


@dataclass
class RouteSupply:
    """Earlier searches are kept under a fingerprint of all that decides them, so reuse changes no result."""

    given: dict[str | None, dict[str, RouteSource]] = field(default_factory=dict)  # None: for any class
    searched: dict[str, RouteSet] = field(default_factory=dict)
    saved: Path | None = None  # the path files of a warm start

    def given_routes(self, each: ClassInputs) -> GivenRoutes | None:
        sources = self.given.get(each.users.name, self.given.get(None))
        return GivenRoutes(source_for(sources, each.users.name), each.graph) if sources else None

    def check(self, inputs: Inputs, workers: Workers, findings: Findings) -> None:
        for each in inputs.classes:
            with findings.collecting():
                if given := self.given_routes(each):
                    given.check(each.users.name, each.users.pairs, workers, findings)
        findings.raise_problems()

    def fingerprint(self, inputs: Inputs, each: ClassInputs, workers: Workers) -> str | None:
        """None for a class whose routes are given."""
        if self.given_routes(each):
            return None
        search = inputs.problem.route_finder(each.users, workers).fingerprint()
        ids = each.graph.zones.tobytes() + inputs.links.keys.tobytes()
        return hashlib.sha256(search.encode() + ids).hexdigest()

    def route_sets(self, inputs: Inputs, workers: Workers) -> list[RouteSet]:
        fingerprints = [self.fingerprint(inputs, each, workers) for each in inputs.classes]
        self.searched = {key: routes for key, routes in self.searched.items() if key in fingerprints}
        route_sets = []
        for each, key in zip(inputs.classes, fingerprints, strict=True):
            pairs, routes = each.users.pairs, self._searched_before(each, key)
            if routes is None or not np.array_equal(routes.pairs.keys(), pairs.keys()):
                known = self.given_routes(each) if routes is None else known_from_set(routes)
                routes = inputs.problem.route_finder(each.users, workers).find(pairs, known)
            if key:
                self.searched[key] = routes
            route_sets.append(routes)
        return route_sets

    def _searched_before(self, each: ClassInputs, key: str | None) -> RouteSet | None:
        if key and key not in self.searched and self.saved:
            return read_search(cache_file(self.saved, key), each.users.roads, each.users.search.max_routes)
        return self.searched.get(key or "")
