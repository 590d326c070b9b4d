"""Looking into project folders, and editing them, with plain SQLite."""

import sqlite3
from contextlib import closing

import pandas as pd

from clogit_plugin.formats.matrix import Matrix
from clogit_plugin.project.new_project import create_project


def sql(project, statement, *values, database="project_database.sqlite"):
    with closing(sqlite3.connect(project / database)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def contents(project):
    """The names of all records, tables and files, but for the log and an empty results database."""
    results = "results_database.sqlite"
    tables = (
        sql(project, "SELECT name FROM sqlite_master", database=results)
        if (project / results).exists()
        else []
    )
    records = sql(project, "SELECT table_name FROM results UNION ALL SELECT file_name FROM matrices")
    files = {path.relative_to(project).as_posix() for path in project.rglob("*")}
    return sorted(records), sorted(tables), sorted(files - {results, "aequilibrae.log"})


def as_project(case, folder):
    """Needs SpatiaLite."""
    ids = pd.unique(pd.concat([case.links.a_node, case.links.b_node, pd.Series(case.zones)]))
    nodes = pd.DataFrame({"node_id": ids}).assign(
        is_centroid=lambda table: table.node_id.isin(case.zones) * 1
    )
    links = case.links
    if "capacity" in links:
        links = links.assign(capacity_ab=links.capacity, capacity_ba=links.capacity).drop(columns="capacity")
    settings = {
        "matrix": "demand",
        "vdf_alpha": "b",
        "vdf_beta": "power",
        "through_centroids": not case.blocked,
    }
    create_project(folder, links, nodes, {"demand": Matrix(case.zones, {"trips": case.trips})}, settings)
    return folder
