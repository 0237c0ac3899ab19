"""Warnings about covariates that the data cannot fully support."""

from collections.abc import Iterator

import numpy as np

from service.design.terms import LevelEncoding, NumberEncoding, cell_counts
from service.estimators.stage import StageFit
from service.wording import listed

Found = Iterator[tuple[str, str]]
"""Warning codes with their messages."""

_RARE = 5


def covariate_notices(fit: StageFit) -> Found:
    design = fit.patients.design
    if constant := [name for name, encoding in design.encodings.items() if not encoding.terms]:
        yield (
            "constant_covariate",
            f"Left out because it never varies: {listed(constant)}. Remove it from `covariates`.",
        )
    if dropped := [
        f"{term.name!r} (given {listed([other.name for other in others])})"
        for term, others in design.dropped.items()
        if term.curve is None
    ]:
        yield (
            "collinear_covariate",
            f"Left out because other covariates determine it: {'; '.join(dropped[:8])}. "
            "List only the one that clinicians will have.",
        )
    if barred := [term.name for term in design.untailorable if term.curve is None]:
        yield (
            "not_tailorable",
            f"The arms cannot be compared on {listed(barred)}, which is too rare or fixed in some "
            "arm, so it gets no effect of its own. Merge rare categories, or add patients.",
        )
    if straight := [
        name
        for name, encoding in design.encodings.items()
        if name in fit.spec.splines
        and not (isinstance(encoding, NumberEncoding) and encoding.knots)
    ]:
        yield (
            "spline_not_used",
            f"No curve was fitted for {listed(straight)}: a spline needs a number with at least "
            "three values. Remove it from `splines`.",
        )
    yield from _level_notices(fit)


def _level_notices(fit: StageFit) -> Found:
    arm, y = fit.patients.matrix.arm, fit.patients.trial.y[fit.patients.rows]
    absent: list[str] = []
    rare: list[str] = []
    uniform: list[str] = []
    for name, encoding in fit.patients.design.encodings.items():
        if isinstance(encoding, LevelEncoding):
            codes, levels = encoding.read(fit.patients.rows), encoding.column.levels
        elif encoding.is_indicator(fit.patients.rows):
            codes, levels = encoding.read(fit.patients.rows).astype(np.intp), ("0", "1")
        else:
            continue
        cells = cell_counts(codes, len(levels), arm)
        counts, totals = cells.sum(axis=1), np.bincount(codes, y, len(levels))
        flat = np.isin(totals / counts, fit.spec.outcome_family.bounds)
        for code in np.flatnonzero(counts):
            label = f"{name} = {levels[code]}"
            if counts[code] < _RARE:
                rare.append(label)
                continue
            absent += [label] if cells[code].min() == 0 else []
            uniform += [label] if flat[code] else []
    if absent:
        yield (
            "category_in_one_arm",
            f"Some arm has no patient with {listed(absent)}, so a recommendation for such a "
            "patient rests on other patients. Merge the category, or leave those patients out.",
        )
    if rare:
        yield (
            "rare_category",
            f"Fewer than {_RARE} patients have {listed(rare)}. Check the spelling, or merge it "
            "with a similar category.",
        )
    if uniform:
        yield (
            "category_without_variation",
            f"Every patient with {listed(uniform)} has the same outcome, so they say nothing "
            "about which arm is better. Treat recommendations for them as unsupported.",
        )
