"""Units of length and speed, under the names that people give them."""

import re

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
METRES_A_MINUTE = {"km/h": 1000 / 60, "mph": 1609.344 / 60, "m/s": 60.0}
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "km": "kms?|kilomet(er|re)s?",
    "ft": "ft|foot|feet",
    "mi": "mi|miles?",
    "km/h": "kph|(km|kilomet(er|re)s?)(p|per)?(h|hr|hour)",
    "mph": "mph|(mi|miles?)(per)?(h|hr|hour)",
    "m/s": "(m|met(er|re)s?)(p|per)?(s|sec|second)",
}


def unit_named(text: object) -> str:
    """The short name of a unit, or the text itself if it names none."""
    letters = re.sub(r"[\s/._-]", "", str(text)).lower()
    return next((unit for unit, names in _SPELLINGS.items() if re.fullmatch(names, letters)), str(text))
