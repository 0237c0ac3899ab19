"""Typeset TeX as MathML while building, so that a browser needs no script or font for it."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator


def _write(writer: HTML5Translator, node: nodes.Element) -> None:
    block = isinstance(node, nodes.math_block)
    # The converter knows `aligned` only by its other name.
    tex = node.astext().replace("{aligned}", "{align*}")
    markup = convert(tex, display="block" if block else "inline")
    if "\\" in markup or ">&<" in markup:  # what it does not know, it passes through
        getLogger(__name__).warning("cannot typeset %s", tex, location=node)
    writer.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
