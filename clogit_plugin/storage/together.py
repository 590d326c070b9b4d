"""Saves several results, all or none, also where they go to different scenarios."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress

from clogit_plugin.errors import CLogitError, SaveError
from clogit_plugin.project.folder import ProjectFolder
from clogit_plugin.storage.bundle import Bundle
from clogit_plugin.storage.commit import save
from clogit_plugin.storage.saved import delete_result, find_record, refresh_open_project
from clogit_plugin.storage.transaction import changing


def save_together(saves: Sequence[tuple[ProjectFolder, Bundle]], overwrite: bool) -> None:
    """Everything is written before any scenario commits. If a commit then fails, the others are undone."""
    folders = sorted({folder for folder, _ in saves}, key=lambda folder: folder.path)
    try:
        with ExitStack() as commits:
            changes = {folder: commits.enter_context(changing(folder)) for folder in folders}
            for folder, bundle in saves:
                save(folder, bundle, overwrite, changes[folder])
    except BaseException as error:
        undone = [bundle.tables[0].name for folder, bundle in saves if _undo(folder, bundle)]
        if undone and overwrite and isinstance(error, SaveError):
            raise SaveError(f"{error} Only an earlier result named {' or '.join(undone)} is gone.") from None
        raise
    for folder in folders:
        refresh_open_project(None, folder)


def _undo(folder: ProjectFolder, bundle: Bundle) -> bool:
    with suppress(CLogitError):
        if find_record(folder, bundle.tables[0].name)["procedure_id"] == bundle.procedure_id:
            delete_result(folder, bundle.tables[0].name)
            return True
    return False
