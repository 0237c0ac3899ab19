"""The report's sections, in order. Each draws its own plots and fills its own template."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from app.report.plots.canvas import Canvas
from app.report.sections import fit, losses, performance, rule
from service.model import Model
from service.model.evaluation import Evaluation


def sections(canvas: Canvas, model: Model, evaluations: Sequence[Evaluation]) -> Iterator[Markup]:
    """A section with nothing to say of this model is empty."""
    yield rule.summary(model, evaluations[0] if evaluations else None)
    for stage in model.decisions:
        yield rule.evidence(canvas, model, stage)
        yield rule.effects(canvas, model, stage)
    yield losses.over_time(canvas, model)
    yield rule.value(canvas, model)
    yield losses.lost_patients(model)
    yield performance.held_out(canvas, model)
    yield performance.evaluations(canvas, model, evaluations)
    for stage in model.decisions:
        yield fit.diagnostics(canvas, model, stage)
        yield losses.learners(model, stage)
        yield fit.chosen_variables(canvas, model, stage)
    yield fit.rows(model)
    yield fit.record(model)
