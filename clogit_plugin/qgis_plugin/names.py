"""Names that the plugin and `clogit qgis install` agree on."""

PLUGIN_FOLDER = "clogit"
PYTHON_RECORD = "engine-python.txt"  # in the installed plugin's folder
PYTHON_OPTION = "CLOGIT_PYTHON"  # among the options of Processing
DECLARED_SETTINGS = "settings.json"
DECLARED_COMMANDS = "commands.json"
