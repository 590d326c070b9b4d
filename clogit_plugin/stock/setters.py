"""The half of `CLogitAssignment` that collects what the user sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from aequilibrae.paths import TrafficAssignment

from clogit_plugin.core import options
from clogit_plugin.core.options import ChoiceOptions, NsagpOptions, SearchOptions, SolverOptions
from clogit_plugin.errors import Findings, InputError, find_name
from clogit_plugin.formats.link_choice import LinkChoice, link_choices
from clogit_plugin.formats.route_sources import RouteSource
from clogit_plugin.formats.turn_table import checked_turns
from clogit_plugin.inputs.delay import FUNCTIONS
from clogit_plugin.inputs.graphs import field_name
from clogit_plugin.inputs.link_costs import check_preload
from clogit_plugin.inputs.request import ClassRequest, LinkDelay, Request, WarmStart
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.project.turns import turn_rules
from clogit_plugin.settings import Cost, DemandResponse, Preferences
from clogit_plugin.stock.class_results import class_name, stock_selection, viewed_cores
from clogit_plugin.stock.scenarios import scenario_of
from clogit_plugin.storage.reuse import routes_from, warm_start_from

Value = TypeVar("Value")
Classes = str | Sequence[Any] | None
READ_FROM_GRAPHS = ("capacity", "free_flow_tt", "congested_time", "total_flow")


@dataclass
class _Choices:
    """Keyed by class name. None is the key of what holds for the classes without their own."""

    choice: dict[str | None, ChoiceOptions] = field(default_factory=dict)
    search: dict[str | None, SearchOptions] = field(default_factory=lambda: {None: SearchOptions()})
    preferences: dict[str | None, Preferences] = field(default_factory=lambda: {None: Preferences()})
    costs: dict[str | None, dict[str, Cost]] = field(default_factory=dict)
    responses: dict[str | None, DemandResponse | None] = field(default_factory=dict)
    select_links: dict[str | None, dict[str, list[LinkChoice]]] = field(default_factory=dict)
    routes: dict[str | None, dict[str, RouteSource]] = field(default_factory=dict)
    warm_start: WarmStart = field(default_factory=WarmStart)
    nsagp: NsagpOptions = field(default_factory=NsagpOptions)
    preloads: dict[str, pd.DataFrame] = field(default_factory=dict)
    link_delays: list[LinkDelay] = field(default_factory=list)
    skip_unreachable: bool = False
    intrazonal_skims: bool = False
    turns: pd.DataFrame | None = None
    allow_uturns: bool | None = None
    open_scenario: ProjectFolder | None = None  # when the classes were set


class AssignmentSetup(TrafficAssignment):
    all_algorithms: ClassVar[list[str]] = list(options.ALGORITHMS)
    _choices: _Choices

    def __init__(self, project: Any = None) -> None:
        super().__init__(project=project)
        solver = SolverOptions()
        # The stock __setattr__ accepts only names that exist. The project's rgap measures something else.
        self.__dict__.update(_choices=_Choices(), save_path_files=True)
        self.__dict__.update(algorithm=solver.algorithm, rgap_target=solver.gap, max_iter=solver.max_iter)
        self._note_open_scenario()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in READ_FROM_GRAPHS and "_choices" in self.__dict__:
            raise InputError(f"{name} is read from the graphs at each run. Change the field in graph.graph.")
        if name in ("rgap_target", "max_iter") and "_choices" in self.__dict__:
            key = "gap" if name == "rgap_target" else name
            value = getattr(SolverOptions.parse({key: value}), key)
        super().__setattr__(name, value)
        if name in ("classes", "project") and "_choices" in self.__dict__:
            self._note_open_scenario()

    def _note_open_scenario(self) -> None:
        self._choices.open_scenario = self.project and ProjectFolder.at(self.project)

    def _scenario(self) -> ProjectFolder | None:
        if self._choices.open_scenario is None:
            return None
        graphs = [each.graph for each in self.classes]
        return scenario_of(graphs, ProjectFolder.of(self._choices.open_scenario))

    def set_route_choice(
        self,
        theta: float | None = None,
        beta: float | None = None,
        commonality: str | None = None,
        *,
        length_field: str | None = None,
        overlap: str | None = None,
        gamma: float | None = None,
        size_exponent: float | None = None,
        classes: Classes = None,
    ) -> None:
        """Set the choice model. What is left out takes its default, which `clogit assign --help` shows.

        Args:
            theta: Dispersion, per unit of the time field. It is needed. For minutes, start at 2, with
                `beta=0.5`: short car trips in four cities were fitted best by 1.6 to 10.
            beta: The weight of the commonality factor, in time units.
            commonality: What measures overlap: "length", "congestion", or "none" for plain logit.
            length_field: The link field for "length", if not the free-flow time.
            overlap: The overlap model, such as "c-logit", "path-size" or "generalised-path-size".
            gamma: The exponent of "c-logit".
            size_exponent: The exponent of "generalised-path-size". The higher it is, the less a long route
                counts as a user of a link.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        self._set_for(self._choices.choice, classes, ChoiceOptions.among(locals()))

    def set_preferences(
        self,
        *,
        field_weights: Mapping[str, float] | None = None,
        type_weights: Mapping[str, float] | None = None,
        junction_cost: float | None = None,
        classes: Classes = None,
    ) -> None:
        """Add what drivers mind beside time and money to the costs. `fit_routes` finds the values.

        Args:
            field_weights: By link field, the time that one unit of it is worth.
            type_weights: By link type, the share of its free-flow time that is added to a link's cost.
            junction_cost: The time that each junction adds to a route's cost.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        self._set_for(self._choices.preferences, classes, Preferences.among(locals()))

    def set_costs(self, costs: Mapping[str, Mapping[str, Any]], *, classes: Classes = None) -> None:
        """Add costs in money, beside the class's own fixed cost. Its value of time turns them into time.

        Args:
            costs: By a name such as "fuel": a link `field`, a `rate` on it, and the `kind`, which is "toll"
                or "operating".
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        if not isinstance(costs, Mapping) or not all(isinstance(each, Mapping) for each in costs.values()):
            raise InputError('Give costs by name, as {"fuel": {"field": "distance", "kind": "operating"}}.')
        parsed = {str(name): Cost.parse(each, f"The cost {name!r}: ") for name, each in costs.items()}
        self._set_for(self._choices.costs, classes, parsed)

    def set_demand_response(
        self,
        destination: float | None,
        constraint: str = "origin",
        total: float | None = None,
        *,
        classes: Classes = None,
    ) -> None:
        """Let the trips respond to the change of costs, where this assignment is the scheme of `appraise`.

        Args:
            destination: λ of the choice of destination, per unit of time. None keeps the trips fixed.
            constraint: The totals that are held: those of each "origin", or those at "both" ends.
            total: λ of each origin's total, for trips gained from or lost to other modes and times. It needs
                the constraint "origin", and may not exceed `destination`.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        values = {"destination": destination, "constraint": constraint, "total": total}
        is_fixed = destination is None and total is None
        response = None if is_fixed else DemandResponse.parse(values, "The demand response: ")
        self._set_for(self._choices.responses, classes, response)

    def set_route_generation(
        self,
        method: str | None = None,
        max_routes: int | None = None,
        *,
        penalty: float | None = None,
        search_budget: int | None = None,
        max_detour: float | None = None,
        route_gap: float | None = None,
        refresh_rounds: int | None = None,
        classes: Classes = None,
    ) -> None:
        """Set how routes are searched at free flow, and how the sets then grow. What is left out takes its
        default.

        Args:
            method: "combined", "elimination", "penalty", "tree", or "via" for large models.
            max_routes: The routes searched for an OD pair. Added shortest routes come on top.
            penalty: The factor on the costs of the last route found.
            search_budget: The rounds of elimination, and of penalty, for one pair.
            max_detour: The most that a searched route may cost, as a multiple of the shortest.
            route_gap: Shortest congested routes are added until the route gap is at most this.
            refresh_rounds: Add them at most this often instead, whatever the route gap. 0 keeps a fixed set.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        self._set_for(self._choices.search, classes, SearchOptions.among(locals()))

    def set_algorithm(self, algorithm: str, **nsagp: Any) -> None:
        """Choose the solver.

        Args:
            algorithm: One of `all_algorithms`, such as "auto" or "nsagp".
            nsagp: NSAGP's `formulation`, `projection`, `alpha0`, `alpha_max`, `delta` and `u`.
        """
        algorithm = SolverOptions.parse({"algorithm": algorithm}).algorithm
        self._choices.nsagp = NsagpOptions.parse(nsagp)
        self.algorithm = algorithm

    def set_vdf(self, vdf_function: str) -> None:
        """Choose the delay function.

        Args:
            vdf_function: "BPR", "BPR2", "conical", "INRETS" or "Akcelik".
        """
        super().set_vdf(find_name(str(vdf_function), FUNCTIONS, "delay function"))

    def set_vdf_parameters(self, par: Mapping[str, float | str]) -> None:
        """Set the parameters of the delay function.

        Args:
            par: By name, such as "alpha" and "beta", a number or the name of a link field.
        """
        self.__dict__["vdf_parameters"] = {
            key: self._field(value) if isinstance(value, str) else value for key, value in par.items()
        }

    def set_link_vdf(self, links: Any, vdf_function: str, par: Mapping[str, float | str]) -> None:
        """Give some links another delay function than that of `set_vdf`. A later call wins for its links.

        Args:
            links: A link is `12` for both directions, `(12, 1)`, `(12, -1)` or `"12:ab"`.
            vdf_function: As in `set_vdf`.
            par: As in `set_vdf_parameters`.
        """
        function = find_name(str(vdf_function), FUNCTIONS, "delay function")
        names = [each.name for each in FUNCTIONS[function].parameters]
        parameters = {find_name(key, names, f"parameter of {vdf_function} named"): [par[key]] for key in par}
        self._choices.link_delays.append(LinkDelay("set_link_vdf", link_choices(links), function, parameters))

    def set_time_field(self, time_field: str) -> None:
        """Choose the free-flow time.

        Args:
            time_field: A link field. Its unit is that of all costs.
        """
        self.time_field = self._field(time_field)

    def set_capacity_field(self, capacity_field: str) -> None:
        """Choose the capacity.

        Args:
            capacity_field: A link field, in PCE for the period of the matrices.
        """
        self.capacity_field = self._field(capacity_field)

    def set_cores(self, cores: int) -> None:
        """Set the number of threads. Results do not depend on it.

        Args:
            cores: 0 for all cores, −n for all but n.
        """
        self.cores = cores

    def set_save_path_files(self, save_it: bool) -> None:
        """Choose whether `save_results` writes path files.

        Args:
            save_it: True by default.
        """
        self.save_path_files = save_it

    def set_path_file_format(self, file_format: str) -> None:
        """For stock scripts.

        Args:
            file_format: Must be "parquet".
        """
        if file_format != "parquet":
            raise InputError(f"Path files are always 'parquet', so {file_format!r} cannot be chosen.")

    def set_skip_unreachable(self, skip: bool = True) -> None:
        """Choose what happens when some trips have no route.

        Args:
            skip: Assign the others, in place of an error. `unassigned()` lists those that were left.
        """
        self._choices.skip_unreachable = bool(skip)

    def set_intrazonal_skims(self, fill: bool = True) -> None:
        """Choose the diagonal of the skims of the next `execute`.

        Args:
            fill: Half of the value to the zone that is cheapest to reach, in place of 0.
        """
        self._choices.intrazonal_skims = bool(fill)

    def add_preload(self, preload: pd.DataFrame, name: str | None = None) -> None:
        """Add fixed volumes.

        Args:
            preload: A table of `link_id`, `direction` (1, −1, or 0 for each) and `preload` in PCE.
            name: What messages call it.
        """
        name = name or f"preload_{len(self._choices.preloads) + 1}"
        if name in self._choices.preloads:
            raise InputError(f"There is a preload named {name!r} already. Choose another name.")
        self._choices.preloads[name] = check_preload(preload)

    def set_turn_restrictions(self, frame: pd.DataFrame | None, *, allow_uturns: bool | None = None) -> None:
        """Ban or penalise turns, beside those in the project's table `turn_restrictions`.

        Args:
            frame: `from_node`, `via_node` and `to_node`, or `from_link` and `to_link`; `penalty` in time
                units, with NaN or infinity for a ban; and perhaps `modes`, as letters. None takes them away.
            allow_uturns: Whether routes may make U-turns. By default as the project says, and else not.
        """
        self._choices.turns = None if frame is None else checked_turns(frame)
        self._choices.allow_uturns = allow_uturns

    def set_select_links(self, links: Mapping[str, Any], *, classes: Classes = None) -> None:
        """As `TrafficClass.set_select_links`, which works too, but for several classes at once.

        Args:
            links: Lists of links by name. A link is `(12, 1)`, `(12, -1)`, `"12:ab"`, or `12` for both
                directions.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        self._set_for(
            self._choices.select_links, classes, {name: link_choices(links[name]) for name in links}
        )

    def set_routes(self, routes: Any, *, classes: Classes = None) -> None:
        """Use given routes as they are, and search only for pairs that have none.

        Args:
            routes: A saved result or its name, a folder of path files, or a DataFrame like `routes()`. None
                goes back to searching.
            classes: The classes that this holds for, by name or as objects. By default, all that have no
                setting of their own.
        """
        self._set_for(self._choices.routes, classes, routes_from(self.project, routes))

    def set_warm_start(self, result: Any) -> None:
        """Skip the search if it would find the same routes as an earlier run, and start from its volumes
        where that cannot change the result.

        Args:
            result: A saved result or its name, an assignment that has run, a link table, or None.
        """
        searches = dict(self._choices.warm_start.searches)
        if isinstance(result, AssignmentSetup):
            searches |= result.to_request().warm_start.searches
        result = result.results() if isinstance(result, TrafficAssignment) else result
        self._choices.warm_start = replace(warm_start_from(self.project, result), searches=searches)

    def _field(self, name: str) -> str:
        return field_name(self.classes[0].graph, name) if self.classes else name

    @staticmethod
    def _set_for(by_class: dict[str | None, Value], classes: Classes, value: Value) -> None:
        listed: Any = classes if isinstance(classes, list | tuple | set) else [classes]
        by_class.update({class_name(each): value for each in listed})

    def to_request(self, *, congested: bool = True) -> Request:
        """Returns all that has been set, as the engine takes it. It is for this package's own functions.

        Args:
            congested: False for work that needs no capacities, no delay function and no θ.
        """
        choices, findings, names = self._choices, Findings(), list(map(class_name, self.classes))
        function, parameters = self.vdf.function.lower(), dict(self.vdf_parameters or {})
        needs: dict[str, Any] = {"set_classes": self.classes, "set_time_field": self.time_field}
        if congested:
            needs |= {
                "set_vdf": function,
                "set_vdf_parameters": parameters,
                "set_capacity_field": self.capacity_field,
            }
        findings.problems += [f"Call {setter} first." for setter, value in needs.items() if not value]
        lacking = [] if None in choices.choice else [name for name in names if name not in choices.choice]
        if lacking and congested:
            findings.problems.append(
                f"Call set_route_choice for {', '.join(map(repr, lacking))}: {options.THETA_NEEDED}"
            )
        by_class = choices.choice, choices.search, choices.preferences, choices.costs, choices.responses
        named = {name for each in (*by_class, choices.select_links, choices.routes) for name in each} - {None}
        findings.problems += [
            f"Settings were given for the class {name!r}, but the classes are {', '.join(map(repr, names))}."
            for name in named.difference(names)
        ]
        findings.raise_problems()
        solver = {"algorithm": self.algorithm, "gap": self.rgap_target, "max_iter": self.max_iter}
        folder = self._scenario()
        return Request(
            list(map(self._class_request, self.classes, names)),
            self.time_field,
            self.capacity_field,
            function,
            parameters,
            dict(choices.preloads),
            choices.skip_unreachable,
            SolverOptions.parse(choices.nsagp.model_dump() | solver),
            self.cores or 0,
            choices.warm_start,
            self.logger,
            link_delays=tuple(choices.link_delays),
            intrazonal_skims=choices.intrazonal_skims,
            turns=turn_rules(folder, choices.turns, choices.allow_uturns),
            folder=folder,
        )

    def _class_request(self, each: Any, name: str) -> ClassRequest:
        choices = self._choices
        return ClassRequest(
            name,
            each.graph,
            viewed_cores(each.matrix),
            each.matrix.file_path and str(each.matrix.file_path),
            each.pce,
            each.vot,
            each.fixed_cost_field or (each.fixed_cost if np.any(each.fixed_cost) else None),
            each.fc_multiplier,
            choices.choice.get(name) or choices.choice.get(None) or ChoiceOptions(theta=options.NO_THETA),
            choices.search.get(name) or choices.search[None],
            stock_selection(each) | choices.select_links.get(None, {}) | choices.select_links.get(name, {}),
            choices.routes.get(name, choices.routes.get(None, {})),
            choices.preferences.get(name) or choices.preferences[None],
            choices.costs.get(name, choices.costs.get(None, {})),
            choices.responses.get(name, choices.responses.get(None)),
        )
