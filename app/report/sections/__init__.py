"""The report's sections, in order. Each draws its own plots and fills its own template."""

from collections.abc import Iterator

from markupsafe import Markup

from app.report.plots.canvas import Canvas
from app.report.sections import fit, rule
from service.model import Model


def sections(canvas: Canvas, model: Model) -> Iterator[Markup]:
    """A section with nothing to say of this model is empty."""
    yield rule.summary(model)
    for stage in model.decisions:
        yield rule.effects(canvas, model, stage)
    yield rule.value(canvas, model)
    for stage in model.decisions:
        yield fit.diagnostics(canvas, model, stage)
        yield fit.chosen_variables(canvas, model, stage)
    yield fit.rows(model)
    yield fit.record(model)
