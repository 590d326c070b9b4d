"""Saved results: listing, loading, select link, cordons and deleting."""

import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from clogit_plugin.errors import InputError, find_name
from clogit_plugin.formats.link_choice import link_choices
from clogit_plugin.formats.path_files import (
    DESTINATION,
    ORIGIN,
    ROUTE,
    PathFiles,
    find_class_folder,
    of_pairs,
    route_frame,
)
from clogit_plugin.formats.summary import summarise
from clogit_plugin.inputs.links import PCE_COLUMNS, LinkIndex, flow_columns
from clogit_plugin.project.folder import ProjectFolder, frame_of
from clogit_plugin.storage.bundle import Bundle
from clogit_plugin.storage.catalogue import (
    PROCEDURE,
    UNASSIGNED,
    Belongings,
    Catalogue,
    check_format,
    is_ours,
    is_own_path,
    report_of,
)
from clogit_plugin.storage.commit import abandoned_path_files, save
from clogit_plugin.storage.remains import find_remains
from clogit_plugin.storage.transaction import changing

if TYPE_CHECKING:
    from clogit_plugin.storage.cordon.cordon import Cordon


class SelectLink(NamedTuple):
    """`flows` has `{class}_ab`, `_ba`, `_tot` and `PCE_*` by link; `trips` is by class and OD pair."""

    flows: pd.DataFrame
    trips: pd.DataFrame


@dataclass(frozen=True, repr=False)
class SavedResult:
    """A result in a project, from `load_result`. `record` holds its settings, versions and convergence."""

    name: str
    record: dict[str, Any]
    folder: ProjectFolder

    def __repr__(self) -> str:
        return f"<SavedResult {self.name!r} in {self.folder.path}: {self.record['outcome']}>"

    @property
    def converged(self) -> bool:
        """Whether the run met its gaps."""
        return self.record["converged"]

    @property
    def settings(self) -> dict[str, Any]:
        """Returns the settings in the form of a run file, so `run(project, name=..., **settings)` repeats the
        run.
        """
        return self.record["settings"]

    def summary(self) -> str:
        """Returns a few lines on convergence, trips and routes."""
        return summarise(self.record)

    def results(self) -> pd.DataFrame:
        """Returns the link table, by link ID."""
        return self.folder.result_table(self.name).set_index("link_id")

    def report(self) -> pd.DataFrame:
        """Returns a row for each iteration: solver, gap (also as rgap), residual, step, objective, time,
        round, and at the end of each round its route_gap.
        """
        numbers = dict.fromkeys(("gap", "rgap", "residual", "step", "objective", "route_gap"), float)
        rows = self.record["convergence"]
        return pd.DataFrame(rows | {"route_gap": rows.get("route_gap")}).astype(numbers)

    def unassigned(self) -> pd.DataFrame:
        """Returns the trips that no route could carry, by class and OD pair."""
        if not any(each["unreachable_pairs"] for each in self.record["classes"]):
            return pd.DataFrame(columns=["class", ORIGIN, DESTINATION, "trips"])
        return self.folder.result_table(self.name + UNASSIGNED)

    def path_files(self) -> dict[str, Path]:
        """Returns, by class name, the folder that AequilibraE's `execute_from_path_files` takes."""
        place = self.record["path_files"]
        if not is_own_path(place):
            raise InputError(
                f"The result {self.name!r} was saved without path files. Run it again with them."
            )
        # Cloning a scenario copies its records but not these folders, whose names are unique.
        for folder in (self.folder, *map(self.folder.scenario, self.folder.scenario_names())):
            if (folder.path / place).is_dir():
                names = [each["name"] for each in self.record["classes"]]
                return {name: find_class_folder(folder.path / place, name) for name in names}
        raise InputError(
            f"The path files of {self.name!r} are missing: {self.folder.path / place}. Copy that folder "
            "from the project that the result came from, or run the assignment again with --overwrite."
        )

    def route_sources(self) -> dict[str, PathFiles]:
        """Returns, by class name, a reader of the path files."""
        sources = {name: PathFiles(folder) for name, folder in self.path_files().items()}
        for each in self.record["classes"]:
            if len(sources[each["name"]].origins) != each["origins"]:
                raise InputError(
                    f"Some path files of {self.name!r} are missing from {sources[each['name']].folder}. "
                    "Restore them, or run the assignment again with --overwrite."
                )
        return sources

    def _route_tables(self, origin: int | None = None, columns: tuple[str, ...] = ()) -> Iterator[pa.Table]:
        for name, files in self.route_sources().items():
            for zone in files.origins if origin is None else [origin]:
                if (table := files.read(zone, columns)) is not None:
                    yield table.append_column("class", pa.repeat(name, len(table)))

    def routes(self, origin: int | None = None, destination: int | None = None) -> pd.DataFrame:
        """List the routes.

        Args:
            origin: A zone ID, to keep only its routes.
            destination: Likewise.

        Returns:
            A row for each route: class, origin id, destination id, route set, flow, probability, cost and
            commonality. `route set` lists link IDs in travel order, negative for the BA direction.
        """
        return route_frame([of_pairs(table, None, destination) for table in self._route_tables(origin)])

    def _links(self) -> LinkIndex:
        """The directions that carry flow, or that the network has. The link table lists both for all."""
        table = self.results()
        with self.folder.reading() as connection:
            today = frame_of(connection, "links", ["link_id", "direction"]).drop_duplicates("link_id")
        links = LinkIndex.both_ways(table.index.union(today.link_id))
        is_barred = today.set_index("link_id").direction.reindex(links.link_id).to_numpy() == -links.direction
        return LinkIndex(links.keys[~is_barred | (links.column(table, *PCE_COLUMNS[:2]) > 0)])

    def select_link(self, *, any_of: Any = None, all_of: Any = None) -> SelectLink:
        """Find the trips whose routes use some links.

        Args:
            any_of: Links of which a route uses at least one: `(12, 1)`, `(12, -1)`, `"12:ab"`, or `12` for
                either direction.
            all_of: Links that a route must all use.

        Returns:
            `flows` by link, and `trips` by class and OD pair.
        """
        links = self._links()
        any_of, all_of = (link_choices([] if chosen is None else chosen) for chosen in (any_of, all_of))
        groups = [links.marked([link], "all_of") for link in all_of]
        groups += [links.marked(any_of, "The selection")] if any_of or not all_of else []
        flows = {each["name"]: np.zeros(len(links)) for each in self.record["classes"]}
        trips = [pd.DataFrame({"class": pd.Series(dtype=str), ORIGIN: 0, DESTINATION: 0, "trips": 0.0})]
        for table in self._route_tables(columns=(DESTINATION, ROUTE, "flow")):
            # Past the last link are those without flow that the table and the network both lack.
            link = links.find_signed(pc.list_flatten(table[ROUTE]).to_numpy())
            route = pc.list_parent_indices(table[ROUTE]).to_numpy()
            chosen = np.logical_and.reduce(
                [
                    np.bincount(route[np.append(group, False)[link]], minlength=len(table)) > 0
                    for group in groups
                ]
            )
            if chosen.any():
                flow = table["flow"].to_numpy() * chosen
                flows[table["class"][0].as_py()] += np.bincount(link, flow[route], len(links) + 1)[:-1]
                rows = table.drop_columns(ROUTE).filter(chosen).to_pandas().rename(columns={"flow": "trips"})
                trips.append(rows.groupby(["class", ORIGIN, DESTINATION], as_index=False).sum())
        total = np.sum([each["pce"] * flows[each["name"]] for each in self.record["classes"]], axis=0)
        quantities = {flow_columns(name): flow for name, flow in flows.items()} | {PCE_COLUMNS: total}
        return SelectLink(links.table(quantities), pd.concat(trips, ignore_index=True))

    def cordon(self, area: Any) -> "Cordon":
        """Cut out the trips within an area. A trip that leaves it and comes back is two trips.

        Args:
            area: The path of a polygon layer, WKT text, a shapely geometry or a GeoDataFrame. Several
                polygons are one area. Without a coordinate system, it is in longitude and latitude.

        Returns:
            The `matrices` by class, over the `zones` inside and the `gates`, which are the links with one
            node inside. `clogit_plugin.maps.cordon.write_cordon` writes them to files.
        """
        from clogit_plugin.storage.cordon.cordon import cut_cordon  # it loads geopandas

        return cut_cordon(
            area,
            name=self.name,
            folder=self.folder,
            record=self.record,
            routes=self.route_sources(),
            link_table=self.results(),
            unassigned=self.unassigned(),
        )


def find_record(folder: ProjectFolder, name: str) -> dict[str, Any]:
    """The row of any result, ours or not."""
    rows = {row["table_name"]: row for row in folder.rows("results")}
    return rows[find_name(name, rows, "result")]


def load_result(project: Any, name: str, *, scenario: str | None = None) -> SavedResult:
    """Open a saved C-logit SUE result.

    Args:
        project: An open Project, or its folder.
        name: The result's name.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        The SavedResult.
    """
    folder = ProjectFolder.of(project, scenario)
    row = find_record(folder, name)
    if row["procedure"] != PROCEDURE:
        raise InputError(f"{name!r} is a result of {row['procedure']!r}. This needs one of {PROCEDURE!r}.")
    record = report_of(row)
    check_format(record, f"The record of the result {name!r}")
    return SavedResult(
        row["table_name"], record | {key: row[key] for key in ("timestamp", "description")}, folder
    )


def list_results(project: Any, *, scenario: str | None = None) -> pd.DataFrame:
    """List the C-logit SUE results of a project.

    Args:
        project: An open Project, or its folder.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.

    Returns:
        A row for each: name, timestamp, converged, gap and description.
    """
    rows = [
        (
            row["table_name"],
            row["timestamp"],
            *map(report_of(row).get, ("converged", "gap")),
            row["description"],
        )
        for row in ProjectFolder.of(project, scenario).rows("results")
        if row["procedure"] == PROCEDURE
    ]
    return pd.DataFrame(rows, columns=["name", "timestamp", "converged", "gap", "description"])


def delete_result(project: Any, name: str, *, scenario: str | None = None) -> None:
    """Delete a C-logit SUE result with all its tables, matrices and path files.

    It also deletes what AequilibraE's `delete_record` has left of one.

    Args:
        project: An open Project, or its folder.
        name: The result's name.
        scenario: A scenario's name. By default the project itself, or the scenario that is open.
    """
    folder = ProjectFolder.of(project, scenario)
    catalogue = Catalogue.of(folder)
    rows, left = (
        {row["table_name"]: row for row in catalogue.records.values()},
        find_remains(folder, catalogue),
    )
    spellings = {each.lower(): each for each in (*rows, *left)}
    name = find_name(name, spellings.values(), "result")
    if name not in left and not is_ours(rows[name]):
        raise InputError(f"{name!r} is not a {PROCEDURE} result. Use AequilibraE's results.delete_record.")
    if name not in left and (report := report_of(rows[name])):
        check_format(report, f"The record of the result {name!r}")
    with changing(folder) as change:
        if name in left:  # another procedure's result may have the name by now, and stays
            belongings = find_remains(folder, change.catalogue).get(name, Belongings())
        else:
            belongings = change.catalogue.belongings(name)
            belongings.paths |= abandoned_path_files(folder, name)
        change.remove(belongings)
    refresh_open_project(project, folder)


def save_in(project: Any, bundle: Bundle, overwrite: bool, logger: logging.Logger) -> None:
    save(folder := ProjectFolder.of(project), bundle, overwrite)
    refresh_open_project(project, folder)
    logger.info("%s saved the tables %s and the matrices %s", PROCEDURE, *bundle.names)


def refresh_open_project(project: Any, folder: ProjectFolder) -> None:
    """An open Project remembers its records, and would not see the change."""
    context = sys.modules.get("aequilibrae.context")
    active: Any = context.get_active_project(must_exist=False) if context else None
    for candidate in (project,) if project is active else (project, active):
        path = getattr(candidate, "project_base_path", None)
        if path is not None and Path(path).resolve() == folder.path.resolve():
            candidate.results.reload()
            candidate.matrices.reload()
