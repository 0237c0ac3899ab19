"""The report: one self-contained HTML page, made from a model document alone.

In its templates a user's text always stays text.
"""

import base64
import hashlib
from collections.abc import Sequence
from functools import partial
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.report import downloads, text
from app.report.figures import PLAIN, Figures, net_figures, value_figures
from service.model import Model, Stage
from service.model.evaluation import Evaluation
from service.wording import about, chance, rounded

__all__ = ["STYLE_SOURCE", "render_report"]

_SHEETS = ("report/templates/report.css", "web/static/css/levels.css")
_STYLE = "".join((files("app") / sheet).read_text(encoding="utf-8") for sheet in _SHEETS)
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()

STYLE_SOURCE = f"'sha256-{_STYLE_HASH}'"
"""What a content security policy must list under `style-src` to show a report."""

_TEMPLATES = Environment(
    loader=PackageLoader("app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters.update(
    number=text.number,
    within=text.within,
    exact=text.tick,
    interval=text.interval,
    percent=text.percent,
    chance=chance,
    count=text.count,
    json=text.json_text,
    about=about,
    rounded=rounded,
    csv_address=downloads.csv_address,
)
_TEMPLATES.globals.update(
    figures=Figures.of,
    value_figures=value_figures,
    net_figures=net_figures,
    with_interval=PLAIN.with_interval,
)


def render_report(model: Model, evaluations: Sequence[Evaluation] = ()) -> str:
    """The report, as one HTML page that runs no script and holds no patient's values.

    `evaluations` has the newest first.
    """
    # Imported here so that a process that needs only `STYLE_SOURCE` never loads Matplotlib.
    from app.report.plots.canvas import drawing
    from app.report.sections import sections

    with drawing(model.spec.words) as canvas:
        drawn = list(sections(canvas, model, evaluations))
    style, source = Markup(_STYLE), Markup(STYLE_SOURCE)
    return str(render("report.html", model, sections=drawn, style=style, style_source=source))


def render(template: str, model: Model, stage: Stage | None = None, **values: object) -> Markup:
    """Besides `values`, a template sees `model`, `staged`, `stage` and a `prefix` for headings.

    It also sees the dictionary's `words`, and for arms `called`, `arm_names` and `policy_name`.
    """
    staged = len(model.decisions) > 1
    prefix = f"Stage {model.decisions.index(stage) + 1}: " if staged and stage else ""
    words, own = model.spec.words, stage or model.decisions[0]
    called = partial(words.level, own.treatment)
    named = {
        "words": words,
        "called": called,
        "arm_names": list(map(called, own.arms)),
        "policy_name": partial(text.policy_name, model),
    }
    filled = _TEMPLATES.get_template(template).render(
        values | named, model=model, staged=staged, stage=stage, prefix=prefix
    )
    return Markup(filled)
