"""Benefit against harm over the trial's patients, and the rule at other weights."""

from matplotlib.axes import Axes

from app.report import text
from app.report.plots.canvas import HALF, INK, MUTED, SERIES, WIDE, Canvas, Plot
from service.model import Model, Stage
from service.model.harms import Harm
from service.spec.harms import HarmSpec
from service.spec.outcome import OutcomeSpec

_HEIGHT, _LEFT = 2.6, 0.75


def trade_off(canvas: Canvas, model: Model, stage: Stage, at: int, arm: str) -> Plot:
    asked, spec = model.spec.harms[at], model.spec
    cells = [cell for cell in stage.harms[at].trade_off if cell.arm == arm]
    across, up = _factor(spec), _factor(asked)
    axes = canvas.axes(WIDE, 3.6, _LEFT)
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.axvline(0, color=MUTED, linewidth=0.6)
    for given, colour, marker in ((True, SERIES[0], "o"), (False, SERIES[1], "s")):
        own = [cell for cell in cells if (cell.recommended >= 0.5) == given]
        axes.scatter(
            [across * cell.benefit for cell in own],
            [up * cell.harm for cell in own],
            [min(3000 * cell.share, 300) for cell in own],
            color=colour,
            marker=marker,
            alpha=0.7,
            linewidths=0,
        )
    key = [("series-0", f"most get {canvas.arm(stage, arm)}"), ("series-1", "most do not")]
    title = canvas.contrast(stage, arm)
    if asked.weight:
        limits = axes.get_xlim(), axes.get_ylim()
        slope = up / across / asked.weight
        axes.axline((0, 0), slope=slope, color=INK, linewidth=0.8, linestyle="--")
        axes.set(xlim=limits[0], ylim=limits[1])
    axes.set(xlabel=_label("benefit", spec), ylabel=_label("harm", spec.for_harm(asked)))
    benefits, harms = [cell.benefit for cell in cells], [cell.harm for cell in cells]
    alt = (
        f"Benefit against the harm of {canvas.words.name(asked.outcome)}, for {title}. Over "
        f"groups of patients the benefit runs from {text.interval((min(benefits), max(benefits)))}"
        f", and the harm from {text.interval((min(harms), max(harms)))}."
    )
    return canvas.finish(axes, alt, title, key)


def by_weight(canvas: Canvas, model: Model, stage: Stage, at: int) -> list[Plot]:
    asked, harm, factor = model.spec.harms[at], stage.harms[at], _factor(model.spec)
    treated = [1 - point.shares[stage.control] for point in harm.by_weight]
    control = canvas.arm(stage, stage.control)
    if all(point.shares == harm.by_weight[0].shares for point in harm.by_weight):
        return [
            Plot.saying(
                f"No weight up to {text.number(harm.by_weight[-1].weight)} would change the rule."
            )
        ]
    axes = _over_weights(canvas, asked, harm, [treated])
    axes.yaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    axes.set(ylim=(-0.02, 1.02), ylabel="share of patients")
    title = f"Given other than {control}"
    plots = [
        canvas.finish(axes, _alt(canvas, title, harm, list(map(text.percent, treated))), title)
    ]

    nets = [point.net_benefit for point in harm.by_weight]
    gains = [point.gain for point in harm.by_weight]
    axes = _over_weights(canvas, asked, harm, [[factor * y for y in own] for own in (nets, gains)])
    axes.set_ylabel("net benefit" + ", in 100" * (factor > 1))
    key = [("series-0", f"over {control} for all"), ("series-1", "over the best single arm")]
    title = "What the rule is expected to gain"
    return [
        *plots,
        canvas.finish(axes, _alt(canvas, title, harm, list(map(text.number, nets))), title, key),
    ]


def _over_weights(canvas: Canvas, asked: HarmSpec, harm: Harm, lines: list[list[float]]) -> Axes:
    axes = canvas.axes(HALF, _HEIGHT, _LEFT)
    axes.axvline(asked.weight, color=INK, linewidth=0.8, linestyle="--")
    for line, colour in zip(lines, SERIES, strict=False):
        axes.plot([point.weight for point in harm.by_weight], line, color=colour)
    axes.set_xlabel(f"weight of {text.shorten(canvas.words.name(asked.outcome), 30)}")
    return axes


def _alt(canvas: Canvas, title: str, harm: Harm, figures: list[str]) -> str:
    pairs = list(zip(harm.by_weight, figures, strict=True))[::4]
    parts = (f"{text.number(point.weight)}: {figure}" for point, figure in pairs)
    return f"{title}, by the weight of {canvas.words.name(harm.outcome)}. {'; '.join(parts)}."


def _factor(spec: OutcomeSpec) -> int:
    return 100 if spec.outcome_family.is_risk else 1


def _label(what: str, spec: OutcomeSpec) -> str:
    name = spec.words.name(spec.status or spec.outcome)
    return f"{what}: {text.shorten(name, 30)}{', in 100' * (_factor(spec) > 1)}"
