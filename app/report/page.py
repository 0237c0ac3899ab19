"""Put the report's sections on one page."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files

from markupsafe import Markup

from app.report.templating import render
from service.model import Model
from service.model.evaluation import Evaluation

_STYLE = (files("app.report") / "templates" / "report.css").read_text(encoding="utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()

STYLE_SOURCE = f"'sha256-{_STYLE_HASH}'"
"""What a content security policy must list under `style-src` to show a report."""


def render_report(model: Model, evaluations: Sequence[Evaluation] = ()) -> str:
    """The report, as one HTML page that runs no script and holds no patient's values.

    `evaluations` has the newest first.
    """
    # Imported here so that a process that needs only `STYLE_SOURCE` never loads Matplotlib.
    from app.report.plots.canvas import drawing
    from app.report.sections import sections

    with drawing() as canvas:
        drawn = list(sections(canvas, model, evaluations))
    style, source = Markup(_STYLE), Markup(STYLE_SOURCE)
    return str(render("report.html", model, sections=drawn, style=style, style_source=source))
