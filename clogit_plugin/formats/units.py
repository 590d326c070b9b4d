"""Units of length, time and speed, under the names that people give them."""

import re
from collections.abc import Collection

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0}
METRES_A_MINUTE = {"km/h": 1000 / 60, "mph": 1609.344 / 60, "m/s": 60.0}
MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "km": "kms?|kilomet(er|re)s?",
    "ft": "ft|foot|feet",
    "mi": "mi|miles?",
    "km/h": "kph|(km|kilomet(er|re)s?)(p|per)?(h|hr|hour)",
    "mph": "mph|(mi|miles?)(per)?(h|hr|hour)",
    "m/s": "(m|met(er|re)s?)(p|per)?(s|sec|second)",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
}


def time_unit_named(text: object) -> object:
    spellings = {"seconds": "s|secs?|seconds?", "minutes": "mins?|minutes?", "hours": "h|hrs?|hours?"}
    word = str(text).strip().lower()
    return next((unit for unit, names in spellings.items() if re.fullmatch(names, word)), text)


def unit_named(text: object) -> str:
    """The short name of a unit, or the text itself if it names none."""
    letters = re.sub(r"[\s/._-]", "", str(text)).lower()
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, letters)), str(text))


def unit_in_heading(heading: str, units: Collection[str]) -> str | None:
    """The unit that a heading ends in, as do 'Length (km)', 'speed_mph' and 'minutes'."""
    words = re.findall(r"[a-z]+", heading.lower())
    endings = (unit_named("".join(words[start:])) for start in range(len(words)))
    return next((unit for unit in endings if unit in units), None)
