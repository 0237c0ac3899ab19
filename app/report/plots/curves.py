"""The risk of the event over time, or the chance of being free of it, with the numbers at risk."""

from functools import partial

from matplotlib.axes import Axes

from app.report import text
from app.report.plots.canvas import CHARACTER_WIDTH, MUTED, SERIES, WIDE, Canvas, Plot
from service.model import Model
from service.model.losses import Curve, CurveGroup, Losses

MAX_GROUPS = 6
_LINE_STYLES = ("-", "--", "-.")
_LABEL_WIDTH = 18
# In inches: the curves, the axis under them, and each row of numbers at risk.
_HEIGHT, _AXIS, _ROW = 2.3, 0.55, 0.19


def curves(canvas: Canvas, model: Model, losses: Losses) -> list[Plot]:
    """One plot for each of the largest groups that the rule makes, all on one scale."""
    if losses.curves is None:
        return []
    groups = sorted(losses.curves.groups, key=lambda group: -group.n)[:MAX_GROUPS]
    highest = max((max(c.risk) for group in groups for c in group.curves), default=0)
    top = min(1.1 * highest, 1) if model.spec.outcome_family.is_risk and highest else 1
    times = losses.curves.times
    return [
        _plot(canvas, model, group, _drawn(group, losses), times, top)
        for group in losses.curves.groups
        if group in groups
    ]


def _drawn(group: CurveGroup, losses: Losses) -> list[Curve]:
    """With more arms than colours: the one recommended, its closest rival, and the first others."""
    rivals = [point.rival for point in losses.tipping_points if point.arm == group.recommended]
    ranked = sorted(group.curves, key=lambda curve: curve.arm not in (group.recommended, *rivals))
    return [curve for curve in group.curves if curve in ranked[: len(SERIES)]]


def _plot(
    canvas: Canvas,
    model: Model,
    group: CurveGroup,
    drawn: list[Curve],
    times: list[float],
    top: float,
) -> Plot:
    is_risk, arms = model.spec.outcome_family.is_risk, model.decisions[0].arms
    called = partial(canvas.arm, model.decisions[0])
    labels = [text.shorten(called(curve.arm), _LABEL_WIDTH) for curve in drawn]
    left = 0.5 + CHARACTER_WIDTH * max(8, *map(text.label_width, labels))
    below = _AXIS + _ROW * (len(drawn) + 1)
    axes = canvas.axes(WIDE, _HEIGHT + below, left)
    axes.figure.subplots_adjust(bottom=below / (_HEIGHT + below), right=1 - 0.4 / WIDE)
    marks, key, parts = _marks(times), [], []
    _write_row(axes, 0, "at risk", {}, MUTED)
    for row, (curve, label) in enumerate(zip(drawn, labels, strict=True)):
        # An arm keeps its colour from plot to plot, where there are colours enough.
        series = arms.index(curve.arm) if len(arms) <= len(SERIES) else row
        values = curve.risk if is_risk else curve.event_free
        axes.plot(times, values, _LINE_STYLES[series], color=SERIES[series], clip_on=False)
        at_risk = {times[at]: curve.at_risk[at] for at in marks}
        _write_row(axes, row + 1, label, at_risk, SERIES[series])
        key.append((f"series-{series}", f"got {called(curve.arm)}"))
        points = (
            f"{values[at]:.0%} at {text.tick(times[at])} with {curve.at_risk[at]} at risk"
            for at in marks
        )
        parts.append(f"Given {called(curve.arm)}: {', '.join(points)}.")
    measure = "risk of the event" if is_risk else "free of any event"
    axes.set_xticks([times[at] for at in marks])
    axes.yaxis.set_major_formatter(lambda value, _: f"{text.tick(100 * value)}%")
    axes.set(xlim=(0, times[-1]), ylim=(0, top), ylabel=measure)
    unit = model.spec.time_unit or canvas.words.unit(model.spec.outcome)
    axes.set_xlabel(
        text.shorten(canvas.words.name(model.spec.outcome), 60) + f", in {unit}" * bool(unit)
    )
    axes.grid(axis="y")
    title = f"The {text.count(group.n)} patients whom the rule sends to {called(group.recommended)}"
    return canvas.finish(axes, f"{title}: {measure}. {' '.join(parts)}", title, key)


def _marks(times: list[float]) -> range:
    """Places in `times` that cut the axis in four or five, whichever gives rounder times."""
    choices = (range(0, len(times), max((len(times) - 1) // parts, 1)) for parts in (5, 4))
    return min(choices, key=lambda marks: len(text.tick(times[marks[1]]).rstrip("0")))


def _write_row(axes: Axes, row: int, label: str, counts: dict[float, int], colour: str) -> None:
    """A row of the table under the axis."""
    height, place = -(_AXIS + _ROW * row) / _HEIGHT, axes.get_xaxis_transform()
    axes.text(-0.06, height, label, color=colour, ha="right", va="top", transform=axes.transAxes)
    for time, count in counts.items():
        axes.text(
            time, height, text.count(count), color=colour, ha="center", va="top", transform=place
        )
