"""What the rule says: who benefits, and what following it gains."""

from markupsafe import Markup

from app.report.effects import Blips
from app.report.plots import forest, profiles, selection
from app.report.plots.canvas import Canvas
from app.report.templating import render
from app.report.verdict import verdict
from service.model import Model, Stage
from service.model.evaluation import Evaluation


def summary(model: Model, newest: Evaluation | None) -> Markup:
    return render("summary.html", model, verdict=verdict(model), newest=newest)


def evidence(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    found = stage.tailoring_evidence
    if found is None:
        return Markup()
    plot = selection.evidence(canvas, stage, found.variables) if found.variables else None
    return render("evidence.html", model, stage, found=found, plot=plot)


def effects(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    blips = Blips(model, stage)
    return render(
        "effects.html",
        model,
        stage,
        coefficients=[
            forest.coefficients(canvas, model, stage, arm, blips.average(arm))
            for arm in stage.arms[1:]
        ],
        profiles=profiles.profiles(canvas, model, stage, blips),
        variables_drawn=len(profiles.drawn_variables(stage)),
        thresholds=blips.thresholds,
    )


def value(canvas: Canvas, model: Model) -> Markup:
    found, plots = model.validation, []
    if found and found.value and found.fixed and found.gain:
        plots.append(forest.values(canvas, model, found.value, found.fixed))
        plots.append(forest.gain(canvas, found.gain))
    return render("value.html", model, plots=plots, verdict=verdict(model))
