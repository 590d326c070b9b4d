"""The meanings that different tools give to GMNS's files."""

from dataclasses import dataclass
from typing import NamedTuple

from clogit_plugin.errors import find_name
from clogit_plugin.formats.columns import Columns
from clogit_plugin.formats.table import heading_key


@dataclass(frozen=True)
class Dialect:
    name: str
    capacity_is_per_lane: bool = True
    length_unit: str | None = None
    speed_unit: str | None = None
    rows_are_one_way: bool = False  # whatever `directed` says
    dir_flag_0_is_two_way: bool = False
    zone_id_loads_trips: bool = False  # it is never just the zone that a node lies in
    uses_are_classes: bool = False  # so that `auto` is no group which holds `truck`
    least_banning_penalty: float = float("inf")


DIALECTS = {
    each.name: each
    for each in (
        Dialect("gmns"),
        Dialect("osm2gmns", capacity_is_per_lane=False, length_unit="m", speed_unit="km/h"),
        Dialect("aequilibrae", capacity_is_per_lane=False, length_unit="km", rows_are_one_way=True),
        Dialect("dtalite", dir_flag_0_is_two_way=True),
        Dialect("path4gmns", dir_flag_0_is_two_way=True, zone_id_loads_trips=True),
        Dialect("taplite", dir_flag_0_is_two_way=True, uses_are_classes=True, least_banning_penalty=10),
    )
}
_TAPLITE_COLUMNS = ("vdf_length_mi", "vdf_free_speed_mph", "allowed_use", "vdf_type")


class Recognised(NamedTuple):
    dialect: Dialect
    reason: str


def recognise(stated: str | None, links: Columns, nodes: Columns, settings: Columns | None) -> Recognised:
    """The later tools build on the files of the earlier ones, so they are tried first."""
    if stated is not None:
        return Recognised(DIALECTS[find_name(stated, DIALECTS, "dialect")], "as --dialect says")
    if marks := [name for name in _TAPLITE_COLUMNS if links.has_heading(name)]:
        return Recognised(DIALECTS["taplite"], f"by the column {marks[0]}")
    if settings is not None:
        return Recognised(DIALECTS["taplite"], f"by the columns of {settings.path.name}")
    if links.has_heading("osm_way_id"):
        return Recognised(DIALECTS["osm2gmns"], "by the column osm_way_id")
    if links.has_heading("VDF_cap1"):
        return Recognised(DIALECTS["path4gmns"], "by the column VDF_cap1")
    if nodes.has_heading("link_types"):
        return Recognised(DIALECTS["aequilibrae"], f"by the column link_types of {nodes.path.name}")
    if not links.has_heading("directed"):
        for heading in links.header:
            if heading_key(heading).startswith(("dirflag", "restrictedturnnodes", "vdf", "bpr")):
                return Recognised(DIALECTS["dtalite"], f"by the column {heading} without directed")
    return Recognised(DIALECTS["gmns"], "since no column marks another")
