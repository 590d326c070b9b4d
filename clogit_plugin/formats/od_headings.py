"""What the heading of a column in a long OD table says about its numbers."""

import re
from collections.abc import Sequence

_TRIPS = re.compile(r"\b(trips|demand|volumes?|vol|flows?|vehicles|counts?|pcus?|persons|weight|total)\b")
_TRAVELLER = "agent|trip|person|per|vehicle|veh|tour|household|hh|traveller|traveler|user|device|journey"
_SINGLE_TRIP = re.compile(rf"\b({_TRAVELLER}) ?(id|no|nr)$|^dep(art|arture)? ?time|^depart$")
_ID = re.compile(
    r"\b(ids?|[ufg]id|uuid|guid|index|idx|key|code)$|^id\b"
    rf"|\b({_TRAVELLER}|node|link|zone|taz|row|record|od|pair|path|route) ?(id|no|nr)$|\b(node|zone|taz)$"
)
_TIME = re.compile(
    # Part-time workers and night-time trips are demand.
    r"(?<!part )(?<!full )(?<!day )(?<!night )(?<!peak )(?<!lunch )(?<!free )\btime\b"
    r"|\b(travel|dep|depart|departure|arr|arrival|start|end|date)time\b|\b(timestamp|duration|date)\b"
    r"|^(dep|depart|departure|arr|arrive|arrival|start|end) (hour|min|minute|sec|second|period)s?$"
    r"|^(depart|hour|minutes?|seconds?|year|month|period)$"
)
_PLACE = re.compile(
    r"\b(lat|lon|lng|latitude|longitude|easting|northing|[xy]?coord|coordinate)\b"
    r"|^((trip|travel) )?(distance|dist|length|speed)\b"
)

_BESIDE_TRIP_COUNT = ("trip id", "tour id", "person id", "household id", "trip num")


def _words(heading: str) -> str:
    """'agentID' and 'Agent_Id' both give 'agent id'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))).lower()


def names_trips(heading: str) -> bool:
    return _TRIPS.search(_words(heading)) is not None


def names_a_single_trip(heading: str) -> bool:
    """Such as agent_id or departure_time."""
    return _SINGLE_TRIP.search(_words(heading)) is not None


def counts_trips_of_a_tour(heading: str, header: Sequence[str]) -> bool:
    """ActivitySim's trip_count is the number of trips in a half of the tour, and each of them repeats it."""
    return _words(heading) == "trip count" and any(_words(each) in _BESIDE_TRIP_COUNT for each in header)


def names_something_else(heading: str, header: Sequence[str]) -> bool:
    """Whether it is an ID, a time, a coordinate, a distance or a trip's place in its tour."""
    words = _words(heading)
    if words == "trip num" and any(counts_trips_of_a_tour(each, header) for each in header):
        return True
    if names_trips(heading):
        return words.endswith(" id")
    return any(kind.search(words) for kind in (_ID, _TIME, _PLACE)) or _has_other_axis(words, header)


def _has_other_axis(words: str, header: Sequence[str]) -> bool:
    """Alone, x may well be the trips. Beside a y it is a coordinate."""
    swaps = {"x": "y", "y": "x", "long": "lat"}
    other = re.sub(r"(?:\b|(?<=\b[od]))(x|y|long)(?=\d?\b)", lambda found: swaps[found[1]], words)
    return other != words and other in map(_words, header)
