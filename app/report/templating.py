"""The report's templates, in which a user's text always stays text."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from app.report import text
from service.model import Model, Stage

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
    count=text.count,
    json=text.json_text,
)


def render(template: str, model: Model, stage: Stage | None = None, **values: object) -> Markup:
    """Besides `values`, a template sees `model`, `staged`, `stage` and a `prefix` for headings."""
    staged = len(model.decisions) > 1
    prefix = f"Stage {model.decisions.index(stage) + 1}: " if staged and stage else ""
    filled = _TEMPLATES.get_template(template).render(
        values, model=model, staged=staged, stage=stage, prefix=prefix
    )
    return Markup(filled)
