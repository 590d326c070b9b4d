"""The CSV files of a GMNS folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from clogit_plugin.errors import InputError
from clogit_plugin.formats.account import Account
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.table import NoRowsError, find_column, heading_key

_DATA_FILE = re.compile(r"[^.~].*\.(csv|csv\.gz|omx|xlsx|parquet)|settings\.ya?ml")
# Observations, the results of other tools, and descriptions of things that an assignment does not model.
_HARMLESS_FILE = re.compile(
    r"(.*_)?(counts?|measurements?|sensor_data|vol|volumes?|performance|summary|log|route_assignment"
    r"|zones?|pois?|locations?|geometry|use_definition|curb_seg)\..*"
)


class GmnsFolder:
    def __init__(self, path: Path, account: Account) -> None:
        self.path, self.account = path, account
        try:
            self._present = {file.name.lower(): file for file in sorted(path.iterdir())}
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Give the folder of link.csv."
            ) from None
        self._taken: set[Path] = set()

    def find(self, stem: str) -> Path | None:
        """In any letter case, singular or plural, and compressed or not."""
        names = [f"{stem}{plural}.csv{packed}" for plural in ("", "s") for packed in ("", ".gz")]
        return next((self._present[name] for name in names if name in self._present), None)

    def take(self, stem: str) -> Path | None:
        """As `find`, for a file that the import reads."""
        return self._taking(self.find(stem))

    def take_named(self, name: str) -> Path | None:
        return self._taking(self._present.get(name.lower()))

    def open(self, stem: str, needed: Sequence[str], *, any_one: bool = False) -> Columns | None:
        """None if the folder lacks the file, or has only its header, as many a template does."""

        def header_test(row: list[str], _below: list[str]) -> int | None:
            found = [at for name in needed if (at := find_column(row, [heading_key(name)])) is not None]
            if len(found) < (1 if any_one else len(needed)):
                return None
            # A row of totals shows in the table's own ID, since a spreadsheet may sum the other IDs.
            own_id = find_column(row, [heading_key(f"{stem}_id")])
            return found[0] if own_id is None else own_id

        expected = f"It needs {'one of ' if any_one else ''}the headings {', '.join(needed)}."
        path = self.take(stem)
        try:
            return None if path is None else Columns.read(path, header_test, expected, self.account)
        except NoRowsError:
            return None

    def open_if_it_fits(self, stem: str, needed: Sequence[str]) -> Columns | None:
        """For a name that tools use for different things. A file of another kind stays unused."""
        try:
            return self.open(stem, needed, any_one=True)
        except InputError:
            self._taken -= {self.find(stem)}
            return None

    def account_for_the_rest(self) -> None:
        for name, file in self._present.items():
            if file not in self._taken and _DATA_FILE.fullmatch(name):
                self.account.left_file(file, may_matter=not _HARMLESS_FILE.fullmatch(name))

    def _taking(self, file: Path | None) -> Path | None:
        if file is not None:
            self._taken.add(file)
        return file
