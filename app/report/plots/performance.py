"""Plots of how well a rule predicts for patients that it was not fitted on."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from app.report import text
from app.report.plots.canvas import HALF, INK, MUTED, SERIES, Canvas, Plot
from service.model.validation import Agreement, GainPoint, Observation, RiskGroup

_HEIGHT, _LEFT = 2.5, 0.8


def calibration(canvas: Canvas, agreement: Agreement, title: str) -> Plot:
    """Observed against predicted, where a point on the diagonal is right."""
    axes, groups = canvas.axes(HALF, _HEIGHT, _LEFT), agreement.groups or [agreement]
    predicted = [group.predicted for group in groups]
    _observed(axes, predicted, groups)
    axes.axline((predicted[0],) * 2, slope=1, color=INK, linewidth=0.8, linestyle="--")
    ends = min(*axes.get_xlim(), *axes.get_ylim()), max(*axes.get_xlim(), *axes.get_ylim())
    axes.set(xlim=ends, ylim=ends, xlabel="predicted", ylabel="observed")
    alt = f"{title}, in each group: {_described(groups)}."
    return canvas.finish(axes, alt, title, [("series-0", "a group of patients")])


def benefit_by_risk(canvas: Canvas, groups: Sequence[RiskGroup], title: str) -> Plot:
    axes, places = canvas.axes(HALF, _HEIGHT, _LEFT), range(len(groups))
    axes.axhline(0, color=INK, linewidth=0.8, linestyle="--")
    _observed(axes, places, groups)
    predicted = [group.predicted for group in groups]
    axes.plot([at + 0.18 for at in places], predicted, "o", color=MUTED, markerfacecolor="white")
    axes.set_xticks(places, [text.number(group.baseline) for group in groups])
    axes.set(xlim=(-0.5, len(groups) - 0.5), xlabel="predicted baseline", ylabel="benefit")
    alt = f"{title}, from the lowest baseline up: {_described(groups)}."
    return canvas.finish(axes, alt, title, [("series-0", "observed"), ("hollow", "predicted")])


def gain_curve(canvas: Canvas, points: Sequence[GainPoint]) -> Plot:
    axes, shares = canvas.axes(HALF, _HEIGHT, _LEFT), [point.share for point in points]
    lows, highs = zip(*(point.gain.ci for point in points), strict=True)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.fill_between(shares, lows, highs, color=SERIES[0], alpha=0.18, linewidth=0)
    axes.plot(shares, [point.gain.estimate for point in points], color=SERIES[0])
    axes.plot([0, 1], [0, points[-1].gain.estimate], color=MUTED, linewidth=0.8, linestyle="--")
    key = [("series-0", "most benefit first"), ("muted", "by lot")]
    if any(point.burden for point in points):
        axes.plot(shares, [point.burden for point in points], color=SERIES[1])
        key.append(("series-1", "burden"))
    axes.xaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    axes.set(xlim=(0, 1), xlabel="share of patients treated", ylabel="gain per patient")
    parts = (
        f"{point.share:.0%}: {text.with_interval(point.gain.estimate, point.gain.ci)}"
        for point in points[5::5]
    )
    title = "Gain by the share treated"
    return canvas.finish(axes, f"{title}. {'; '.join(parts)}.", title, key)


def _observed(axes: Axes, places: Sequence[float], groups: Sequence[Observation]) -> None:
    lows, highs = zip(*(group.observed.ci for group in groups), strict=True)
    axes.vlines(places, lows, highs, color=SERIES[0], linewidth=1.6)
    axes.plot(places, [group.observed.estimate for group in groups], "o", color=SERIES[0])


def _described(groups: Sequence[Observation]) -> str:
    return "; ".join(
        f"{text.count(group.n)} patients, predicted {text.number(group.predicted)}, observed "
        f"{text.with_interval(group.observed.estimate, group.observed.ci)}"
        for group in groups
    )
