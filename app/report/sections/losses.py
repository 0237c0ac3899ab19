"""The course of a time to an event, the patients who were lost, and the learned nuisances."""

from markupsafe import Markup

from app.report.plots.canvas import Canvas
from app.report.plots.curves import curves
from app.report.templating import render
from service.model import Model, Stage


def over_time(canvas: Canvas, model: Model) -> Markup:
    plots = curves(canvas, model, model.losses) if model.losses else []
    return render("curves.html", model, plots=plots) if plots else Markup()


def lost_patients(model: Model) -> Markup:
    return render("losses.html", model, losses=model.losses) if model.losses else Markup()


def learners(model: Model, stage: Stage) -> Markup:
    return render("learners.html", model, stage) if stage.learned else Markup()
