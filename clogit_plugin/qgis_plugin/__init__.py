"""The Processing provider that runs inside QGIS.

QGIS loads a copy of this folder under another name, on its own Python, which may be as old as 3.7. So these
modules import only QGIS, the standard library and each other. The engine runs in a process of its own.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
