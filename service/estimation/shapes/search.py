"""Give an equation the shapes that its baseline needs, and those that its blip might have."""

from dataclasses import replace

import numpy as np

from service import tuned
from service.arrays import Array, Index
from service.estimation.averaging.likelihood import Expansion, Pilot, expand
from service.estimation.design.design import Design
from service.estimation.design.patients import Patients
from service.estimation.shapes.axis import Axis, Rough
from service.estimation.shapes.candidates import candidates
from service.estimation.shapes.catalogue import Catalogue
from service.estimation.shapes.cuts import quantile_cuts
from service.estimation.shapes.growth import Growth
from service.estimation.shapes.screen import Screen
from service.estimation.shapes.searched import searched_patients
from service.estimation.shapes.working import WorkingModel, unshrunk
from service.rule.terms import Term

_SCORE = "baseline score"


def with_shapes(linear: Expansion) -> Expansion:
    patients, pilot = linear.patients, linear.pilot
    searched, stands_for = searched_patients(patients.matrix)
    growth = _growth(linear, searched, stands_for)
    catalogue = growth.screens[0].catalogue
    if growth.model.is_exact(growth.residual) or not catalogue.axes:
        return linear
    growth.run()
    # So many shapes that leave no noise have learned repeated patients by heart.
    if growth.model.is_exact(growth.residual) and len(growth.effects) > tuned.MOST_EXACT_SHAPES:
        return linear
    found, in_blips = (
        dict.fromkeys(catalogue.rounded(t) for t in held if not catalogue.is_line(t))
        for held in (growth.in_baseline, growth.in_blips)
    )
    possible = candidates(growth, pilot.scale.unit, len(searched) / patients.matrix.n)
    shapes = {
        term: candidate
        for term, candidate in (found | possible).items()
        # Rounding its cut-points can leave a narrow shape with nobody in it.
        if term not in patients.design.terms and np.ptp(catalogue.value(term))
    }
    if not shapes:
        return linear
    shaped = patients.with_shapes(shapes)
    design, matrix = shaped.design, shaped.matrix

    column = {term: at for at, term in enumerate(design.terms, start=1)}
    needed = np.array([column[term] for term in found if term in shapes], dtype=np.intp)
    large = np.array([column[term] for term in in_blips if term in shapes], dtype=np.intp)
    before = matrix.entries(np.arange(len(patients.matrix.x)), patients.matrix.blip)
    theta, selected = np.zeros(matrix.size), matrix.entries(needed, large)
    theta[before] = pilot.theta
    grown = Pilot(
        theta=theta,
        selected=np.concatenate([before[pilot.selected], selected]),
        prognostic=np.concatenate([pilot.prognostic, needed]),
        scale=pilot.scale,
        idle=np.setdiff1d(np.arange(matrix.size), [*before, *selected]),
    )
    learned = linear.equation.offset - _exposure(patients)
    share = 1.0
    if learned.any():
        beside = np.vstack([growth.model.matrix.x, matrix.x[needed][:, searched]])
        share = _learned_share(growth, learned[searched], beside)
    offset = _exposure(patients)
    equation = replace(linear.equation, matrix=shaped.within, offset=offset + share * learned)
    return Expansion(shaped, equation, grown, share)


def _exposure(patients: Patients) -> Array:
    return np.log(patients.trial.exposure[patients.rows])


def _growth(linear: Expansion, searched: Index, stands_for: Array) -> Growth:
    """A learned baseline is left out, since the stored model must do without it."""
    patients, pilot, design = linear.patients, linear.pilot, linear.patients.design
    equation = replace(linear.equation, offset=_exposure(patients)).take(searched)
    matrix, scale = equation.matrix, pilot.scale
    state, fitted = expand(equation, pilot.theta, pilot.precision(), scale.unit)
    weight = np.maximum(state.curvature, 1e-12 * state.curvature.mean()) * stands_for
    residual = state.residual * stands_for

    spike = np.full(
        len(matrix.blip), len(matrix.blip) / (tuned.PRIOR.spike_sds[1] * scale.unit) ** 2
    )
    spike[design.blip_places(design.kept)] = 1 / scale.max_coefficient**2
    model = WorkingModel(
        matrix=matrix,
        weight=weight,
        response=matrix.own(state.eta_by_arm) - state.theta[0] + residual / weight,
        cluster=None if patients.cluster is None else patients.cluster[searched],
        precision=(scale.light_precision(len(matrix.x), pilot.prognostic), spike),
    )
    rows, used = patients.rows[searched], {term.variable for term in design.terms}
    every = (Axis.of(e, rows) for name, e in design.encodings.items() if name in used)
    axes = {axis.name: axis for axis in every if axis.conditions}
    tailoring = {name: axes[name] for name in design.candidates if name in axes}
    beta = matrix.coefficients(state.theta).mean(axis=0)
    bends = _score_bends(design, beta, tailoring)
    strength = dict.fromkeys(axes, 0.0)
    for term, size in zip(
        design.terms, (matrix.coefficients(state.theta)[:, 1:] ** 2).sum(axis=0), strict=True
    ):
        strength[term.variable] = strength.get(term.variable, 0) + size
    blip = baseline = Screen(Catalogue(tailoring, bends), model, strength)
    if len(tailoring) < len(axes):
        baseline = Screen(
            Catalogue(axes, bends or _score_bends(design, beta, axes)), model, strength
        )
    return Growth(model, (baseline, blip), unshrunk(residual, fitted))


def _score_bends(design: Design, beta: Array, axes: dict[str, Axis]) -> dict[Term, Rough]:
    """An effect that follows baseline risk seldom does so in a straight line."""
    slopes = design.to_user_units(np.arange(len(beta))) @ beta
    sizes = np.abs(slopes * design.scale)[1:] * [term.variable in axes for term in design.terms]
    strongest = np.argsort(-sizes, kind="stable")[: tuned.SCORE_TERMS]
    strongest = strongest[sizes[strongest] > sizes.max(initial=0) / 8].tolist()
    if len({design.terms[at].variable for at in strongest}) < 2:
        return {}
    # Free of the outcome's units and sign.
    slopes /= np.linalg.norm(sizes[strongest]) * np.sign(slopes[strongest[0] + 1])
    score = tuple((float(f"{slopes[at + 1]:.4g}"), design.terms[at]) for at in strongest)
    x = Term(_SCORE, score=score).value({n: axis.x for n, axis in axes.items()}, design.encodings)
    cuts = [round(cut, 2) for cut in quantile_cuts(np.sort(x), tuned.COARSE_CUTS)[::2].tolist()]
    bends = [Term(_SCORE, shape=shape, cut=cut) for cut in cuts for shape in ("rise", "fall")]
    return {replace(t, score=score): t.value({_SCORE: x}, {}).astype(np.float32) for t in bends}


def _learned_share(growth: Growth, learned: Array, x: Array) -> float:
    """How much of a learned baseline still predicts the outcome, beside the columns `x`."""
    weight = growth.model.weight
    rest = learned - np.linalg.lstsq((x * weight) @ x.T, x @ (weight * learned), rcond=1e-10)[0] @ x
    return float(np.clip(growth.residual @ rest / (weight @ rest**2 + 1e-300), 0, 1))
