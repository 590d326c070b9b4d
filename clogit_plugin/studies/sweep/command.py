"""What `clogit sweep` does: solve every point of a grid, and write one table and its plots."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clogit_plugin.engine.fingerprint import fingerprint
from clogit_plugin.engine.pipeline import Pipeline
from clogit_plugin.engine.route_supply import search_fingerprint
from clogit_plugin.engine.shared_preloads import with_shared_preloads
from clogit_plugin.errors import ConvergenceWarning, Findings, InputError, counted, first_few, warn
from clogit_plugin.formats.files import PathLike
from clogit_plugin.inputs.checking import Inputs
from clogit_plugin.maps.spreadsheets import write_tables
from clogit_plugin.progress import Reporter
from clogit_plugin.results.record import LARGE_MISSING_SHARE
from clogit_plugin.run_files.requests import check_settings, resolve
from clogit_plugin.studies.output import output_folder, write_figure
from clogit_plugin.studies.sweep.grid import Grid, Point, parse_axes
from clogit_plugin.studies.sweep.plot import draw
from clogit_plugin.studies.sweep.point import MEASURES, Growth, Job, Sets, Solved
from clogit_plugin.studies.sweep.pools import Pool, open_pool
from clogit_plugin.studies.sweep.sets import SharedSets
from clogit_plugin.studies.sweep.store import PLOT, TABLE, Store

_MOST_ROWS_SHOWN = 40
_MOST_PASSES = 8  # over the grid, each on larger route sets
_GROWN_IN_A_PASS = 4  # the points, furthest from their route gap, at which the sets grow


@dataclass(frozen=True)
class Sweep:
    table: pd.DataFrame
    varied: Sequence[str]
    resumed: int  # points that an earlier run had finished
    files: Sequence[Path]

    @property
    def converged(self) -> bool:
        return bool(self.table.converged.all())

    def summary(self) -> str:
        failed = int((~self.table.converged).sum())
        outcome = f"{failed:,} NOT CONVERGED" if failed else "all converged"
        resumed = f", {self.resumed:,} kept from an earlier run" if self.resumed else ""
        columns = [*self.varied, "converged", "iterations", "mean_time", "top_route_share", "max_voc"]
        rows = self.table[columns].to_string(
            index=False, max_rows=_MOST_ROWS_SHOWN, na_rep="-", float_format="{:.5g}".format
        )
        return f"{rows}\nSweep of {counted(len(self.table), 'point')}{resumed}: {outcome}."


def sweep(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    axes: Mapping[str, Sequence[Any] | None],
    output: PathLike,
    reporter: Reporter,
    *,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Sweep:
    values = parse_axes(axes)
    pipeline = Pipeline(reporter)
    scenarios = _prepare_scenarios(project, config, flags, values, axes.get("scenario") or [None], reporter)
    grid = Grid.of({"scenario": list(scenarios), **values})
    if "demand_factor" in values:
        _warn_of_two_factors(scenarios)
    first = next(iter(scenarios.values()))
    folder = output_folder(output)
    shared = SharedSets(pipeline, scenarios, first.request.threads)
    with open_pool(scheduler, shared.case_of, first.request.threads, reporter) as pool:
        store = Store(
            folder, grid, {name: _fingerprint(pipeline, each) for name, each in scenarios.items()}, overwrite
        )
        with pipeline.working():
            rows, resumed = _solve_grid(grid, store, pool, first.request.solver.gap, reporter)
    table = pd.DataFrame(
        [
            _coordinates(point, scenarios[point.scenario]) | row
            for point, row in zip(grid.points, rows, strict=True)
        ]
    ).astype(dict.fromkeys(MEASURES, float))
    write_tables({"points": table}, folder / TABLE)
    write_figure(draw(table, grid), folder / PLOT)
    classes = [users for inputs in scenarios.values() for users in inputs.problem.classes]
    _warn_about(table, grid, has_fixed_sets=not all(users.search.grows for users in classes))
    return Sweep(table, grid.varied, resumed, [folder / TABLE, folder / PLOT])


def _prepare_scenarios(
    project: Any,
    config: PathLike | None,
    flags: Mapping[str, Any],
    values: Mapping[str, Sequence[Any]],
    names: Sequence[str | None],
    reporter: Reporter,
) -> dict[str, Inputs]:
    """Read and check them all before the first is solved."""
    typical = {axis: values[axis][len(values[axis]) // 2] for axis in values if axis != "demand_factor"}
    if "length" in values.get("commonality", []):
        typical["commonality"] = "length"  # only then is the length field read
    findings, scenarios = Findings(), {}
    for name in names:
        try:
            folder, settings = resolve(project, config, {**flags, **typical, "scenario": name})
            inputs = check_settings(
                Pipeline(reporter), folder, settings.model_copy(update={"warm_start": None})
            )
            if not any(len(users.pairs) for users in inputs.problem.classes):
                raise InputError("There are no trips to assign, so there is nothing to sweep.")
            scenarios[folder.scenario_name] = inputs
        except InputError as error:
            where = f"Scenario {name!r}: " if len(names) > 1 else ""
            findings.problems += [where + problem for problem in error.problems]
    findings.raise_problems()
    return _with_preloads_on_their_roads(scenarios)


def _with_preloads_on_their_roads(scenarios: dict[str, Inputs]) -> dict[str, Inputs]:
    """All scenarios read the same preload tables, which have the link IDs of the first."""
    first, *others = scenarios
    moved = dict(scenarios)
    for name in others:
        with suppress(InputError):  # of networks that do not match, which joining their routes reports
            moved[first], moved[name], warnings = with_shared_preloads(scenarios[first], scenarios[name])
            for message in warnings:
                warn(f"With {first!r} as the base and {name!r} as the scheme: {message}")
    return moved


def _warn_of_two_factors(scenarios: Mapping[str, Inputs]) -> None:
    """In `clogit assign` the same flag replaces the settings' factor, which is easily overlooked."""
    classes = [each for inputs in scenarios.values() for each in (inputs.request.settings or {})["classes"]]
    own = [
        f"{each['demand_factor']:g} for {each['name']!r}" for each in classes if each["demand_factor"] != 1
    ]
    if own:
        warn(
            f"The settings have a demand_factor of their own ({first_few(dict.fromkeys(own))}), and the "
            "sweep's factors multiply it. To repeat a point with 'clogit assign', state the product."
        )


def _fingerprint(pipeline: Pipeline, inputs: Inputs) -> str:
    """Of all that decides the numbers. Routes are known by their search, unless they were given."""
    searches = [search_fingerprint(inputs, each) for each in inputs.classes]
    routes = searches if all(searches) else pipeline.find_routes(inputs).sets
    return fingerprint([inputs.problem, inputs.request.solver, routes])


def _solve_grid(
    grid: Grid, store: Store, pool: Pool, gap: float, reporter: Reporter
) -> tuple[list[dict[str, Any]], int]:
    """The row of each point, and how many the store had already.

    All points share their sets. If one misses its route gap, the sets grow and all are solved again.
    """
    points = grid.points
    corners = tuple(point for name in grid.axes["scenario"] for point in grid.corners(name))
    growth: Growth = (corners,)
    for repeat in range(_MOST_PASSES):
        stored = {index: solved.row for index in range(len(points)) if (solved := store.load(index, repeat))}
        unsolved = set(range(len(points))) - set(stored)
        rows = stored | _solve_pass(grid, growth, unsolved, store, pool, reporter)
        short = sorted(index for index, row in rows.items() if row["gap"] <= gap and not row["converged"])
        if not short:
            break
        short.sort(key=lambda index: -rows[index]["route_gap"])
        growth = (*growth, tuple(points[index] for index in short[:_GROWN_IN_A_PASS]))
    return [rows[index] for index in range(len(points))], len(stored)


def _solve_pass(
    grid: Grid, growth: Growth, unsolved: set[int], store: Store, pool: Pool, reporter: Reporter
) -> dict[int, dict[str, Any]]:
    points = grid.points
    repeat = len(growth) - 1
    rows = {}

    def submit(index: int, before: Solved | None) -> None:
        start = None
        if before and before.row["converged"]:
            start = before.volume * (points[index].demand_factor / points[index - 1].demand_factor)
        pool.submit(index, Job(Sets(points[index].scenario, growth), points[index], start))

    for index in sorted(unsolved):
        if grid.starts_chain(index) or index - 1 not in unsolved:
            submit(index, None if grid.starts_chain(index) else store.load(index - 1, repeat))
    for index, solved in pool.finished():
        store.save(index, repeat, solved)
        rows[index] = solved.row
        done = len(points) - len(unsolved) + len(rows)
        reporter.progress("Sweeping", done / len(points), f"{done} of {len(points)} points")
        if not grid.starts_chain(index + 1) and index + 1 in unsolved:
            submit(index + 1, solved)
    return rows


def _coordinates(point: Point, inputs: Inputs) -> dict[str, Any]:
    """What the grid leaves to the settings is filled in from them, unless the classes differ in it."""
    coordinates = point._asdict()
    for key in coordinates.keys() & {"commonality", "beta", "theta"} - point.choice.keys():
        values = {getattr(each.choice, key) for each in inputs.request.classes}
        coordinates[key] = values.pop() if len(values) == 1 else "by class"
    return coordinates


def _warn_about(table: pd.DataFrame, grid: Grid, has_fixed_sets: bool) -> None:
    if len(failed := table[~table.converged]):
        places = [
            f"({', '.join(f'{axis} {row[axis]}' for axis in grid.varied or ['theta'])})"
            for row in failed.to_dict("records")
        ]
        warn(
            f"{counted(len(failed), 'point')} did not converge, and the table has no measures there: "
            f"{first_few(places)}. Raise --max-iter, or accept a larger --gap or --route-gap.",
            ConvergenceWarning,
        )
    if has_fixed_sets and (lacking := table.missing_shortest_share > LARGE_MISSING_SHARE).any():
        warn(
            f"At {counted(int(lacking.sum()), 'point')}, the shortest congested route is missing from the "
            f"route set for up to {table.missing_shortest_share.max():.1%} of the trips. Without "
            "refresh_rounds and given routes, a sweep adds such routes."
        )
