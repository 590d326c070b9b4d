"""What stays of our results after AequilibraE's `delete_record`, which knows only the link table."""

from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage.catalogue import (
    PROCEDURE,
    ROUTES,
    SELECT_LINK,
    TURNS,
    UNASSIGNED,
    Belongings,
    Catalogue,
    is_ours,
)
from clogit_plugin.storage.commit import abandoned_path_files


def find_remains(folder: ProjectFolder, catalogue: Catalogue) -> dict[str, Belongings]:
    """By the name that the result had. Path files on their own go by the start of their folder's name."""
    living = {name for name, row in catalogue.records.items() if row["procedure"] == PROCEDURE}
    saves = {row["procedure_id"] for row in catalogue.records.values()}

    def has_lost_its_result(row: dict[str, object]) -> bool:
        save, is_part, _ = str(row.get("procedure_id")).partition("/")
        return is_ours(row) and bool(is_part) and save not in saves

    found: dict[str, Belongings] = {}
    for key, table in catalogue.tables.items():
        if catalogue.is_unclaimed_pair_table(key) or has_lost_its_result(catalogue.records.get(key, {})):
            for suffix in (ROUTES, UNASSIGNED, TURNS, SELECT_LINK):
                if table.endswith(suffix) and key.removesuffix(suffix) not in living:
                    found.setdefault(table.removesuffix(suffix), Belongings()).tables.add(table)

    unused = _unused_path_files(folder, catalogue)
    for name, remains in found.items():
        remains.paths |= unused & abandoned_path_files(folder, name)
    for path in sorted(unused.difference(*(remains.paths for remains in found.values()))):
        name = path.removeprefix("path_files/").rpartition("-")[0]
        if name.lower() not in living:
            found.setdefault(name, Belongings()).paths.add(path)

    for row in filter(has_lost_its_result, catalogue.matrices.values()):
        if owners := [name for name in found if row["name"].startswith(f"{name}_")]:
            catalogue.add_matrix(row["name"], found[max(owners, key=len)])
    return found


def _unused_path_files(folder: ProjectFolder, catalogue: Catalogue) -> set[str]:
    classes = folder.path.glob(f"path_files/*-{'[0-9a-f]' * 8}/class=*")
    paths, in_use = {f"path_files/{each.parent.name}" for each in classes}, catalogue.paths_in_use()
    return {path for path in paths if path.lower() not in in_use}
