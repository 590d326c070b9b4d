"""`CLogitAssignment`: running, reading and saving."""

import socket
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from types import SimpleNamespace
from typing import Any

import pandas as pd

from clogit_plugin.aeq.assignment_setup import AssignmentSetup
from clogit_plugin.aeq.inputs import Inputs
from clogit_plugin.aeq.project.folder import ProjectFolder
from clogit_plugin.aeq.record import describe_run, describe_settings
from clogit_plugin.aeq.run import Run
from clogit_plugin.aeq.skims import ClassSkims
from clogit_plugin.aeq.stock_objects import (
    clear_class_results,
    fill_class_results,
    matrix_totals,
    stock_matrix,
)
from clogit_plugin.aeq.storage import contents
from clogit_plugin.aeq.storage.bundle import Bundle, MatrixFile, Table, plain
from clogit_plugin.aeq.storage.catalogue import FORMAT_VERSION, PROCEDURE
from clogit_plugin.aeq.storage.commit import path_files_place, save
from clogit_plugin.aeq.storage.saved import refresh_open_project
from clogit_plugin.errors import InputError
from clogit_plugin.formats.names import check_name
from clogit_plugin.formats.path_files import class_folder
from clogit_plugin.formats.summary import summarise


@dataclass(frozen=True)
class _Finished:
    run: Run
    skims: list[ClassSkims]
    record: dict[str, Any]


class CLogitAssignment(AssignmentSetup):
    """C-logit stochastic user equilibrium, used like AequilibraE's `TrafficAssignment`.

    A run has converged when Σ |f − q P(c(f))| / Σ q, over all routes, is at most `rgap_target`, and the
    route sets have grown to their `route_gap`. The model is
    that of Zhou, Chen and Bekhor, doi:10.1080/18128600903489629. Graphs and matrices are read afresh at
    each `execute` and are never changed.
    """

    _finished: _Finished | None
    assignment: SimpleNamespace | None

    def __init__(self, project: Any = None) -> None:
        super().__init__(project)
        self.__dict__["_finished"] = None

    def generate_routes(self) -> None:
        """Check the inputs and find the routes. `execute` does this if needed, and reuses them if it can."""
        self._session.route_sets(self._session.check(self._specification()))

    def execute(self, log_specification: bool = True) -> None:
        """Find the equilibrium. A run that does not reach it warns, and leaves `converged` false."""
        self._forget_results()
        started = time.perf_counter()
        self._execute(self._session.check(self._specification()), started, log_specification)

    def _forget_results(self) -> None:
        self._finished = self.assignment = None
        self.__dict__.update(dict.fromkeys(("capacity", "free_flow_tt", "congested_time", "total_flow")))
        for traffic_class in self.classes:
            clear_class_results(traffic_class)

    def _execute(self, inputs: Inputs, started: float, log_specification: bool = True) -> None:
        self.procedure_id, self.procedure_date = uuid.uuid4().hex, str(datetime.today())
        if log_specification:
            self.log_specification()
        run = self._session.solve(inputs, started)
        skims = [ClassSkims(run, index) for index in range(len(inputs.classes))]
        with self._session.working():
            fill_class_results(run, skims)
        record = describe_run(run) | {"warnings": self._session.closing_warnings(run)}
        record = plain(record | {"settings": describe_settings(run), "setup": self.info()})
        self._finished = _Finished(run, skims, record)
        self._mirror_stock_attributes(run)
        self.logger.info("%s finished. %s", PROCEDURE, " ".join(self.summary().split()))
        self._session.conclude(run)

    def _mirror_stock_attributes(self, run: Run) -> None:
        """Arrays are in the order of `__supernet_id__`, and read-only because a change would be lost."""
        delay = run.inputs.delay
        arrays = {"capacity": delay.capacity, "free_flow_tt": delay.free_flow_time}
        arrays |= {"congested_time": run.equilibrium.time, "total_flow": run.total_volume}
        for name, values in arrays.items():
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
    def _done(self) -> _Finished:
        if self._finished is None:
            raise InputError("There are no results yet. Call execute first.")
        return self._finished

    @property
    def converged(self) -> bool:
        return self._finished is not None and self._finished.run.converged

    @property
    def route_gap(self) -> float:
        """How much more the best routes in the sets cost than the shortest, for the worst class."""
        return self._done.run.route_gap

    def results(self) -> pd.DataFrame:
        """The link table, with the stock columns. Cores that share a name get their class's in front."""
        return self._done.run.link_table()

    def report(self) -> pd.DataFrame:
        """By iteration: solver, gap (also as rgap), residual, step, objective, time, round and route_gap."""
        return self._done.run.report()

    def routes(self, origin: int | None = None, destination: int | None = None) -> pd.DataFrame:
        """A row for each route. `route set` lists link IDs in travel order, negative for the BA direction."""
        return self._done.run.route_table(origin, destination)

    def unassigned(self) -> pd.DataFrame:
        """The trips that `set_skip_unreachable` left out."""
        return self._done.run.unassigned_table()

    def summary(self) -> str:
        return summarise(self._done.record)

    def info(self) -> dict[str, Any]:
        """The settings, under the stock keys where they exist."""
        classes = {
            each.name: {
                "network mode": each.traffic_class.graph.mode,
                "Value-of-time": each.traffic_class.vot,
                "PCE": each.traffic_class.pce,
                "Fixed cost field": each.traffic_class.fixed_cost_field,
                "Fixed cost multiplier": each.traffic_class.fc_multiplier,
                "matrix_totals": matrix_totals(each.traffic_class.matrix),
                "Route choice": each.choice.model_dump(),
                "Route generation": each.search.model_dump(),
            }
            for each in self._specification().classes
        }
        return {
            "Algorithm": self.algorithm,
            "Classes": classes,
            "Computer name": socket.gethostname(),
            "Maximum iterations": self.max_iter,
            "Procedure ID": self.procedure_id,
            "Target RGap": self.rgap_target,
            "Time field": self.time_field,
            "Capacity field": self.capacity_field,
            "VDF function": self.vdf.function.lower(),
            "VDF parameters": dict(self.vdf_parameters),
        }

    def log_specification(self) -> None:
        self.logger.info("%s specification: %s", PROCEDURE, self.info())

    def skim_congested(
        self, skim_fields: Sequence[str] | None = None, return_matrices: bool = False
    ) -> dict[str, Any] | None:
        """Skim the shortest routes at equilibrium, as the stock method does. `save_skims` saves them."""
        fields, matrices = [skim_fields] if isinstance(skim_fields, str) else skim_fields or [], {}
        for each, skims in zip(self._done.run.inputs.specification.classes, self._done.skims, strict=True):
            with self._session.working():
                matrices[each.name] = stock_matrix(skims.matrix(skims.congested(fields)))
            each.traffic_class._aon_results.skims = matrices[each.name]
        return matrices if return_matrices else None

    def logsum_skims(self) -> dict[str, Any]:
        """For each class, a matrix with the core `logsum`: −(1/θ) ln Σ exp(−θ (c + cf)), in time units."""
        with self._session.working():
            return {
                skims.inputs.users.name: stock_matrix(skims.matrix({"logsum": skims.logsum}))
                for skims in self._done.skims
            }

    def select_link_flows(self) -> pd.DataFrame:
        return self._done.run.select_link_table()

    def turning_volumes(self, nodes: Sequence[int] | None = None) -> pd.DataFrame:
        """The flow from link to link at `nodes`, or at all. Link 0 stands for a trip's start or end."""
        with self._session.working():
            return self._done.run.turn_table(nodes)

    def save_results(
        self, table_name: str, keep_zero_flows: bool = True, project: Any = None, *, overwrite: bool = False
    ) -> None:
        """Save the record, the link table, `{table_name}_routes` and the path files, all or nothing."""
        self._save(self._result_bundle(table_name, keep_zero_flows), project, overwrite)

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
        """Save `{matrix_name}_{class}`: "final" (shortest routes), "blended" (flow-weighted) or "all"."""
        files = self._skim_files(matrix_name, which_ones, format, logsum)
        if not files:
            raise InputError(
                "There are no skims to save. Call graph.set_skimming before execute, or skim_congested after "
                "it, or pass logsum=True."
            )
        self._save(self._bundle(matrices=files), project, overwrite)

    def save_select_link_flows(
        self, table_name: str, project: Any = None, *, overwrite: bool = False
    ) -> None:
        self._save(self._bundle([self._select_link_table(table_name)]), project, overwrite)

    def save_select_link_matrices(
        self, matrix_name: str, project: Any = None, *, overwrite: bool = False
    ) -> None:
        self._save(self._bundle(matrices=[self._select_link_file(matrix_name)]), project, overwrite)

    def save_select_link_results(self, name: str, project: Any = None, *, overwrite: bool = False) -> None:
        self._save(
            self._bundle([self._select_link_table(name)], [self._select_link_file(name)]), project, overwrite
        )

    def save_turning_volumes(
        self,
        table_name: str,
        nodes: Sequence[int] | None = None,
        project: Any = None,
        *,
        overwrite: bool = False,
    ) -> None:
        self._save(self._bundle([self._turn_table(table_name, nodes)]), project, overwrite)

    def _select_link_table(self, name: str) -> Table:
        return contents.derived_table(
            name, self.select_link_flows().reset_index(), "select link", self._done.record
        )

    def _turn_table(self, name: str, nodes: Sequence[int] | None) -> Table:
        return contents.derived_table(name, self.turning_volumes(nodes), "turns", self._done.record)

    def _select_link_file(self, name: str) -> MatrixFile:
        run = self._done.run
        return contents.matrix_file(name, run.select_link_matrix(), "omx", "Select-link trips.", run)

    def _skim_files(self, name: str, which_ones: str, file_format: str, logsum: bool) -> list[MatrixFile]:
        with self._session.working():
            matrices = [skims.to_save(which_ones, logsum) for skims in self._done.skims]
        return contents.skim_files(check_name(name, "matrix"), matrices, file_format, self._done.run)

    def _result_bundle(
        self,
        name: str,
        keep_zero_flows: bool,
        tables: Sequence[Table] = (),
        matrices: Sequence[MatrixFile] = (),
    ) -> Bundle:
        run, links = self._done.run, self.results()
        place = path_files_place(check_name(name, "result")) if self.save_path_files else None
        tables = [*contents.pair_tables(run, name), *tables]
        record = {"format_version": FORMAT_VERSION, **self._done.record, "path_files": place}
        record |= {"tables": [table.name for table in tables], "matrices": [each.name for each in matrices]}
        record["classes"] = [
            each | {"path_files": place and f"{place}/{class_folder(each['name'])}"}
            for each in record["classes"]
        ]
        links = links if keep_zero_flows else links[links.PCE_tot > 0]
        main = Table.of(name, links.reset_index(), PROCEDURE, record)
        return self._bundle(
            [main, *tables], matrices, place, partial(contents.path_file_jobs, run) if place else None
        )

    def _bundle(
        self, tables: Sequence[Table] = (), matrices: Sequence[MatrixFile] = (), *path_files: Any
    ) -> Bundle:
        description = self.description if self.converged else f"NOT CONVERGED. {self.description}".strip()
        workers = self._done.run.equilibrium.model.workers
        return Bundle(
            self.procedure_id, self.procedure_date, description, workers, tables, matrices, *path_files
        )

    def _save(self, bundle: Bundle, project: Any, overwrite: bool) -> None:
        folder = ProjectFolder.of(project or self.project)
        with self._session.working():
            save(folder, bundle, overwrite)
        refresh_open_project(project or self.project, folder)
        self.logger.info("%s saved the tables %s and the matrices %s", PROCEDURE, *bundle.names)
