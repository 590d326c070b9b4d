"""Tables that group zones into sectors."""

import pandas as pd

from clogit_plugin.errors import InputError, first_few
from clogit_plugin.formats.count_table import in_one_spelling
from clogit_plugin.formats.files import PathLike
from clogit_plugin.formats.matrix import repeated
from clogit_plugin.formats.observed_columns import Columns
from clogit_plugin.formats.text import assuming_encoding

_ZONE = ["zoneid", "zone", "taz"]
_EXPECTED = "Sectors need the headings zone and sector."


def read_sectors(given: pd.DataFrame | PathLike, encoding: str | None = None) -> pd.Series:
    """By zone ID, the name of its sector."""
    with assuming_encoding(encoding):
        columns = Columns.of(given, "sectors", _ZONE, _EXPECTED)
    zones, sectors = columns.find(*_ZONE), columns.find("sector", "sectorid", "sectorname")
    if zones is None or sectors is None:
        raise InputError(f"{columns.source} has the headings {first_few(columns.header, 20)}. {_EXPECTED}")
    ids = zones.ids(columns.mark(zones), "a zone")
    if twice := repeated(ids):
        raise InputError(f"{columns.source} has several rows for the zones {first_few(twice)}. Keep one.")
    sectors.refuse(sectors.matches("^$"), "each zone needs a sector")
    names = pd.Series(sectors.text.to_pylist(), ids, dtype=str)
    columns.check_names(names)
    return in_one_spelling(names.str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True))
