"""Fill the report's template."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.report import text
from app.report.verdict import verdict
from service.model import Model

_STYLE = (files("app.report") / "templates" / "report.css").read_text(encoding="utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()

STYLE_SOURCE = f"'sha256-{_STYLE_HASH}'"
"""What a content security policy must list under `style-src` to show a report."""

_TEMPLATES = Environment(
    loader=PackageLoader("app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    number=text.number,
    within=text.within,
    exact=text.tick,
    interval=text.interval,
    percent=text.percent,
    count=text.count,
    json=text.json_text,
)


def render_report(model: Model) -> str:
    """The page runs no script, loads nothing, and holds no patient's values."""
    # Imported here so that a process that needs only `STYLE_SOURCE` never loads Matplotlib.
    from app.report.plots import draw_plots

    return _TEMPLATES.get_template("report.html").render(
        model=model,
        verdict=verdict(model),
        plots=draw_plots(model),
        spec=model.spec.model_dump(mode="json", exclude_none=True),
        style=Markup(_STYLE),
        style_source=Markup(STYLE_SOURCE),
    )
