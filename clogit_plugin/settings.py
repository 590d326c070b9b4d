"""The settings of a run. Flags, `--help`, the boxes in QGIS and the manual's tables all come from here."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BeforeValidator, Field, model_validator

from clogit_plugin.core import options
from clogit_plugin.core.options import (
    AnyCase,
    ChoiceOptions,
    Number,
    Options,
    SearchOptions,
    SolverOptions,
    Whole,
)
from clogit_plugin.formats.link_choice import link_choices
from clogit_plugin.formats.units import time_unit_named, unit_named

GROUPS = ("demand", "route choice", "network", "routes", "solver", "NSAGP", "units", "output")
BPR_DEFAULTS = {"alpha": 0.15, "beta": 4.0}
# A link on which these are above 0 has the conical function, with them as its parameters. Imports write them.
OWN_CONICAL_FIELDS = {"alpha": "own_conical_alpha", "beta": "own_conical_beta"}
LEAST_TYPE_WEIGHT = -0.9  # so that every link still costs something
VDF_PARAMETERS = ("alpha", "beta", "tau", "length")
demand, choice, network, routes, solver, _, units, output = map(options.group, GROUPS)


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _number_or_field(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be a number or the name of a link field")
    with suppress(ValueError):
        return float(str(value).replace(",", "."))
    return value


def _link_sets(value: Any) -> Any:
    return {name: link_choices(links) for name, links in value.items()} if isinstance(value, dict) else value


def _nodes(value: Any) -> Any:
    if isinstance(value, bool) or value is None:
        return "all" if value else None
    return "all" if [str(node).lower() for node in _listed(value)] == ["all"] else _listed(value)


def _length_unit(value: Any) -> Any:
    return value and unit_named(value)


def _entries(value: Any) -> Any:
    """A type may be listed without values."""
    return (
        {name: {} if entry is None else entry for name, entry in value.items()}
        if isinstance(value, dict)
        else value
    )


Names = Annotated[list[str], BeforeValidator(_listed)]
Parameter = Annotated[float | str, BeforeValidator(_number_or_field)]
LinkSets = Annotated[dict[str, list[tuple[int, int]]], BeforeValidator(_link_sets)]
Nodes = Annotated[Literal["all"] | list[int] | None, BeforeValidator(_nodes)]
Links = Annotated[list[tuple[int, int]], BeforeValidator(link_choices)]
Function = Literal["bpr", "bpr2", "conical", "inrets", "akcelik"]
Positive = Annotated[Number, Field(gt=0, le=1e12)]


class LinkType(Options):
    """What the links of one type take where they have no value of their own."""

    speed: Positive | None = None
    lanes: Positive | None = None
    lane_capacity: Positive | None = None
    vdf: Annotated[Function | None, AnyCase] = None
    vdf_alpha: Parameter | None = None
    vdf_beta: Parameter | None = None
    vdf_tau: Parameter | None = None
    vdf_length: Parameter | None = None


def _vdf_parameter(letter: str, unset: str) -> Any:
    return network(
        None,
        "A number or a link field",
        "X",
        f"Delay function: {letter}",
        offers="NUMBER_OR_FIELD",
        unset=unset,
    )


class Cost(Options):
    """Money that a vehicle pays on each link: the link's field times the rate."""

    field: str
    rate: Annotated[Number, Field(ge=0, le=1e12)] = 1.0
    kind: Annotated[Literal["toll", "operating"], AnyCase]


class DemandResponse(Options):
    """Both λ are per unit of time."""

    destination: Positive
    constraint: Annotated[Literal["origin", "both"], AnyCase] = "origin"
    total: Annotated[Number | None, Field(ge=0)] = None

    @model_validator(mode="after")
    def _total_lies_above_origins(self) -> Self:
        if self.total and self.constraint != "origin":
            raise ValueError("cannot have a total with the constraint 'both', which holds all totals")
        if self.total and self.total > self.destination:
            raise ValueError("needs a total that is at most its destination: an upper level responds less")
        return self


class LinkChange(Options):
    """By link field, the value that it is set to, or the factor that it is scaled by."""

    links: Annotated[Links, Field(min_length=1)]
    set: dict[str, Number] = {}  # noqa: RUF012 (pydantic copies it)
    scale: dict[str, Annotated[Number, Field(ge=0)]] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.set or self.scale):
            raise ValueError("needs 'set' or 'scale', as in scale: {capacity: 1.5}")
        return self


class Units(Options):
    """What the numbers of a run stand for. They change no flow."""

    time_unit: Annotated[Literal["seconds", "minutes", "hours"] | None, BeforeValidator(time_unit_named)] = (
        units(None, "Of the time field", "UNIT", "Unit of time", unset="not known")
    )
    distance_unit: Annotated[Literal["km", "mi", "m", "ft"] | None, BeforeValidator(_length_unit)] = units(
        None, "Of distance_field; distances are shown in km or miles", "UNIT", "Unit of distance", unset="km"
    )
    distance_field: str | None = units(
        None, "Link length, for distances", "FIELD", "Link length, for distances", unset="distance, in metres"
    )
    currency: str | None = units(None, "Of costs and of vot; gives benefits in money", "NAME", "Currency")
    annual_factor: Positive | None = units(
        None, "How many such periods make a year", "X", "Periods in a year"
    )


class Preferences(Options):
    """What drivers mind beside time and money. Each adds to a link's cost, in time units."""

    field_weights: dict[str, Annotated[Number, Field(ge=0, le=1e12)]] = choice(
        {}, "By link field: the time that one unit of it is worth"
    )
    type_weights: dict[str, Annotated[Number, Field(ge=LEAST_TYPE_WEIGHT, le=1e12)]] = choice(
        {}, "By link type: the share of its free-flow time that is added to a link's cost"
    )
    junction_cost: Number = choice(0.0, "The time that each junction adds to a route's cost", ge=0, le=1e12)


class ClassSettings(ChoiceOptions, Preferences, SearchOptions):
    name: str = demand("car", "The class's name; only under classes")
    matrix: str = demand(..., "A matrix of the project, or a file", "NAME", "Demand matrix", offers="MATRIX")
    core: Names = demand(
        [],
        "Its cores",
        "NAME…",
        "Matrix cores",
        offers="CORES",
        unset="needed if there are several",
    )
    matrix_lookup: str | None = demand(
        None,
        "The lookup with its zone IDs, or rows for 1 to n",
        "NAME",
        "Zone lookup of the matrix",
        unset="the one that fits",
    )
    demand_factor: Number = demand(1.0, "Factor on its trips", "X", "Factor on the trips", gt=0, le=1e6)
    mode: str = demand("c", "The trips use the links that are open to it", "MODE", "Mode", offers="MODE")
    through_centroids: bool = network(
        False, "Let routes pass through centroids", "", "Routes may pass through centroids"
    )
    pce: Number = demand(1.0, "Road space of a vehicle, in cars", box="Passenger car equivalent", ge=0)
    fixed_cost: str | None = demand(None, "A link field of tolls", "FIELD", "Toll", offers="FIELD")
    fixed_cost_multiplier: Number = demand(1.0, "Factor on the tolls", "X", "Factor on the toll", ge=0)
    costs: dict[str, Cost] = demand({}, "More costs by name, each with a field, a rate and a kind")
    vot: Number = demand(1.0, "Value of time: money per unit of the time field", "X", "Value of time", gt=0)
    demand_response: DemandResponse | None = demand(
        None, "How the trips respond to a scheme, in an appraisal"
    )
    skims: Names = output([], "Save skims of these link fields", "FIELD…", "Save skims of", offers="FIELDS")
    select_links: LinkSets = output({}, "Named lists of links, whose trips are saved")
    routes_from: str | None = routes(
        None,
        "A result, or a folder of path files",
        "RESULT",
        "Take the routes of",
        offers="OWN_RESULT",
    )


class RunSettings(Units, SolverOptions):
    name: str | None = output(
        None, "The name to save the result under", "RESULT", "Result name", unset="needed"
    )
    description: str = output("", "Saved with the result", box="Description of the result")
    overwrite: bool = output(
        False, "Replace a result of that name", "", "Replace a result of that name", offers="SWITCH"
    )
    threads: Whole = solver(0, "0 is all cores, and -1 all but one", "N", "Threads", ge=-1024, le=1024)
    time_field: str | None = network(
        None, "Free-flow time", "FIELD", "Free-flow time", unset="free_flow_time, or else travel_time"
    )
    capacity_field: str = network("capacity", "Capacity", "FIELD", "Capacity")
    capacity_factor: Number = network(
        1.0, "Factor on it, for the period of the trips", "X", "Factor on capacities", gt=0, le=1e6
    )
    vdf: Annotated[Function, AnyCase] = network("bpr", "The delay function", "NAME", "Delay function")
    vdf_alpha: Parameter | None = _vdf_parameter("α", f"{BPR_DEFAULTS['alpha']:g} for BPR")
    vdf_beta: Parameter | None = _vdf_parameter("β", f"{BPR_DEFAULTS['beta']:g} for BPR")
    vdf_tau: Parameter | None = _vdf_parameter("τ", "needed for Akcelik")
    vdf_length: Parameter | None = _vdf_parameter("length", "needed for Akcelik")
    link_types: Annotated[dict[str, LinkType], BeforeValidator(_entries)] = network(
        {}, "Speed, lanes, capacity and delay function by link type"
    )
    speed_unit: Annotated[Literal["km/h", "mph", "m/s"], BeforeValidator(unit_named)] = network(
        "km/h", "Of link_types, and of the links' own speeds"
    )
    closed_links: Links = network(
        [], "Links that no class may use, as 12 or 12:ab", "LINK…", "Closed links", offers="LINKS"
    )
    link_changes: list[LinkChange] = network([], "Sets or scales fields of some links, for this run alone")
    turn_restrictions: str | list[dict[str, Any]] | None = network(
        None,
        "A table of turn bans and penalties, beside the project's own",
        "FILE",
        "Table of turn restrictions",
    )
    allow_uturns: bool | None = network(
        None, "With turn restrictions, allow U-turns", "", "Allow U-turns", unset="as in the project"
    )
    preloads: Names = demand([], "Tables of link_id, direction and preload")
    skip_unreachable: bool = demand(
        False, "Assign the other trips when some have no route", "", "Leave out trips that have no route"
    )
    warm_start: str | None = solver(
        None, "A saved result", "RESULT", "Start from the result", offers="OWN_RESULT"
    )
    logsum: bool = output(False, "Save logsum skims", "", "Save logsum skims")
    intrazonal_skims: bool = output(
        False, "Skim a zone to itself as half of its nearest neighbour", "", "Skim a zone to itself"
    )
    turns: Nodes = output(
        None, "Save turning volumes at these nodes, or at all", "NODE…", "Save turning volumes at"
    )
    path_files: bool = output(True, "Save path files")
    classes: list[ClassSettings] = demand([], "Several classes, each with settings of its own")

    def as_run_file(self) -> dict[str, Any]:
        """What decides the result, without where it is saved."""
        return self.model_dump(
            mode="json", exclude={"name", "description", "overwrite", "threads", "warm_start"}
        )


CLASS_KEYS = set(ClassSettings.model_fields) - {"name"}


def declared() -> list[dict[str, Any]]:
    """Each setting, group by group: what `group` takes, with its default as text and its words."""
    found = []
    for owner in (ClassSettings, RunSettings):
        for key, field in owner.model_fields.items():
            shown: Any = field.json_schema_extra
            kinds, default = (field.annotation, *get_args(field.annotation)), _text(field.default)
            words = next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())
            unset = "" if default else shown["unset"] or ("needed" if field.is_required() else "none")
            own = shown | {"key": key, "help": field.description, "default": default, "unset": unset}
            own["words"] = ("yes", "no") if bool in kinds else words if len(words) > 1 else ()
            found.append(own | {"is_number": any(number in str(kinds) for number in ("float", "int"))})
    return sorted(found, key=lambda each: GROUPS.index(each["group"]))


def _text(value: Any) -> str:
    if isinstance(value, int | float):
        return ("no", "yes")[value] if isinstance(value, bool) else f"{value:g}".replace("e-0", "e-")
    return value if isinstance(value, str) else ""
