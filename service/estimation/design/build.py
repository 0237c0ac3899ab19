"""Learn a design from the patients of one fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from service.arrays import Array, Index, square
from service.errors import LimitError
from service.estimation.design.design import (
    Block,
    Design,
    columns_by_variable,
    mix_in_place,
    raw_columns,
)
from service.estimation.design.rank import aliased
from service.estimation.design.terms import Encoding, LevelEncoding, cell_counts, encode
from service.estimation.design.within import study_means
from service.limits import Limits
from service.rule.terms import Term
from service.tables.columns import Column


@dataclass(frozen=True)
class Roles:
    """What each covariate may be used for, by column name."""

    tailoring: frozenset[str] = frozenset()
    keep: frozenset[str] = frozenset()
    splines: frozenset[str] = frozenset()
    cuts: Mapping[str, Sequence[float]] = field(default_factory=dict)
    fewest_in_cell: int = 0
    """A level needs this many patients in every arm to get its own effect."""
    study: Index | None = None
    """Each patient's. A term must vary within studies to be kept."""


@dataclass(frozen=True)
class Standardised:
    """Every term, centred and scaled, before any is left out. Column 0 is the constant."""

    encodings: dict[str, Encoding]
    terms: list[Term]
    center: Array
    scale: Array
    moments: Array

    def design(
        self,
        x: Array,
        dropped: dict[int, list[int]],
        tailorable: set[Term],
        untailorable: list[Term],
        keep: frozenset[str],
    ) -> tuple[Design, Array]:
        """The design without the `dropped` columns, and what is left of `x`, not yet mixed."""
        terms = self.terms
        columns = np.array([column for column in range(len(x)) if column not in dropped])
        kept = [terms[column - 1] for column in columns[1:]]
        x, moments = x[columns] if dropped else x, square(self.moments, columns)
        mixing = _mixing(x, moments, kept, tailorable)
        return Design(
            encodings=self.encodings,
            terms=kept,
            center=self.center[columns],
            scale=self.scale[columns],
            mixing=mixing,
            moments=mixing @ moments @ mixing.T,
            blocks=_blocks(kept, tailorable, keep),
            dropped={terms[c - 1]: [terms[b - 1] for b in by] for c, by in dropped.items()},
            untailorable=untailorable,
        ), x


def build_design(
    covariates: list[Column], rows: Index, arm: Index, y: Array, roles: Roles, limits: Limits
) -> tuple[Design, Array]:
    """The design and its matrix on these rows, which are sorted by arm."""
    encodings = {
        c.name: encode(
            c, rows, arm, y, spline=c.name in roles.splines, cuts=roles.cuts.get(c.name, ())
        )
        for c in covariates
    }
    terms = [term for encoding in encodings.values() for term in encoding.terms]
    _check_limits(terms, roles, arm, limits)
    x, center, scale = _standardised(encodings, terms, rows)
    groups = np.split(_within(x, roles.study), np.flatnonzero(np.diff(arm)) + 1, axis=1)
    grams = [group @ group.T for group in groups]
    moments = sum(grams[1:], grams[0]) / len(rows)

    def priority(column: int) -> tuple[bool, bool]:
        variable = terms[column - 1].variable
        return variable not in roles.keep, variable not in roles.tailoring

    order = sorted(range(1, len(x)), key=priority)
    dropped = _with_curves(aliased(moments, order, len(rows)), terms)
    thin = _thin_terms(encodings, roles, rows, arm, x, terms)
    candidates = [c for c in order if c not in dropped and terms[c - 1].variable in roles.tailoring]
    barred = {column: [0] for column in candidates if terms[column - 1] in thin}
    for gram, group in zip(grams, groups, strict=True):
        n = group.shape[1]
        barred |= aliased(gram / n, [c for c in candidates if c not in barred], n)
    barred = _with_curves(barred, terms)

    untailorable = [terms[column - 1] for column in candidates if column in barred]
    tailorable = {terms[column - 1] for column in candidates if column not in barred}
    moments = moments if roles.study is None else x @ x.T / len(rows)
    standardised = Standardised(encodings, terms, center, scale, moments)
    design, x = standardised.design(x, dropped, tailorable, untailorable, roles.keep)
    mix_in_place(x, design.mixing)
    return design, x


def _within(x: Array, study: Index | None) -> Array:
    if study is None:
        return x
    means = study_means(x, study, np.ones(len(study)), int(study.max()) + 1)
    return np.vstack([x[:1], x[1:] - means[1:, study]])


def _check_limits(terms: list[Term], roles: Roles, arm: Index, limits: Limits) -> None:
    in_blip = sum(term.variable in roles.tailoring for term in terms) if roles.tailoring else None
    # The propensity model, which has no tailoring candidates, has every term once for each arm.
    size = (len(terms) + 1) * int(arm[-1])
    size = size if in_blip is None else len(terms) + 1 + (in_blip + 1) * int(arm[-1])
    remedy = "Use fewer covariates, levels or arms, or raise"
    if size > limits.max_terms:
        detail = f"The model has {size} terms; the limit is {limits.max_terms}."
        raise LimitError.at("covariates", "too_many_terms", f"{detail} {remedy} PDR_MAX_TERMS.")
    if (cells := len(terms) * len(arm)) > limits.max_cells:
        detail = f"The design has {cells:,} cells; the limit is {limits.max_cells:,}."
        raise LimitError.at("covariates", "too_many_cells", f"{detail} {remedy} PDR_MAX_CELLS.")


def _standardised(
    encodings: dict[str, Encoding], terms: list[Term], rows: Index
) -> tuple[Array, Array, Array]:
    """The terms by rows, and their centres and scales. Each is finished while it is in cache."""
    x, n = np.empty((len(terms) + 1, len(rows))), len(rows)
    x[0], center, scale = 1, np.zeros(len(x)), np.ones(len(x))
    for column, values in raw_columns(encodings, terms, rows):
        center[column] = mean = values.sum() / n
        centred = np.subtract(values, mean, out=x[column])
        scale[column] = spread = (centred @ centred / n) ** 0.5 or 1.0
        centred *= 1 / spread
    return x, center, scale


def _with_curves(found: dict[int, list[int]], terms: list[Term]) -> dict[int, list[int]]:
    """A spline that loses its line loses its curve too."""
    lost = {terms[column - 1] for column in found}
    return found | {
        column: []
        for column, term in enumerate(terms, start=1)
        if found and term.curve is not None and Term(term.variable) in lost
    }


def _thin_terms(
    encodings: dict[str, Encoding],
    roles: Roles,
    rows: Index,
    arm: Index,
    x: Array,
    terms: list[Term],
) -> set[Term]:
    """The terms of levels that are too rare in some arm, a two-valued number's among them."""
    thin: set[Term] = set()
    for variable, columns in columns_by_variable(terms).items():
        encoding, first = encodings[variable], x[columns[0]]
        if variable not in roles.tailoring:
            continue
        if isinstance(encoding, LevelEncoding):
            counts = cell_counts(encoding.read(rows), len(encoding.column.levels), arm)
            counts = counts[encoding.codes]
        elif len(set(first[:16].tolist())) <= 2 and len(np.unique(first)) == 2:
            counts = cell_counts((first > 0).astype(np.intp), 2, arm)
        else:
            continue
        reference, *others = counts.min(axis=1) < roles.fewest_in_cell
        levels = zip(columns[: len(others)], others, strict=True)
        thin |= {terms[c - 1] for c, rare in levels if rare or reference}
    return thin


def _mixing(x: Array, moments: Array, terms: list[Term], tailorable: set[Term]) -> Array:
    """Gram-Schmidt within each variable. Blip terms go first, so that their span is unchanged."""
    mixing = np.eye(len(moments))
    for columns in columns_by_variable(terms).values():
        if len(columns) > 1:
            index = np.array(sorted(columns, key=lambda c: terms[c - 1] not in tailorable))
            root = np.linalg.cholesky(square(moments, index) + 1e-12 * np.eye(len(index)))
            mixing[np.ix_(index, index)] = np.tril(np.linalg.inv(root))
        curves = [column for column in columns if terms[column - 1].curve is not None]
        if len(curves) > 1 and len({terms[column - 1] in tailorable for column in curves}) == 1:
            # Turn the curves to axes that are the same whichever way the variable's scale runs.
            spread = mixing[curves][:, columns] @ x[columns] * x[columns[0]]
            mixing[curves] = np.linalg.eigh(spread @ spread.T)[1].T @ mixing[curves]
    return mixing


def _blocks(terms: list[Term], tailorable: set[Term], keep: frozenset[str]) -> list[Block]:
    blocks: list[Block] = []
    for variable, columns in columns_by_variable(terms).items():
        straight = [column for column in columns if terms[column - 1].curve is None]
        curved = columns[len(straight) :]
        for part, parent in ((straight, None), (curved, len(blocks))):
            if part:
                in_blip = [column for column in part if terms[column - 1] in tailorable]
                kept = variable in keep and parent is None
                blocks.append(Block(variable, part, in_blip, kept, parent))
    return blocks
