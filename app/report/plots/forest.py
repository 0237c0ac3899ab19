"""Estimates with their intervals: the blip's coefficients, the studies, and the rule's value."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from app.report import text
from app.report.effects import strength
from app.report.figures import PLAIN, Figures, value_figures
from app.report.patients import Group
from app.report.plots.canvas import INK, MUTED, SERIES, Canvas, Plot
from service.model import Coefficient, Estimate, Model, Stage
from service.model.studies import StudyEvidence, StudyResult
from service.model.validation import Performance
from service.spec.dictionary import Words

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


def values(canvas: Canvas, model: Model, found: Performance) -> Plot:
    value, fixed, shown = found.value, found.fixed, value_figures(model, found)
    assert value and fixed
    best_first = sorted(
        fixed.items(), key=lambda item: item[1].estimate, reverse=model.spec.mean_better == "higher"
    )
    rows = [("Follow the rule", value)]
    rows += [
        (f"All: {text.policy_name(model, policy)}", estimate)
        for policy, estimate in best_first[:MAX_POLICIES]
    ]
    axes = _forest(canvas, rows, [SERIES[0]] + [MUTED] * (len(rows) - 1), shown.size)
    mean = text.shorten(model.spec.mean_words, 50) + _in_patients(shown, ",")
    axes.set_xlabel(f"{mean} ({model.spec.mean_better} is better)")
    title = f"The best {MAX_POLICIES} of {len(fixed)}" if len(fixed) > MAX_POLICIES else ""
    return canvas.finish(axes, _describe(rows, shown), title)


def gain(canvas: Canvas, estimate: Estimate, shown: Figures) -> Plot:
    if estimate.ci == (0, 0):
        return Plot.saying("The rule gives everyone the same, so it gains nothing from tailoring.")
    rows = [("Gain from tailoring", estimate)]
    axes = _forest(canvas, rows, [SERIES[0]], shown.size)
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.set_xlabel(
        f"gain{_in_patients(shown) or ' in the mean outcome'} (above 0, tailoring helps)"
    )
    return canvas.finish(axes, _describe(rows, shown))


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


def subgroups(canvas: Canvas, stage: Stage, groups: list[Group], arm: str, shown: Figures) -> Plot:
    rows = [
        (f"{text.shorten(name, 32)} ({n:,})", benefit[arm])
        for name, n, benefit in groups
        if arm in benefit
    ]
    axes = _forest(canvas, rows, [INK] + [SERIES[0]] * (len(rows) - 1), shown.size)
    axes.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    axes.axvline(rows[0][1].estimate * shown.size, color=MUTED, linewidth=1, linestyle=":")
    favoured = text.shorten(canvas.arm(stage, arm), 24)
    axes.set_xlabel(f"benefit{_in_patients(shown)} (above 0 favours {favoured})")
    return canvas.finish(axes, _describe(rows, shown), canvas.contrast(stage, arm))


def _in_patients(shown: Figures, lead: str = "") -> str:
    return shown.among and f"{lead}{shown.among} patients"


def _favouring(model: Model, arm: str) -> str:
    return f"{model.scale} ({model.spec.mean_better} favours {text.shorten(arm, 30)})"


def _per_round_step(stage: Stage, term: Coefficient, words: Words) -> tuple[str, Estimate]:
    """A slope per dollar would vanish beside one per year, so each gets a step of its own size."""
    name = words.term(term.definition).name
    if term.score or term.times or term.definition.is_condition:
        return name, term
    ends = next(variable.range for variable in stage.variables if variable.name == term.variable)
    if ends is None or ends[0] >= ends[1]:
        return name, term
    step = 10.0 ** math.floor(math.log10(ends[1] - ends[0]))
    if step == 1:
        return name, term
    low, high = (end * step for end in term.ci)
    return f"{name}, per {text.tick(step)}", Estimate(estimate=term.estimate * step, ci=(low, high))


def _forest(
    canvas: Canvas, rows: Sequence[tuple[str, Estimate]], colours: Sequence[str], factor: int = 1
) -> Axes:
    axes = canvas.rows([label for label, _ in rows])
    for position, ((_, row), colour) in enumerate(zip(rows, colours, strict=True)):
        axes.plot(
            [end * factor for end in row.ci], [position, position], color=colour, linewidth=1.6
        )
        axes.plot(row.estimate * factor, position, "o", color=colour)
    return axes


def _describe(rows: Sequence[tuple[str, Estimate]], shown: Figures = PLAIN) -> str:
    parts = (f"{name}: {shown.with_interval(row)}" for name, row in rows)
    return f"Estimates with 95% intervals. {'; '.join(parts)}."
