"""How Sphinx builds the manual. `make docs` runs it."""

from clogit_plugin import __version__

project = "clogit-plugin"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3  # as on GitHub, so that the pages' links work in both places
default_role = "code"  # docstrings mark names with single backticks
autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
napoleon_use_ivar = True
napoleon_use_rtype = False
