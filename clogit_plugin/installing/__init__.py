"""Setting a user up: examples, the QGIS plugin and doctor."""
