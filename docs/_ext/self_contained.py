"""Warn of anything that a built page would load from another host. A strict build then fails."""

import re
from collections.abc import Iterator
from pathlib import Path

from bs4 import BeautifulSoup
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

_ELSEWHERE = re.compile(r"(?:^|[\s,])(?:https?:)?//", re.IGNORECASE)
_IN_STYLE = re.compile(r"""(?:url\(|@import)\s*["']?([^"')\s]+)""", re.IGNORECASE)
_LOADING = ("src", "srcset", "href", "xlink:href", "data", "poster")


def _addresses(file: Path) -> Iterator[str]:
    text = file.read_text(encoding="utf-8")
    yield from _IN_STYLE.findall(text)
    if file.suffix == ".html":
        for tag in BeautifulSoup(text, "html.parser").find_all():
            if tag.name != "a":  # a link loads nothing until it is followed
                yield from (str(tag[name]) for name in _LOADING if tag.has_attr(name))


def _check(app: Sphinx, error: Exception | None) -> None:
    for file in [*app.outdir.rglob("*.html"), *app.outdir.rglob("*.css")]:
        for address in filter(_ELSEWHERE.search, _addresses(file)):
            getLogger(__name__).warning("%s loads %s from outside", file.name, address)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _check)
