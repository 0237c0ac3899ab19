"""Every plot of a report."""

from dataclasses import dataclass

from app.report.plots import checks, forest, profiles, selection
from app.report.plots.canvas import Canvas, Plot, drawing
from service.model import Model, Stage


@dataclass(frozen=True)
class StagePlots:
    stage: Stage
    coefficients: list[Plot]
    profiles: list[Plot]
    variables_drawn: int
    overlaps: list[Plot]
    calibrations: list[Plot]
    balance: Plot | None
    path: Plot | None
    stability: Plot | None


@dataclass(frozen=True)
class ReportPlots:
    stages: list[StagePlots]
    validation: list[Plot]


def draw_plots(model: Model) -> ReportPlots:
    with drawing() as canvas:
        stages = [_stage_plots(canvas, model, stage) for stage in model.decisions]
        return ReportPlots(stages, _validation_plots(canvas, model))


def _stage_plots(canvas: Canvas, model: Model, stage: Stage) -> StagePlots:
    terms, bootstrap = stage.diagnostics.balance, stage.bootstrap
    return StagePlots(
        stage=stage,
        coefficients=[forest.coefficients(canvas, model, stage, arm) for arm in stage.arms[1:]],
        profiles=profiles.profiles(canvas, model, stage),
        variables_drawn=len(profiles.drawn_variables(stage)),
        overlaps=checks.overlaps(canvas, stage),
        calibrations=checks.calibrations(canvas, stage),
        balance=checks.balance(canvas, terms) if terms else None,
        path=selection.path(canvas, stage.selection) if stage.selection else None,
        stability=selection.stability(canvas, stage, bootstrap)
        if bootstrap and bootstrap.selection_frequency
        else None,
    )


def _validation_plots(canvas: Canvas, model: Model) -> list[Plot]:
    found = model.validation
    if not (found and found.value and found.fixed and found.gain):
        return []
    return [forest.values(canvas, model, found.value, found.fixed), forest.gain(canvas, found.gain)]
