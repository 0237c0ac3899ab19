"""GitHub's Markdown, for a card's detail. Some records render raw HTML in it."""

import html
import re
from collections.abc import Iterable, Sequence

# What would be read as markup or as the start of a link. An underscore within a word is neither.
_MARKUP = re.compile(r"[\\`*\[\]|~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.", re.IGNORECASE)


def text(words: str) -> str:
    """A user's words, kept as words. HTML takes entities, which every kind of Markdown honours."""
    return html.escape(_MARKUP.sub(r"\\\g<0>", " ".join(words.split())), quote=False)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Of plain cells. Empty if there is no row."""
    head, *body = (f"| {' | '.join(map(text, row))} |" for row in (headings, *rows))
    return "\n".join([head, "|" + " :-- |" * len(headings), *body]) if body else ""
