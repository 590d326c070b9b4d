"""Which of a user's columns holds each of our values."""

from collections.abc import Sequence
from pathlib import Path

from clogit_plugin.errors import InputError, find_name, first_few, suggestion
from clogit_plugin.formats import yaml_text
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.files import reading
from clogit_plugin.formats.limits import MAX_YAML_BYTES
from clogit_plugin.formats.table import heading_key
from clogit_plugin.formats.text import detect_encoding, read_text


def _ending(stems: str, endings: str) -> list[str]:
    return [f"{stem}{ending}" for stem in stems.split() for ending in ["", *endings.split()]]


# The usual headings, the likeliest first. Those of ten letters are AequilibraE's, as a shapefile cuts them.
_USUAL = {
    "link_id": ["link_id", "id"],
    "from_node": _ending("from_node a_node from source start_node inode fnode u a", "_id"),
    "to_node": _ending("to_node b_node to target end_node jnode tnode v b", "_id"),
    "direction": ["direction", "dir"],
    "one_way": ["one_way", "directed"],
    "length": _ending("distance length len dist", "_m _km _ft _mi _miles"),
    "speed": _ending("free_speed free_flow_speed ff_speed speed maxspeed", "_mph _kmh _kph"),
    "time": [
        *_ending("free_flow_time travel_time fftt ff_time time", "_min _s _sec _h"),
        "minutes",
        "seconds",
    ],
    "lanes": ["lanes", "num_lanes"],
    "capacity": ["capacity", "cap"],
    "toll": ["toll"],
    "vdf_type": ["vdf_type"],
    "vdf_alpha": ["vdf_alpha", "bpr_alpha", "alpha"],
    "vdf_beta": ["vdf_beta", "bpr_beta", "beta"],
    "link_type": ["link_type", "facility_type", "highway", "fclass", "road_class", "type"],
    "modes": ["modes", "allowed_uses", "allowed_use"],
    "name": ["name", "street"],
    "node_id": ["node_id", "node", "id", "n"],
    "is_centroid": ["is_centroid", "is_centroi", "centroid"],
    "x": ["x", "x_coord", "lon", "longitude"],
    "y": ["y", "y_coord", "lat", "latitude"],
    "zone_id": ["zone_id", "zone", "taz", "taz_id"],
}
BY_DIRECTION = ("speed", "time", "lanes", "capacity", "toll", "vdf_type", "vdf_alpha", "vdf_beta")
_SIDES = ("ab", "ba")
_SHAPEFILE_LETTERS = 10


class ColumnMap:
    def __init__(self, pairs: Sequence[str], file: str | None) -> None:
        """`pairs` are like speed=SPD, and win over the file. An empty name says that there is no column."""
        given = _in_file(Path(file)) if file else {}
        for pair in pairs:
            ours, is_pair, theirs = pair.partition("=")
            if not is_pair:
                raise InputError(f"--column {pair} needs our name and yours, such as speed=SPD.")
            given[ours] = theirs
        known = [*_USUAL, *(f"{name}_{side}" for name in BY_DIRECTION for side in _SIDES)]
        self._stated = {find_name(key.strip(), known, "value named"): v.strip() for key, v in given.items()}
        self._unmet = {name for name, theirs in self._stated.items() if theirs}

    def header_keys(self, *names: str) -> list[str]:
        """Of the headings that may hold these values."""
        return [heading_key(heading) for name in names for heading in self._candidates(name)]

    def find(self, table: Columns, name: str) -> str | None:
        found = next(filter(None, (_headed(table, each) for each in self._candidates(name))), None)
        if found is not None or any(table.has_heading(each) for each in self._candidates(name)):
            self._unmet.discard(name)
        return found

    def find_sides(self, table: Columns, name: str) -> list[str | None]:
        """The columns for AB and for BA, which are the same if the table has no pair."""
        usual: list[str | None] = [None, None]
        for stem in self._candidates(name):
            usual = _pair(table, stem)
            if any(usual):
                self._unmet.discard(name)
                break
        stated = [f"{name}_{side}" for side in _SIDES]
        sides = zip(stated, usual, strict=True)
        return [self.find(table, side) if side in self._stated else heading for side, heading in sides]

    def check_all_met(self, tables: Sequence[Columns]) -> None:
        headings = list(dict.fromkeys(heading for table in tables for heading in table.header))
        problems = [
            f"No file has the column {self._stated[name]!r} for {name}."
            f"{suggestion(self._stated[name], headings)} There are: {first_few(headings, 40)}."
            for name in sorted(self._unmet)
        ]
        if problems:
            raise InputError(*problems)

    def _candidates(self, name: str) -> list[str]:
        if name in self._stated:
            return [self._stated[name]] if self._stated[name] else []
        claimed = {heading_key(theirs) for theirs in self._stated.values()}
        return [heading for heading in _USUAL[name] if heading_key(heading) not in claimed]


def _headed(table: Columns, name: str) -> str | None:
    if name in table.header:
        return None if table.headed(name).is_missing().all() else name
    return next(iter(table.spelling(name)), None)


def _pair(table: Columns, stem: str) -> list[str | None]:
    """A side without a column of its own takes the plain one."""
    if stem == "travel_time" and table.has_heading("travel_tim") and table.has_heading("travel_t_1"):
        return [_headed(table, "travel_tim"), _headed(table, "travel_t_1")]
    sides = []
    for side in _SIDES:
        names = [f"{side}_{stem}", f"{stem}_{side}", f"{side}_{stem}"[:_SHAPEFILE_LETTERS]]
        if len(stem) + 2 == _SHAPEFILE_LETTERS:
            names.append(f"{stem}_{side[0]}")
        sides.append(next(filter(None, (_headed(table, name) for name in [*names, stem])), None))
    return sides


def _in_file(path: Path) -> dict[str, str]:
    with reading(path, MAX_YAML_BYTES) as file:
        node = yaml_text.compose(read_text(file, detect_encoding(file)), file)
    given = None if node is None else yaml_text.to_python(node, file)
    if not isinstance(given, dict) or any(isinstance(value, dict | list) for value in given.values()):
        raise InputError(f"{file} must have a line for each column, with our name and yours: 'speed: SPD'.")
    return {str(ours): "" if theirs is None else str(theirs) for ours, theirs in given.items()}
