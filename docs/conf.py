"""Sphinx's settings for the manual. contributing.md has the command that builds it."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("_ext")))

project = html_title = "pdr-service"
extensions = ["myst_parser", "mathml", "self_contained"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_update_mathjax = False
smartquotes = False  # it would turn the two hyphens of a flag into a dash
highlight_language = "none"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
