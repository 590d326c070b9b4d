"""The half of `CLogitAssignment` that collects what the user sets."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd
from aequilibrae.paths import TrafficAssignment

from clogit_plugin.aeq.delay import FUNCTIONS
from clogit_plugin.aeq.graphs import field_name
from clogit_plugin.aeq.link_costs import check_preload
from clogit_plugin.aeq.links import PCE_COLUMNS
from clogit_plugin.aeq.project.folder import ProjectFolder
from clogit_plugin.aeq.reuse import RouteSource, sources_in_folder, sources_in_frame
from clogit_plugin.aeq.session import Session
from clogit_plugin.aeq.specification import ClassSpecification, Specification
from clogit_plugin.aeq.stock_objects import stock_selection
from clogit_plugin.aeq.storage.catalogue import PROCEDURE
from clogit_plugin.aeq.storage.saved import SavedResult, find_record, load_result
from clogit_plugin.core.options import (
    ALGORITHMS,
    THETA_NEEDED,
    ChoiceOptions,
    NsagpOptions,
    SearchOptions,
    SolverOptions,
)
from clogit_plugin.errors import Findings, InputError, find_name
from clogit_plugin.formats.link_choice import LinkChoice, link_choices

Value = TypeVar("Value")
Classes = str | Sequence[Any] | None
_READ_FROM_GRAPHS = ("capacity", "free_flow_tt", "congested_time", "total_flow")


@dataclass
class _Choices:
    """Keyed by class name. None is the key of what holds for the classes without their own."""

    choice: dict[str | None, ChoiceOptions] = field(default_factory=dict)
    search: dict[str | None, SearchOptions] = field(default_factory=lambda: {None: SearchOptions()})
    select_links: dict[str | None, dict[str, list[LinkChoice]]] = field(default_factory=dict)
    nsagp: NsagpOptions = field(default_factory=NsagpOptions)
    preloads: dict[str, pd.DataFrame] = field(default_factory=dict)
    skip_unreachable: bool = False


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


class AssignmentSetup(TrafficAssignment):
    all_algorithms: ClassVar[list[str]] = list(ALGORITHMS)
    _choices: _Choices
    _session: Session

    def __init__(self, project: Any = None) -> None:
        super().__init__(project=project)
        solver = SolverOptions()
        # The stock __setattr__ accepts only names that exist. The project's rgap measures something else.
        self.__dict__.update(_choices=_Choices(), _session=Session(self.logger), save_path_files=True)
        self.__dict__.update(algorithm=solver.algorithm, rgap_target=solver.gap, max_iter=solver.max_iter)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _READ_FROM_GRAPHS and "_choices" in self.__dict__:
            raise InputError(f"{name} is read from the graphs at each run. Change the field in graph.graph.")
        if name in ("rgap_target", "max_iter") and "_choices" in self.__dict__:
            key = "gap" if name == "rgap_target" else name
            value = getattr(SolverOptions.parse({key: value}), key)
        super().__setattr__(name, value)

    def set_route_choice(
        self,
        theta: float | None = None,
        beta: float | None = None,
        commonality: str | None = None,
        *,
        length_field: str | None = None,
        overlap: str | None = None,
        gamma: float | None = None,
        classes: Classes = None,
    ) -> None:
        """Set the choice model, of the named `classes` or else of all that have none of their own.

        θ is per unit of the time field and has no default. β (1) is in that unit. `commonality` is "length"
        (the default), "congestion" or "none"; `overlap` is "c-logit", "link-count" or "path-size".
        What is left out takes its default.
        """
        values = _given(
            theta=theta,
            beta=beta,
            commonality=commonality,
            length_field=length_field,
            overlap=overlap,
            gamma=gamma,
        )
        self._set_for(self._choices.choice, classes, ChoiceOptions.parse(values))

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
        """Set how routes are found: `method` is "combined" (the default), "elimination", "penalty" or "tree".

        The shortest routes at equilibrium are then added until `route_gap` is met. With `refresh_rounds`
        they are added at most that often, whatever the route gap: 0 keeps the searched set.
        What is left out takes its default.
        """
        values = _given(method=method, max_routes=max_routes, penalty=penalty, search_budget=search_budget)
        values |= _given(max_detour=max_detour, route_gap=route_gap, refresh_rounds=refresh_rounds)
        self._set_for(self._choices.search, classes, SearchOptions.parse(values))

    def set_algorithm(self, algorithm: str, **nsagp: Any) -> None:
        """Choose "auto", "nsagp", "spectral" or "newton".

        NSAGP takes `formulation`, `projection`, `alpha0`, `alpha_max`, `delta` and `u`.
        """
        algorithm = SolverOptions.parse({"algorithm": algorithm}).algorithm
        self._choices.nsagp = NsagpOptions.parse(nsagp)
        self.algorithm = algorithm

    def set_vdf(self, vdf_function: str) -> None:
        super().set_vdf(find_name(str(vdf_function), FUNCTIONS, "delay function"))

    def set_vdf_parameters(self, par: Mapping[str, float | str]) -> None:
        """Each parameter is a number or the name of a link field."""
        self.__dict__["vdf_parameters"] = {
            key: self._field(value) if isinstance(value, str) else value for key, value in par.items()
        }

    def set_time_field(self, time_field: str) -> None:
        self.time_field = self._field(time_field)

    def set_capacity_field(self, capacity_field: str) -> None:
        self.capacity_field = self._field(capacity_field)

    def set_cores(self, cores: int) -> None:
        """The number of threads: 0 for all cores, −n for all but n. Results do not depend on it."""
        self.cores = cores

    def set_save_path_files(self, save_it: bool) -> None:
        """Whether `save_results` writes path files, as it does by default."""
        self.save_path_files = save_it

    def set_path_file_format(self, file_format: str) -> None:
        if file_format != "parquet":
            raise InputError(f"Path files are always 'parquet', so {file_format!r} cannot be chosen.")

    def set_skip_unreachable(self, skip: bool = True) -> None:
        """Assign the other trips when some have no route. `unassigned()` lists those that were left."""
        self._choices.skip_unreachable = bool(skip)

    def add_preload(self, preload: pd.DataFrame, name: str | None = None) -> None:
        """Add fixed volumes in PCE, from the columns `link_id`, `direction` and `preload`."""
        name = name or f"preload_{len(self._choices.preloads) + 1}"
        if name in self._choices.preloads:
            raise InputError(f"There is a preload named {name!r} already. Choose another name.")
        self._choices.preloads[name] = check_preload(preload)

    def set_select_links(self, links: Mapping[str, Any], *, classes: Classes = None) -> None:
        """As `TrafficClass.set_select_links`, which works too, but for all classes at once."""
        self._set_for(
            self._choices.select_links, classes, {name: link_choices(links[name]) for name in links}
        )

    def set_routes(self, routes: Any, *, classes: Classes = None) -> None:
        """Use these routes, and search only for pairs that have none. None goes back to searching.

        `routes` is a saved result or its name, a folder of path files, or a DataFrame like `routes()`.
        """
        self._set_for(self._session.supply.given, classes, self._route_sources(routes))

    def set_warm_start(self, result: Any) -> None:
        """Start from the volumes of an earlier result, and skip the search if it would find the same routes.

        `result` is a saved result or its name, an assignment that has run, a link table, or None.
        """
        session = self._session
        if isinstance(result, str):
            row = find_record(folder := ProjectFolder.of(self.project), result)
            is_ours = row["procedure"] == PROCEDURE
            result = load_result(folder, result) if is_ours else folder.result_table(row["table_name"])
        table = result.results() if isinstance(result, SavedResult | TrafficAssignment) else result
        if table is not None:
            if not isinstance(table, pd.DataFrame) or not set(PCE_COLUMNS[:2]) <= set(table.columns):
                raise InputError("A warm start needs the result of an assignment, with PCE_AB and PCE_BA.")
            table = table.set_index("link_id") if "link_id" in table else table.copy()
        session.start, session.supply.saved = table, None
        if isinstance(result, AssignmentSetup):
            session.supply.searched |= result._session.supply.searched
        elif isinstance(result, SavedResult):
            with Findings().collecting():  # without its path files, a result still gives its volumes
                session.supply.saved = next(iter(result.path_files().values())).parent

    def _route_sources(self, routes: Any) -> dict[str, RouteSource]:
        if routes is None:
            return {}
        if isinstance(routes, pd.DataFrame):
            return sources_in_frame(routes)
        if isinstance(routes, os.PathLike) or (isinstance(routes, str) and not self._names_result(routes)):
            return sources_in_folder(Path(routes))
        if isinstance(routes, str):
            routes = load_result(self.project, routes)
        if not isinstance(routes, SavedResult):
            raise InputError("Give routes as a saved result or its name, a folder, or a DataFrame.")
        return dict(routes.route_sources())

    def _names_result(self, text: str) -> bool:
        """A result's name goes before a folder of the same name."""
        if self.project is None:
            return False
        names = [row["table_name"] for row in ProjectFolder.of(self.project).rows("results")]
        return text in names or not os.path.isdir(text)

    def _field(self, name: str) -> str:
        return field_name(self.classes[0].graph, name) if self.classes else name

    @staticmethod
    def _set_for(by_class: dict[str | None, Value], classes: Classes, value: Value) -> None:
        listed: Any = classes if isinstance(classes, list | tuple | set) else [classes]
        by_class.update({getattr(each, "_id", each): value for each in listed})

    def _search_of(self, name: str) -> SearchOptions:
        """Given routes stay as given, unless `refresh_rounds` says otherwise."""
        search, given = (
            self._choices.search.get(name) or self._choices.search[None],
            self._session.supply.given,
        )
        is_fixed = search.grows and given.get(name, given.get(None))
        return search.fixed() if is_fixed else search

    def _specification(self) -> Specification:
        choices, findings, names = self._choices, Findings(), [each._id for each in self.classes]
        function, parameters = self.vdf.function.lower(), dict(self.vdf_parameters or {})
        needs = {
            "set_classes": self.classes,
            "set_vdf": function,
            "set_vdf_parameters": parameters,
            "set_time_field": self.time_field,
            "set_capacity_field": self.capacity_field,
        }
        findings.problems += [f"Call {setter} first." for setter, value in needs.items() if not value]
        if None not in choices.choice and (lacking := [name for name in names if name not in choices.choice]):
            findings.problems.append(
                f"Call set_route_choice for {', '.join(map(repr, lacking))}: {THETA_NEEDED}"
            )
        named = {*choices.choice, *choices.search, *choices.select_links, *self._session.supply.given} - {
            None
        }
        findings.problems += [
            f"Settings were given for the class {name!r}, but the classes are {', '.join(map(repr, names))}."
            for name in named.difference(names)
        ]
        findings.raise_problems()
        solver = {"algorithm": self.algorithm, "gap": self.rgap_target, "max_iter": self.max_iter}
        used = [parameter.name for parameter in FUNCTIONS[function].parameters]
        self._session.threads, self._session.logger = self.cores or 0, self.logger
        return Specification(
            [
                ClassSpecification(
                    each,
                    choices.choice.get(each._id) or choices.choice[None],
                    self._search_of(each._id),
                    stock_selection(each)
                    | choices.select_links.get(None, {})
                    | choices.select_links.get(each._id, {}),
                )
                for each in self.classes
            ],
            self.time_field,
            self.capacity_field,
            function,
            {name: value for name, value in parameters.items() if name in used and value is not None},
            dict(choices.preloads),
            choices.skip_unreachable,
            SolverOptions.parse(choices.nsagp.model_dump() | solver),
        )
