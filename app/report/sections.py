"""The report's sections, in order. Each draws its own plots and fills its own template."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from markupsafe import Markup

from app.report import render
from app.report.effects import Benefits, Blips
from app.report.figures import Figures, value_figures
from app.report.patients import characteristic_rows, subgroup_rows
from app.report.plots import checks, forest, harms, profiles, selection
from app.report.plots.canvas import Canvas
from app.report.plots.curves import curves
from service.model import Model, Stage
from service.model.evaluation import Evaluation
from service.model.tree import condition_words
from service.model.validation import Performance
from service.wording import with_interval

# Each takes a second to draw. Older evaluations get a row of a table.
MOST_IN_FULL = 3
MOST_SHIFTS = 20


def sections(canvas: Canvas, model: Model, evaluations: Sequence[Evaluation]) -> Iterator[Markup]:
    """A section with nothing to say of this model is empty."""
    newest = evaluations[0] if evaluations else None
    yield render("summary.html", model, verdict=verdict(model), newest=newest)
    for stage in model.decisions:
        yield tree(model, stage)
        yield render("levels.html", model, stage) if stage.levels else Markup()
        yield from (harm(canvas, model, stage, at) for at in range(len(stage.harms)))
        yield evidence(canvas, model, stage)
        yield Markup() if stage.tree else effects(canvas, model, stage)
        yield patients(canvas, model, stage)
        yield studies(canvas, model, stage)
    yield render("sources.html", model) if model.sources else Markup()
    yield over_time(canvas, model)
    yield value(canvas, model)
    yield render("losses.html", model, losses=model.losses) if model.losses else Markup()
    yield held_out(canvas, model)
    yield on_new_patients(canvas, model, evaluations)
    for stage in model.decisions:
        yield diagnostics(canvas, model, stage)
        yield render("learners.html", model, stage) if stage.learned else Markup()
        yield chosen_variables(canvas, model, stage)
    yield render("rows.html", model)
    yield render("record.html", model, spec=model.spec.model_dump(mode="json", exclude_none=True))


def tree(model: Model, stage: Stage) -> Markup:
    if not stage.tree:
        return Markup()
    wide = max(map(len, stage.tree.leaves)) <= 2
    told = partial(with_interval, is_risk=model.spec.outcome_family.is_risk)
    return render("tree.html", model, stage, wide=wide, finding=condition_words, told=told)


def patients(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    if not (stage.characteristics or stage.subgroups):
        return Markup()
    rows, groups = characteristic_rows(stage, canvas.words), subgroup_rows(stage, canvas.words)
    shown = Figures.of(model.spec, (own for *_, benefit in groups for own in benefit.values()))
    drawn = stage.subgroups.overall if stage.subgroups and stage.subgroups.groups else ()
    plots = [forest.subgroups(canvas, stage, groups, arm, shown) for arm in drawn]
    return render("patients.html", model, stage, rows=rows, groups=groups, plots=plots, shown=shown)


def harm(canvas: Canvas, model: Model, stage: Stage, at: int) -> Markup:
    return render(
        "harms.html",
        model,
        stage,
        asked=model.spec.harms[at],
        harm=stage.harms[at],
        trade_offs=[harms.trade_off(canvas, model, stage, at, arm) for arm in stage.arms[1:]],
        by_weight=harms.by_weight(canvas, model, stage, at),
    )


def evidence(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    found = stage.tailoring_evidence
    if found is None:
        return Markup()
    plot = selection.evidence(canvas, stage, found.variables) if found.variables else None
    return render("evidence.html", model, stage, found=found, plot=plot)


def effects(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    blips, benefits = Blips(model, stage), Benefits(model, stage) if stage.posterior else None
    # A difference would only repeat the benefit, and a product has no curve along one variable.
    single = all(len(term.definition.variables) == 1 for term in stage.blip_terms[1:])
    with_blips = single and (blips.scale.is_log_ratio or not benefits)
    leading = benefits or blips
    return render(
        "effects.html",
        model,
        stage,
        coefficients=[
            forest.coefficients(canvas, model, stage, arm, blips.average(arm))
            for arm in stage.arms[1:]
        ],
        benefits=profiles.profiles(canvas, stage, benefits) if benefits else [],
        blips=profiles.profiles(canvas, stage, blips) if with_blips else [],
        variables=len(leading.variables),
        variables_drawn=len(profiles.drawn_variables(stage, leading.variables)),
        thresholds=leading.scale.thresholds,
    )


def studies(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    if not (found := stage.studies):
        return Markup()
    plots = [forest.studies(canvas, model, stage, found, arm) for arm in found.average]
    # A gain is of all the stages together, so it stands with the first.
    gains = model.validation.by_study if model.validation and stage is model.decisions[0] else {}
    shown = forest.largest([result for result in found.results if result.study in gains])
    judged = [(result, gains[result.study]) for result in shown]
    return render("studies.html", model, stage, found=found, plots=plots, judged=judged)


def value(canvas: Canvas, model: Model) -> Markup:
    found = model.validation
    if not (found and found.value and found.fixed and found.gain):
        return render("value.html", model, plots=[], verdict=verdict(model))
    shown = value_figures(model, found)
    plots = [forest.values(canvas, model, found), forest.gain(canvas, found.gain, shown)]
    return render("value.html", model, plots=plots, shown=shown)


def over_time(canvas: Canvas, model: Model) -> Markup:
    plots = curves(canvas, model, model.losses) if model.losses else []
    return render("curves.html", model, plots=plots) if plots else Markup()


def held_out(canvas: Canvas, model: Model) -> Markup:
    """Empty without validation, and for a model from an earlier release."""
    if not (model.validation and model.validation.calibration):
        return Markup()
    stages = _predictions(canvas, model, model.validation, with_benefit=False)
    return render("held_out.html", model, stages=stages)


def on_new_patients(canvas: Canvas, model: Model, found: Sequence[Evaluation]) -> Markup:
    """`found` has the newest first."""
    if not found:
        return Markup()
    drawn = [_evaluation(canvas, model, evaluation) for evaluation in found[:MOST_IN_FULL]]
    return render("evaluations.html", model, evaluations=found, drawn=drawn)


def _evaluation(canvas: Canvas, model: Model, found: Evaluation) -> Markup:
    shifts = [s for s in found.shift if s.trial is not None or s.outside]
    shifts.sort(key=lambda s: (not s.tailoring, -max(abs(s.difference or 0), s.outside)))
    return render(
        "evaluation.html",
        model,
        found=found,
        value_plot=forest.values(canvas, model, found),
        shown=value_figures(model, found),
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
            agreements[f"Outcome under {canvas.arm(stage, stage.control)}"] = calibration.baseline
            for arm, agreement in calibration.benefit.items() if with_benefit else ():
                agreements[f"Benefit of {canvas.arm(stage, arm)}"] = agreement
        plots = [checks.calibration(canvas, each, title) for title, each in agreements.items()]
        plots += [
            checks.benefit_by_risk(
                canvas, groups, f"Benefit of {canvas.arm(stage, arm)}, by baseline"
            )
            for arm, groups in (checked.benefit_by_risk or {}).items()
            if groups
        ]
        plots.append(checks.gain_curve(canvas, checked.gain_curve))
        values = {"plots": plots, "agreements": agreements, "checked": checked}
        drawn.append(render("predictions.html", model, stage, **values))
    return drawn


def diagnostics(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    return render(
        "checks.html",
        model,
        stage,
        overlaps=checks.overlaps(canvas, stage),
        balance=checks.balance(canvas, stage) if stage.diagnostics.balance else None,
        calibrations=checks.calibrations(canvas, stage),
    )


def chosen_variables(canvas: Canvas, model: Model, stage: Stage) -> Markup:
    path = stability = None
    if stage.selection:
        path = selection.path(canvas, stage.selection)
    if stage.bootstrap and stage.bootstrap.selection_frequency:
        stability = selection.stability(canvas, stage, stage.bootstrap)
    return render("selection.html", model, stage, path=path, stability=stability)


@dataclass(frozen=True)
class Verdict:
    """The headline answer to "does tailoring help?"."""

    tone: Literal["good", "caution", "plain"]
    headline: str
    detail: str


def verdict(model: Model) -> Verdict:
    validation = model.validation
    detail = (
        validation.summary
        if validation
        else "Validation was skipped. Fit again with validation folds before relying on the rule."
    )
    if model.sources:
        detail = "Validation needs rows. Evaluate the rule on patients whom no source used."
    if validation and validation.established:
        return Verdict("good", "Yes, on this evidence.", detail)
    if not any(stage.tailors for stage in model.decisions):
        return Verdict("plain", "This rule does not tailor.", detail)
    if validation is None:
        return Verdict("caution", "That was not checked.", detail)
    if validation.gain is None:
        return Verdict("caution", "These data cannot tell.", detail)
    return Verdict("caution", "That is not established.", detail)
