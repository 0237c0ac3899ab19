"""How the rule does on patients that it was not fitted on: held out from the trial, or new."""

from collections.abc import Sequence

from markupsafe import Markup

from app.report.plots import forest, performance
from app.report.plots.canvas import Canvas
from app.report.templating import render
from service.model import Model
from service.model.evaluation import Evaluation
from service.model.validation import Performance

# Each takes a second to draw. Older evaluations get a row of a table.
MOST_IN_FULL = 3
MOST_SHIFTS = 20


def held_out(canvas: Canvas, model: Model) -> Markup:
    """Empty without validation, and for a model from an earlier release."""
    if not (model.validation and model.validation.calibration):
        return Markup()
    stages = _predictions(canvas, model, model.validation, with_benefit=False)
    return render("held_out.html", model, stages=stages)


def evaluations(canvas: Canvas, model: Model, found: Sequence[Evaluation]) -> Markup:
    """`found` has the newest first."""
    if not found:
        return Markup()
    drawn = [_evaluation(canvas, model, evaluation) for evaluation in found[:MOST_IN_FULL]]
    return render("evaluations.html", model, evaluations=found, drawn=drawn)


def _evaluation(canvas: Canvas, model: Model, found: Evaluation) -> Markup:
    assert found.value and found.fixed
    shifts = [s for s in found.shift if s.trial is not None or s.outside]
    shifts.sort(key=lambda s: (not s.tailoring, -max(abs(s.difference or 0), s.outside)))
    return render(
        "evaluation.html",
        model,
        found=found,
        value_plot=forest.values(canvas, model, found.value, found.fixed),
        stages=_predictions(canvas, model, found, with_benefit=True),
        shifts=shifts[:MOST_SHIFTS],
        more_shifts=len(shifts) > MOST_SHIFTS,
    )


def _predictions(
    canvas: Canvas, model: Model, found: Performance, *, with_benefit: bool
) -> list[Markup]:
    """A fit's own checks already draw the calibration of its benefit."""
    drawn = []
    for stage, checked in zip(model.decisions, (found, *found.later_stages), strict=False):
        if not checked.gain_curve:
            continue
        agreements = {}
        if calibration := checked.calibration:
            agreements[f"Outcome under {stage.control}"] = calibration.baseline
            for arm, agreement in calibration.benefit.items() if with_benefit else ():
                agreements[f"Benefit of {arm}"] = agreement
        plots = [performance.calibration(canvas, each, title) for title, each in agreements.items()]
        plots += [
            performance.benefit_by_risk(canvas, groups, f"Benefit of {arm}, by baseline")
            for arm, groups in (checked.benefit_by_risk or {}).items()
            if groups
        ]
        plots.append(performance.gain_curve(canvas, checked.gain_curve))
        values = {"plots": plots, "agreements": agreements, "checked": checked}
        drawn.append(render("predictions.html", model, stage, **values))
    return drawn
