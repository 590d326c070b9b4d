"""The links that differ between the cases: which there are, who may use them, and their values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Flags, Floats, Indices, Integers, Offsets
from clogit_plugin.errors import InputError, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.graphs import ClassGraph, field_name, link_fields
from clogit_plugin.inputs.matching.networks import Match
from clogit_plugin.inputs.matching.open_links import link_ends
from clogit_plugin.inputs.request import ClassRequest
from clogit_plugin.settings import OWN_CONICAL_FIELDS
from clogit_plugin.studies.appraisal.changes.change import Change, Kind
from clogit_plugin.studies.appraisal.link_table import lost_links

FIXED_COST = "fixed cost"
PREFERENCES = "cost of preferences"
_TEST_LOAD = 1.25  # volume over capacity, at which two delay functions are compared
DELAY_FUNCTION = f"delay factor at {_TEST_LOAD} times capacity"

# How the parts of a split link make up the whole. Of a field that no class uses, that is not known.
_Rule = Literal["sum", "each", "either"]
_RULES_OF_SETTINGS: dict[str, _Rule] = {"time_field": "sum", "capacity_field": "each"}


class _Quantity(NamedTuple):
    name: str
    base: Floats  # by link
    scheme: Floats
    rule: _Rule


class _Spread(NamedTuple):
    """Of a value, by stretch."""

    total: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats, first: Offsets, links: Indices) -> "_Spread":
        along = np.where(np.isnan(values), 0.0, values)[links]
        return cls(*(each.reduceat(along, first[:-1]) for each in (np.add, np.minimum, np.maximum)))


def fields_in_costs(case: Inputs) -> dict[str, _Rule]:
    """The link fields that some class's costs depend on."""
    request = case.request
    parameters = [*request.vdf_parameters.values(), *OWN_CONICAL_FIELDS.values()]
    for delay in request.link_delays:
        parameters += [source for sources in delay.parameters.values() for source in sources]
    rules: dict[object, _Rule] = dict.fromkeys([*parameters, request.capacity_field], "each")
    rules[request.time_field] = "sum"
    for each in request.classes:
        priced = [each.fixed_cost_field, *(cost.field for cost in each.costs.values())]
        rules |= dict.fromkeys([*priced, *each.preferences.field_weights], "sum")
        if each.choice.commonality == "length":
            rules[each.choice.length_field] = "sum"
    found = {}
    for name, rule in rules.items():
        for each in request.classes if isinstance(name, str) and name else ():
            with suppress(InputError):
                found[field_name(each.graph, str(name))] = rule
    return found


class LinkComparison:
    def __init__(self, base: Inputs, scheme: Inputs, match: Match) -> None:
        self.base, self.scheme, self.match, self.links = base, scheme, match, match.links
        self.rules = fields_in_costs(base) | fields_in_costs(scheme)

    def changes(self) -> Iterator[Change]:
        yield from self._closed_and_added()
        yield from self._split_and_moved()
        found = [each for name in self.base.class_names for each in self._of_class(name)]
        found += self._delay_functions(found)
        preloads = _Quantity("preload", self.base.problem.preload, self.scheme.problem.preload, "each")
        for stretch, change in self._differences(preloads, self._all_stretches()):
            found.append((stretch, change._replace(kind=Kind.PRELOAD)))
        for stretch, change in found:
            yield from self._on_stretch(stretch, change)

    def _all_stretches(self) -> Flags:
        return np.ones(len(self.match.is_moved), bool)

    def _of_class(self, name: str) -> Iterator[tuple[int, Change]]:
        before, after = self._open_to(name)
        for kind, chosen in ((Kind.LINK_CLOSED, before & ~after), (Kind.LINK_REOPENED, after & ~before)):
            for stretch in np.flatnonzero(chosen).tolist():
                yield stretch, Change(kind, class_name=name)
        listed = set()
        for quantity in self._quantities(name):
            for stretch, change in self._differences(quantity, self._all_stretches()):
                # A new toll shows in its field and in the fixed cost. Once is enough.
                if quantity.name != FIXED_COST or (stretch, change.base, change.scheme) not in listed:
                    listed.add((stretch, change.base, change.scheme))
                    yield stretch, change._replace(class_name=name)

    def _closed_and_added(self) -> Iterator[Change]:
        base, scheme = self.base, self.scheme
        lost = lost_links(base, scheme, self.links)
        for link, link_id, direction in zip(*(each.tolist() for each in lost), strict=True):
            is_deleted = link_id not in scheme.links.link_id
            yield Change(Kind.LINK_CLOSED, "deleted" if is_deleted else "", None, None, link_id, direction)
            if (preload := float(base.problem.preload[link])) > 0:
                yield Change(Kind.PRELOAD, "preload", preload, 0.0, link_id, direction)
        closed_in_base = set(base.links.signed[~base.usable].tolist())
        for link in np.setdiff1d(np.flatnonzero(scheme.usable), self.links.target).tolist():
            is_reopened = scheme.links.signed[link] in closed_in_base
            yield self._on_link(link, Change(Kind.LINK_REOPENED if is_reopened else Kind.LINK_ADDED))
            if (preload := float(scheme.problem.preload[link])) > 0:
                yield self._on_link(link, Change(Kind.PRELOAD, "preload", 0.0, preload))

    def _split_and_moved(self) -> Iterator[Change]:
        links = self.links
        for stretch in np.flatnonzero(links.is_split).tolist():
            old = np.unique(self.base.links.link_id[_members(links.first_source, links.source, stretch)])
            words = f"part of link {old[0]}" if len(old) == 1 else f"in place of links {first_few(old)}"
            yield from self._on_stretch(stretch, Change(Kind.LINK_SPLIT, words))
        if self.match.is_moved.any():
            old_ends, new_ends = link_ends(self.base), link_ends(self.scheme)
            for stretch in np.flatnonzero(self.match.is_moved).tolist():
                before = sorted(old_ends[links.source[links.first_source[stretch]]])
                after = sorted(new_ends[links.target[links.first_target[stretch]]])
                old_nodes, new_nodes = "{} and {}".format(*before), "{} and {}".format(*after)
                yield from self._on_stretch(stretch, Change(Kind.LINK_CHANGED, "nodes", old_nodes, new_nodes))

    def _graphs(self, name: str) -> tuple[ClassGraph, ClassGraph]:
        base, scheme = self.base, self.scheme
        return base.classes[base.class_index(name)].graph, scheme.classes[scheme.class_index(name)].graph

    def _open_to(self, name: str) -> tuple[Flags, Flags]:
        """By stretch, in the base and in the scheme."""
        links, (before, after) = self.links, self._graphs(name)
        return (
            np.logical_and.reduceat(before.usable[links.source], links.first_source[:-1]),
            np.logical_and.reduceat(after.usable[links.target], links.first_target[:-1]),
        )

    def _quantities(self, name: str) -> Iterator[_Quantity]:
        base, scheme, (before, after) = self.base, self.scheme, self._graphs(name)
        for field in dict.fromkeys([*link_fields(before.graph), *link_fields(after.graph)]):
            if not field.endswith(("_id", "_fid")):
                yield _Quantity(
                    field, _field(before, field), _field(after, field), self.rules.get(field, "either")
                )
        # Where a setting names another field, what counts is the old field beside the new one.
        for key, rule in _RULES_OF_SETTINGS.items():
            old, new = getattr(base.request, key), getattr(scheme.request, key)
            if old != new:
                yield _Quantity(f"{old} (now {new})", _field(before, old), _field(after, new), rule)
        old_cost, new_cost = (case.request.classes[case.class_index(name)] for case in (base, scheme))
        old_parts, new_parts = (case.classes[case.class_index(name)].costs for case in (base, scheme))
        if _has_unlisted_tolls(old_cost, new_cost):
            yield _Quantity(FIXED_COST, old_parts.tolls * old_cost.vot, new_parts.tolls * new_cost.vot, "sum")
        # No field shows a change of link type, or a junction that is new.
        if old_cost.preferences == new_cost.preferences:
            yield _Quantity(PREFERENCES, old_parts.preferences, new_parts.preferences, "sum")

    def _delay_functions(self, found: Sequence[tuple[int, Change]]) -> list[tuple[int, Change]]:
        """A link may have a function of its own, which no field shows. `found` are the changes of fields."""
        if not (self.base.request.link_delays or self.scheme.request.link_delays):
            return []
        unexplained = self._all_stretches()
        for stretch, change in found:
            unexplained[stretch] &= self.rules.get(change.subject) != "each"
        functions = _Quantity(DELAY_FUNCTION, _delay_factor(self.base), _delay_factor(self.scheme), "each")
        return list(self._differences(functions, unexplained))

    def _differences(self, quantity: _Quantity, among: Flags) -> Iterator[tuple[int, Change]]:
        links = self.links
        before = _Spread.of(quantity.base, links.first_source, links.source)
        after = _Spread.of(quantity.scheme, links.first_target, links.target)
        same_total, same_lowest, same_highest = (
            np.isclose(old, new, rtol=1e-6, atol=0) for old, new in zip(before, after, strict=True)
        )
        same_each = same_lowest & same_highest
        is_same = {"sum": same_total, "each": same_each, "either": same_total | same_each}[quantity.rule]
        for stretch in np.flatnonzero(among & ~is_same).tolist():
            part = "total" if quantity.rule != "each" else "highest" if same_lowest[stretch] else "lowest"
            old, new = (float(getattr(spread, part)[stretch]) for spread in (before, after))
            yield stretch, Change(Kind.LINK_CHANGED, quantity.name, old, new)

    def _on_stretch(self, stretch: int, change: Change) -> Iterator[Change]:
        for link in _members(self.links.first_target, self.links.target, stretch).tolist():
            yield self._on_link(link, change)

    def _on_link(self, link: int, change: Change) -> Change:
        index = self.scheme.links
        return change._replace(link_id=int(index.link_id[link]), direction=int(index.direction[link]))


def _has_unlisted_tolls(base: ClassRequest, scheme: ClassRequest) -> bool:
    """Where the fixed cost is no field, or another field, the changes of fields do not show the tolls."""
    if base.fixed_cost is None and scheme.fixed_cost is None:
        return False
    return not base.fixed_cost_field or base.fixed_cost_field != scheme.fixed_cost_field


def _members(first: Offsets, links: Indices, stretch: int) -> Integers:
    return links[first[stretch] : first[stretch + 1]].astype(np.int64)


def _delay_factor(case: Inputs) -> Floats:
    delay = case.delay
    return delay.time(_TEST_LOAD * delay.capacity) / np.where(
        delay.free_flow_time > 0, delay.free_flow_time, np.inf
    )


def _field(graph: ClassGraph, name: str) -> Floats:
    """NaN on all links if the network lacks it."""
    try:
        return graph.field(name)
    except InputError:
        return np.full(len(graph.links), np.nan)
