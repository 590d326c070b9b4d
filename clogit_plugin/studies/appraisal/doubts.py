"""The reasons to doubt that an appraisal measures what its user meant."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from clogit_plugin.core.options import ChoiceOptions, SearchOptions
from clogit_plugin.errors import counted, first_few
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.inputs.graphs import link_fields
from clogit_plugin.inputs.links import label
from clogit_plugin.settings import VDF_PARAMETERS
from clogit_plugin.studies.appraisal.changes.change import Change, Kind
from clogit_plugin.studies.appraisal.changes.links import fields_in_costs
from clogit_plugin.studies.appraisal.changes.turns import FREE
from clogit_plugin.studies.appraisal.drift import Drift

_MOST_FROM_OVERLAP = 0.25
_RARELY_CHANGED = {
    *("capacity_factor", "demand_factor", "pce", "vot", "mode", "through_centroids", "speed_unit"),
    *("skip_unreachable", "allow_uturns", "vdf", *(f"vdf_{name}" for name in VDF_PARAMETERS)),
    *SearchOptions.model_fields,
}
# Fields that describe a link, each with the setting that names the field which it should change in turn.
_DESCRIBING = {"lanes": "capacity_field"} | dict.fromkeys(
    ("speed", "distance", "length", "travel_time", "free_flow_time"), "time_field"
)


def doubts_of_changes(base: Inputs, scheme: Inputs, changes: Sequence[Change]) -> Iterator[str]:
    if all(
        change.kind in (Kind.LINK_SPLIT, Kind.ROUTES) or change.subject == "project" for change in changes
    ):
        yield (
            "Nothing differs between the base and the scheme, so there is no benefit. Check that the edits "
            "are saved, and that they are in the scheme's scenario or run file."
        )
    yield from _unused_fields(base, scheme, changes)
    yield from _rare_settings(base, scheme, changes)
    yield from _lifted(base, scheme, changes)
    for users in base.problem.classes:
        if users.choice != scheme.problem.classes[scheme.class_index(users.name)].choice:
            yield (
                f"The route choice of class {users.name!r} differs between the cases, so the benefit is "
                "partly a change of the measure. Give all cases the same theta, beta and overlap."
            )


def _unused_fields(base: Inputs, scheme: Inputs, changes: Sequence[Change]) -> Iterator[str]:
    fields = {
        name for case in (base, scheme) for each in case.classes for name in link_fields(each.graph.graph)
    }
    unused = fields - fields_in_costs(base).keys() - fields_in_costs(scheme).keys()
    links_by_field: dict[str, set[int | None]] = {}
    for change in changes:
        if change.kind == Kind.LINK_CHANGED:
            links_by_field.setdefault(change.subject, set()).add(change.link_id)
    # Editing a link's nodes changes its length a little.
    redrawn = {change.link_id for change in changes if change.kind == Kind.LINK_SPLIT}
    redrawn |= links_by_field.get("nodes", set())
    for field in sorted(unused & links_by_field.keys()):
        links, advice = links_by_field[field], "If it is a toll, name it as the class's fixed_cost"
        if field in _DESCRIBING:
            used = str(getattr(scheme.request, _DESCRIBING[field])).lower()
            links = links - links_by_field.get(used, set()) - (redrawn if field == "distance" else set())
            advice = f"Change {used!r} there too"
        if links:
            yield (
                f"The field {field!r} differs on {counted(len(links), 'link')} "
                f"({first_few(sorted(map(abs, filter(None, links))))}), but no class uses it, so that has no "
                f"effect. {advice}."
            )


def _rare_settings(base: Inputs, scheme: Inputs, changes: Sequence[Change]) -> Iterator[str]:
    def matters(change: Change) -> bool:
        """A value of time that comes with a new toll changes nothing else."""
        names = [change.class_name] if change.class_name else base.class_names
        return change.subject != "vot" or any(
            all(case.problem.classes[case.class_index(name)].fixed_cost.any() for case in (base, scheme))
            for name in names
        )

    settings = [change for change in changes if change.kind == Kind.SETTING]
    rare = [change for change in settings if change.subject in _RARELY_CHANGED and matters(change)]
    changed_links = sum(change.kind == Kind.LINK_CHANGED for change in changes)
    if changed_links > len(set(base.links.link_id[base.usable])) / 2:
        rare += [change for change in settings if change.subject in ("time_field", "capacity_field")]
    if rare:
        yield (
            f"The cases differ in what a scheme rarely changes: {'; '.join(c.description for c in rare)}. "
            "The benefit includes that. If it is not meant, give both cases the same. A scheme's run file "
            "that states theta takes nothing from the base's."
        )


def _lifted(base: Inputs, scheme: Inputs, changes: Sequence[Change]) -> Iterator[str]:
    """What a list of the base had, and the scheme's own list has lost."""
    if not (base.request.settings and scheme.request.settings):
        return
    lifted = {
        "closed_links": [
            f"link {label(change.link_id or 0, change.direction or 0)}"
            for change in changes
            if change.kind == Kind.LINK_REOPENED
        ],
        "turn_restrictions": [
            change.subject.removesuffix(":")
            for change in changes
            if change.kind == Kind.TURN and change.scheme == FREE
        ],
        "link_changes": [
            f"link {link}"
            for entry in base.request.settings["link_changes"]
            if entry not in scheme.request.settings["link_changes"]
            for link, _ in entry["links"]
        ],
        "preloads": [
            f"link {label(change.link_id or 0, change.direction or 0)}"
            for change in changes
            if change.kind == Kind.PRELOAD and change.scheme == 0
        ],
    }
    for key, items in lifted.items():
        before, after = base.request.settings[key], scheme.request.settings[key]
        if items and before and before != after:
            yield (
                f"The scheme's {key} take the place of the base's, so it lifts those on "
                f"{first_few(list(dict.fromkeys(items)))}. To keep them, list them in the scheme's run file "
                "too."
            )


def doubts_of_responses(base: Inputs, scheme: Inputs) -> Iterator[str]:
    for each in scheme.request.classes:
        response = each.demand_response
        of_base = base.request.classes[base.class_index(each.name)].demand_response
        if of_base and of_base != response:
            instead = "has another, which counts" if response else "has none, so its trips are fixed"
            yield f"Class {each.name!r} has a demand response in the base. The scheme {instead}."
        if response and response.destination > each.choice.theta:
            yield (
                f"The destination λ of class {each.name!r}, {response.destination:g}, is above its theta, so "
                "its trips change destination more readily than route. Both are per unit of the time field."
            )


def doubts_of_overlap(
    classes: pd.DataFrame, error: float, choices: Sequence[ChoiceOptions], changes: Sequence[Change]
) -> Iterator[str]:
    """`choices` are in the order of the rows of `classes`."""
    advice = _overlap_advice(dict(zip(classes.index, choices, strict=True)), changes)
    benefit, from_overlap = classes.benefit.sum(), classes.overlap_benefit.sum()
    if abs(from_overlap) > max(_MOST_FROM_OVERLAP * abs(benefit), error):
        yield (
            f"Changed overlap makes up {from_overlap:,.4g} of the benefit of {benefit:,.4g}. A route that "
            "opens makes those that it overlaps look worse, and one that closes makes them look better, even "
            f"if few take it. Read the benefit from mean costs beside it.{advice}"
        )
    weight = max((each.theta * each.beta for each in choices if each.commonality != "none"), default=0.0)
    if weight > 1 + 1e-9 and any(change.kind == Kind.ROUTES for change in changes):
        yield (
            f"theta × beta is {weight:.3g}. Above 1, even a copy of a good route makes the "
            "logsum worse, and losing one makes it better, which distorts the benefit of opening or closing "
            f"links. A beta of at most 1 / theta prevents that.{advice}"
        )


def _overlap_advice(choices: Mapping[str, ChoiceOptions], changes: Sequence[Change]) -> str:
    """A sentence to append where routes open or close, if some class counts its unused routes in full."""
    names = [
        repr(name)
        for name, each in choices.items()
        if each.commonality != "none" and each.beta > 0 and each.overlap != "generalised-path-size"
    ]
    if not (names and any(change.kind == Kind.ROUTES for change in changes)):
        return ""
    return (
        f" Where links open or close, prefer the overlap 'generalised-path-size' for "
        f"{'class' if len(names) == 1 else 'classes'} {first_few(names)}: in it a long route hardly counts "
        "against the others."
    )


def doubts_of_drift(drift: Drift) -> Iterator[str]:
    if drift.is_large:
        yield (
            f"With the scheme's routes, the base's volumes move by {drift.movement:.1%} from those of the "
            f"base run by itself, and by up to GEH {drift.largest_geh:.1f}: {drift.worst_link}. If you "
            "validated that run, validate this base too. A higher theta or max_routes brings the two closer."
        )
