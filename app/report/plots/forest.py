"""Estimates with their intervals: the blip's coefficients, the studies, and the rule's value."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from app.report import text
from app.report.effects import strength
from app.report.patients import Group
from app.report.plots.canvas import INK, MUTED, SERIES, Canvas, Plot
from service.model import Coefficient, Estimate, Model, Stage
from service.model.studies import StudyEvidence, StudyResult
from service.spec.dictionary import Words
from service.wording import denominator

MAX_TERMS = 20
MAX_POLICIES = 12
MAX_STUDIES = 25


def coefficients(canvas: Canvas, model: Model, stage: Stage, arm: str, average: Estimate) -> Plot:
    curved = {term.variable for term in stage.blip_terms if term.curve is not None}
    terms = [term for term in stage.blip[arm][1:] if term.variable not in curved]
    if not terms:
        figures = text.with_interval(average.estimate, average.ci)
        return Plot.saying(
            f"For {canvas.contrast(stage, arm)}, the average {model.scale} is {figures}."
        )
    ranked = sorted(range(len(terms)), key=lambda index: -strength(terms[index]))
    rows = [("Trial average", average)]
    rows += [
        _per_round_step(stage, terms[index], canvas.words) for index in sorted(ranked[:MAX_TERMS])
    ]
    axes = _forest(canvas, rows, [INK] + [SERIES[0]] * (len(rows) - 1))
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.set_xlabel(_favouring(model, canvas.arm(stage, arm)))
    title = canvas.contrast(stage, arm)
    if len(terms) > MAX_TERMS:
        title += f": the {MAX_TERMS} strongest of {len(terms)} terms"
    return canvas.finish(axes, _describe(rows), title)


def values(canvas: Canvas, model: Model, value: Estimate, fixed: dict[str, Estimate]) -> Plot:
    best_first = sorted(
        fixed.items(), key=lambda item: item[1].estimate, reverse=model.spec.mean_better == "higher"
    )
    rows = [("Follow the rule", value)]
    rows += [
        (f"All: {text.policy_name(model, policy)}", estimate)
        for policy, estimate in best_first[:MAX_POLICIES]
    ]
    axes = _forest(canvas, rows, [SERIES[0]] + [MUTED] * (len(rows) - 1))
    axes.set_xlabel(
        f"{text.shorten(model.spec.mean_words, 50)} ({model.spec.mean_better} is better)"
    )
    title = f"The best {MAX_POLICIES} of {len(fixed)}" if len(fixed) > MAX_POLICIES else ""
    return canvas.finish(axes, _describe(rows), title)


def gain(canvas: Canvas, estimate: Estimate) -> Plot:
    if estimate.ci == (0, 0):
        return Plot.saying("The rule gives everyone the same, so it gains nothing from tailoring.")
    rows = [("Gain from tailoring", estimate)]
    axes = _forest(canvas, rows, [SERIES[0]])
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.set_xlabel("gain in the mean outcome (above 0, tailoring helps)")
    return canvas.finish(axes, _describe(rows))


def studies(canvas: Canvas, model: Model, stage: Stage, found: StudyEvidence, arm: str) -> Plot:
    """Each study's own effect, and under them the average study's and a new one's."""
    shown = largest([result for result in found.results if arm in result.effects])
    rows: list[tuple[str, Estimate]] = [
        (f"{text.shorten(r.study, 28)} ({r.n:,})", r.effects[arm]) for r in shown
    ]
    average = found.average[arm]
    new = Estimate(estimate=average.estimate, ci=average.new_study)
    rows += [("The average study", average), ("A new study", new)]
    axes = _forest(canvas, rows, [SERIES[0]] * (len(rows) - 2) + [INK, SERIES[1]])
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.set_xlabel(_favouring(model, canvas.arm(stage, arm)))
    title = canvas.contrast(stage, arm)
    if len(shown) < len(found.results):
        title += f": the {len(shown)} largest of {len(found.results):,} studies"
    return canvas.finish(axes, _describe(rows), title)


def largest(results: list[StudyResult]) -> list[StudyResult]:
    """As many as there is room for, in their given order."""
    shown = {result.study for result in sorted(results, key=lambda r: -r.n)[:MAX_STUDIES]}
    return [result for result in results if result.study in shown]


def subgroups(canvas: Canvas, model: Model, stage: Stage, groups: list[Group], arm: str) -> Plot:
    """A risk is counted in patients."""
    held = [(name, n, benefit[arm]) for name, n, benefit in groups if arm in benefit]
    size = (
        denominator(held[0][2].ci[1] - held[0][2].ci[0]) if model.spec.outcome_family.is_risk else 1
    )
    rows = [(f"{text.shorten(name, 32)} ({n:,})", _times(own, size)) for name, n, own in held]
    axes = _forest(canvas, rows, [INK] + [SERIES[0]] * (len(rows) - 1))
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.axvline(rows[0][1].estimate, color=MUTED, linewidth=1, linestyle=":")
    among = f" in {size:,} patients" * (size > 1)
    axes.set_xlabel(f"benefit{among} (above 0 favours {text.shorten(canvas.arm(stage, arm), 24)})")
    return canvas.finish(axes, _describe(rows), canvas.contrast(stage, arm))


def _favouring(model: Model, arm: str) -> str:
    return f"{model.scale} ({model.spec.mean_better} favours {text.shorten(arm, 30)})"


def _times(own: Estimate, factor: float) -> Estimate:
    return Estimate(estimate=own.estimate * factor, ci=(own.ci[0] * factor, own.ci[1] * factor))


def _per_round_step(stage: Stage, term: Coefficient, words: Words) -> tuple[str, Estimate]:
    """A slope per dollar would vanish beside one per year, so each gets a step of its own size."""
    name = words.term(term.definition).name
    if term.score or term.times or term.definition.is_condition:
        return name, term
    ends = next(variable.range for variable in stage.variables if variable.name == term.variable)
    if ends is None or ends[0] >= ends[1]:
        return name, term
    step = 10.0 ** math.floor(math.log10(ends[1] - ends[0]))
    return (name, term) if step == 1 else (f"{name}, per {text.tick(step)}", _times(term, step))


def _forest(canvas: Canvas, rows: Sequence[tuple[str, Estimate]], colours: Sequence[str]) -> Axes:
    axes = canvas.rows([label for label, _ in rows])
    for position, ((_, row), colour) in enumerate(zip(rows, colours, strict=True)):
        axes.plot(row.ci, [position, position], color=colour, linewidth=1.6)
        axes.plot(row.estimate, position, "o", color=colour)
    return axes


def _describe(rows: Sequence[tuple[str, Estimate]]) -> str:
    parts = (f"{name}: {text.with_interval(row.estimate, row.ci)}" for name, row in rows)
    return f"Estimates with 95% intervals. {'; '.join(parts)}."
