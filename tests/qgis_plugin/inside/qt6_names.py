"""Prints the names of Qt's in the given sources that PyQt6 lacks, such as an enum without its scope."""

import ast
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

from PyQt6.QtGui import QAction

for file in sys.argv[1:]:
    nodes = list(ast.walk(ast.parse(Path(file).read_text("utf-8"))))
    imported = {"QAction": QAction}  # qgis.PyQt keeps it among the widgets
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qgis.PyQt."):
            module = import_module(node.module.replace("qgis.PyQt", "PyQt6"))
            imported |= {
                each.name: getattr(module, each.name) for each in node.names if each.name != "QAction"
            }
    for name in (ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)):
        first, *rest = name.split(".")
        if first in imported and all(map(str.isidentifier, rest)):
            try:
                reduce(getattr, rest, imported[first])
            except AttributeError:
                print(file, name)
