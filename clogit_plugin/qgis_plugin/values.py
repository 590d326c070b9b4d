"""Values of parameters, without the types of Qt and NumPy."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import NULL


def plain(value: Any) -> Any:
    """A value from Qt or from a script, in the types that JSON has."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # from NumPy
        return plain(value.tolist())
    if value is None or value == NULL:
        return None
    if isinstance(value, (bool, int, float)):
        return value
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value).strip()
