"""How the fit went: its checks, the choice of variables, and the record."""

from markupsafe import Markup

from app.report.plots import checks, selection
from app.report.plots.canvas import Canvas
from app.report.templating import render
from service.model import Model, Stage


def diagnostics(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    terms = stage.diagnostics.balance
    return render(
        "checks.html",
        model,
        stage,
        overlaps=checks.overlaps(canvas, stage),
        balance=checks.balance(canvas, terms) if terms else None,
        calibrations=checks.calibrations(canvas, stage),
    )


def chosen_variables(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    path = stability = None
    if stage.selection:
        path = selection.path(canvas, stage.selection)
    if stage.bootstrap and stage.bootstrap.selection_frequency:
        stability = selection.stability(canvas, stage, stage.bootstrap)
    return render("selection.html", model, stage, path=path, stability=stability)


def rows(model: Model) -> Markup:
    return render("rows.html", model)


def record(model: Model) -> Markup:
    return render("record.html", model, spec=model.spec.model_dump(mode="json", exclude_none=True))
