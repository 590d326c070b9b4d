"""`CLogitAssignment`: running, reading and saving."""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import pandas as pd

from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.errors import InputError
from clogit_plugin.formats.summary import summarise
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.project.matrices import stock_matrix
from clogit_plugin.results.record import describe_run
from clogit_plugin.results.result import Result, Routes
from clogit_plugin.stock.class_results import clear_class_results, fill_class_results, set_shortest_skims
from clogit_plugin.stock.setters import READ_FROM_GRAPHS, AssignmentSetup
from clogit_plugin.storage import contents
from clogit_plugin.storage.bundle import Bundle
from clogit_plugin.storage.catalogue import PROCEDURE
from clogit_plugin.storage.saved import save_in


class CLogitAssignment(AssignmentSetup):
    """C-logit stochastic user equilibrium, used like AequilibraE's `TrafficAssignment`.

    Give it classes, a delay function and `set_route_choice`, and call `execute`. Check `converged` before you
    use the results. Graphs and matrices are read afresh at each `execute`, and are never changed.

    The gap is the difference between each route's flow and the flow that C-logit gives it at the resulting
    costs, summed without signs over all routes and divided by the trips. A run has converged when that is at
    most `rgap_target`, and the route sets have grown to their `route_gap`. The model is that of Zhou, Chen
    and Bekhor, doi:10.1080/18128600903489629.

    Args:
        project: The Project that results are saved in. By default the open one, if any.
    """

    _result: Result | None
    _pipeline: Pipeline
    assignment: SimpleNamespace | None

    def __init__(self, project: Any = None) -> None:
        super().__init__(project)
        self.__dict__.update(_result=None, _pipeline=Pipeline())

    def generate_routes(self) -> None:
        """Check the inputs and find the routes. `execute` does this if needed, and reuses them if it can."""
        self._find_routes(self._pipeline.check(self.to_request()))

    def execute(self, log_specification: bool = True) -> None:
        """Find the equilibrium. A run that does not reach it warns, and leaves `converged` false.

        Args:
            log_specification: Whether to write the settings to the log.
        """
        self._result = self.assignment = None
        self.__dict__.update(dict.fromkeys(READ_FROM_GRAPHS))
        for traffic_class in self.classes:
            clear_class_results(traffic_class)
        inputs = self._pipeline.check(self.to_request())
        self.procedure_id, self.procedure_date = inputs.request.procedure_id, inputs.request.timestamp
        if log_specification:
            self.log_specification()
        result = self._pipeline.solve(inputs, self._find_routes(inputs))
        with self._pipeline.working():
            fill_class_results(result, self.classes)
        self._result = result
        self._mirror_stock_attributes(result)
        self._pipeline.conclude(result)

    def _find_routes(self, inputs: Inputs) -> Routes:
        routes = self._pipeline.find_routes(inputs)
        self._choices.warm_start = replace(self._choices.warm_start, searches=routes.searches)
        return routes

    def _mirror_stock_attributes(self, run: Result) -> None:
        """Arrays are in the order of `__supernet_id__`, and read-only because a change would be lost."""
        delay = run.inputs.delay
        arrays = delay.capacity, delay.free_flow_time, run.equilibrium.time, run.total_volume
        for name, values in zip(READ_FROM_GRAPHS, arrays, strict=True):
            self.__dict__[name] = view = values.view()
            view.flags.writeable = False
        report = run.report()
        self.assignment = SimpleNamespace(
            convergence_report=report.to_dict("list"),
            rgap=run.equilibrium.gap,
            iter=len(report),
            fw_total_flow=self.total_flow,
            congested_time=self.congested_time,
        )

    @property
    def _done(self) -> Result:
        if self._result is None:
            raise InputError("There are no results yet. Call execute first.")
        return self._result

    @property
    def converged(self) -> bool:
        """Whether the last run met its gap, and the route gap of every class whose set grows."""
        return self._result is not None and self._result.converged

    @property
    def route_gap(self) -> float:
        """How much more the best routes in the sets cost than the shortest, for the worst class."""
        return self._done.route_gap

    def results(self) -> pd.DataFrame:
        """Returns the stock link table. Cores that share a name get their class's in front."""
        return self._done.link_table()

    def report(self) -> pd.DataFrame:
        """Returns a row for each iteration: solver, gap (also as rgap), residual, step, objective, time,
        round, and at the end of each round its route_gap.
        """
        return self._done.report()

    def routes(self, origin: int | None = None, destination: int | None = None) -> pd.DataFrame:
        """List the routes.

        Args:
            origin: A zone ID, to keep only its routes.
            destination: Likewise.

        Returns:
            A row for each route: class, origin id, destination id, route set, flow, probability, cost and
            commonality. `route set` lists link IDs in travel order, negative for the BA direction.
        """
        return self._done.route_table(origin, destination)

    def unassigned(self) -> pd.DataFrame:
        """Returns the trips that `set_skip_unreachable` left out, by class and OD pair."""
        return self._done.unassigned_table()

    def summary(self) -> str:
        """Returns a few lines on convergence, trips and routes."""
        return summarise(describe_run(self._done))

    def info(self) -> dict[str, Any]:
        """Returns the settings, under the stock keys where they exist."""
        return self.to_request().describe() | {"Procedure ID": self.procedure_id}

    def log_specification(self) -> None:
        """Write the settings to the log."""
        self.logger.info("%s specification: %s", PROCEDURE, self.info())

    def skim_congested(
        self, skim_fields: Sequence[str] | None = None, return_matrices: bool = False
    ) -> dict[str, Any] | None:
        """Skim the shortest routes at equilibrium, as the stock method does. `save_skims` saves them.

        Args:
            skim_fields: Link fields to skim, beside the cost and the congested time.
            return_matrices: Whether to return them.

        Returns:
            An AequilibraeMatrix by class name, if asked for.
        """
        fields, matrices = [skim_fields] if isinstance(skim_fields, str) else skim_fields or [], {}
        for traffic_class, skims in zip(self.classes, self._done.skims, strict=False):
            with self._pipeline.working():
                matrices[skims.inputs.users.name] = stock_matrix(skims.matrix(skims.congested(fields)))
            set_shortest_skims(traffic_class, matrices[skims.inputs.users.name])
        return matrices if return_matrices else None

    def logsum_skims(self) -> dict[str, Any]:
        """Returns, by class name, a matrix with the core `logsum`: −(1/θ) ln Σ exp(−θ (c + cf)), in time
        units.
        """
        with self._pipeline.working():
            return {
                skims.inputs.users.name: stock_matrix(skims.matrix({"logsum": skims.logsum}))
                for skims in self._done.skims
            }

    def select_link_flows(self) -> pd.DataFrame:
        """Returns the link flows of the trips that use each set of selected links, by class and core."""
        return self._done.select_link_table()

    def turning_volumes(self, nodes: Sequence[int] | None = None) -> pd.DataFrame:
        """Find the flow from link to link.

        Args:
            nodes: Node IDs. By default all.

        Returns:
            node_id, from_link, to_link, a flow for each core, and PCE. Link 0 stands for a trip's start or
            end.
        """
        with self._pipeline.working():
            return self._done.turn_table(nodes)

    def save_results(
        self, table_name: str, keep_zero_flows: bool = True, project: Any = None, *, overwrite: bool = False
    ) -> None:
        """Save the record, the link table, `{table_name}_routes` and the path files, all or nothing.

        Args:
            table_name: The name of the result.
            keep_zero_flows: Whether links without flow get a row.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        options = {"path_files": self.save_path_files, "keep_zero_flows": keep_zero_flows}
        bundle = contents.result_bundle(self._done, table_name, self.description, (), (), **options)
        self._save(bundle, project, overwrite)

    def save_skims(
        self,
        matrix_name: str,
        which_ones: str = "final",
        format: str = "omx",
        project: Any = None,
        *,
        logsum: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Save a matrix of skims for each class.

        Args:
            matrix_name: Each is named `{matrix_name}_{class}`.
            which_ones: "final" (shortest routes), "blended" (flow-weighted) or "all".
            format: "omx" or "aem".
            logsum: Whether to add the logsums.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        with self._pipeline.working():
            files = contents.skim_files(self._done, matrix_name, which_ones, format, logsum)
        if not files:
            raise InputError(
                "There are no skims to save. Call graph.set_skimming before execute, or skim_congested after "
                "it, or pass logsum=True."
            )
        self._save(self._bundle(matrices=files), project, overwrite)

    def save_select_link_flows(
        self, table_name: str, project: Any = None, *, overwrite: bool = False
    ) -> None:
        """Save the table of `select_link_flows`.

        Args:
            table_name: Its name.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        self._save(self._bundle(contents.select_link_table(self._done, table_name)), project, overwrite)

    def save_select_link_matrices(
        self, matrix_name: str, project: Any = None, *, overwrite: bool = False
    ) -> None:
        """Save the trips that use each set of selected links.

        Args:
            matrix_name: The name of the matrix.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        self._save(
            self._bundle(matrices=[contents.select_link_file(self._done, matrix_name)]), project, overwrite
        )

    def save_select_link_results(self, name: str, project: Any = None, *, overwrite: bool = False) -> None:
        """Save both the select-link flows and their trips.

        Args:
            name: The name of the table and of the matrix.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        file = contents.select_link_file(self._done, name)
        self._save(
            self._bundle(contents.select_link_table(self._done, name), matrices=[file]), project, overwrite
        )

    def save_turning_volumes(
        self,
        table_name: str,
        nodes: Sequence[int] | None = None,
        project: Any = None,
        *,
        overwrite: bool = False,
    ) -> None:
        """Save the table of `turning_volumes`.

        Args:
            table_name: Its name.
            nodes: Node IDs. By default all.
            project: An open Project, or its folder. By default the assignment's.
            overwrite: Whether to replace what has that name.
        """
        self._save(self._bundle(contents.turn_table(self._done, table_name, nodes)), project, overwrite)

    def _bundle(self, *tables: Any, matrices: Sequence[Any] = ()) -> Bundle:
        return contents.bundle(self._done, self.description, tables, matrices)

    def _save(self, bundle: Bundle, project: Any, overwrite: bool) -> None:
        with self._pipeline.working():
            bundle = replace(bundle, procedure_id=self.procedure_id, timestamp=self.procedure_date)
            save_in(project or self.project, bundle, overwrite, self.logger)
