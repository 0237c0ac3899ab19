"""Sphinx's settings for the manual. contributing.md has the command that builds it."""

import logging
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("_ext")))
logging.getLogger("alembic").setLevel("WARNING")  # the theme turns on every library's log

project = html_title = "pdr-service"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "mathml",
    "reference",
    "self_contained",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_update_mathjax = False

highlight_language = "none"

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
add_module_names = False

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
