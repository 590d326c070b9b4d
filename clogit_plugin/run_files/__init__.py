"""Runs that are described by settings: flags, a run file, the project or QGIS."""
