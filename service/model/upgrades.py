"""Bring a stored document up to today's format, one format at a time."""

from collections.abc import Callable
from typing import Any, Final

FORMAT_VERSION: Final = 2

Document = dict[str, Any]


def _from_1(document: Document) -> Document:
    """Format 2 only adds fields. Each has a default that means "not known for this model"."""
    return document | {"format_version": 2}


_STEPS: dict[int, Callable[[Document], Document]] = {1: _from_1}


def upgrade(document: Document) -> Document:
    """The given document is not changed."""
    while step := _STEPS.get(document["format_version"]):
        document = step(document)
    return document
