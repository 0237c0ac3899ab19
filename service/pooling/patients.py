"""The pooled design, made from the sites' moments, with stand-ins for its rows."""

import numpy as np

from service.arrays import Array, square
from service.estimation.design.arm_matrix import ArmMatrix
from service.estimation.design.build import Standardised
from service.estimation.design.design import Design
from service.estimation.design.patients import Patients
from service.estimation.design.rank import aliased
from service.estimation.design.terms import Encoding, LevelEncoding, NumberEncoding
from service.labels import among
from service.model import Variable
from service.pooling.covariates import Covariates
from service.pooling.stand_ins import StandIns
from service.rule.terms import Term
from service.spec import Spec
from service.tables.columns import CategoryColumn, NumberColumn
from service.trial.arms import Arms
from service.trial.trial import Sample, Trial, TrialStage


def pooled_patients(covariates: Covariates, stand_ins: StandIns, spec: Spec) -> Patients:
    """They share the arms evenly, and have no outcomes."""
    design, first = _design(covariates, stand_ins, spec), covariates.sites[0].model
    rows, count = np.arange(len(stand_ins.site)), len(first.arms)
    arm, ones = rows * count // len(rows), np.ones(len(rows))
    decision = TrialStage(
        spec.decisions[0],
        Arms(tuple(first.arms), arm, first.doses),
        [encoding.column for encoding in design.encodings.values()],
        np.full((count, len(rows)), 1 / count),
    )
    sample, y = Sample(rows, None), np.full(len(rows), np.nan)
    matrix = ArmMatrix(design.matrix(rows), design.blip, arm, count)
    trial = Trial(spec, y, ones, ones, [decision], sample)
    return Patients(trial, sample, decision, rows, rows, None, design, matrix, y, ones)


def pooled_variables(covariates: Covariates, design: Design) -> list[Variable]:
    """As the model shows them, with the reference first."""
    found, merged = [], [*design.untailorable, *design.dropped]
    for variable in covariates.variables:
        if isinstance(encoding := design.encodings[variable.name], LevelEncoding):
            levels = [encoding.levels[code] for code in encoding.codes]
            thin = [term.level for term in merged if term.variable == variable.name]
            variable = variable.model_copy(update={"levels": levels, "thin_levels": thin})
        found.append(variable)
    return found


def _design(covariates: Covariates, stand_ins: StandIns, spec: Spec) -> Design:
    """As with `study`, a term must vary within sites to be kept."""
    encodings = {
        variable.name: _encoding(covariates, variable, stand_ins.values[variable.name], spec)
        for variable in covariates.variables
    }
    terms = [term for encoding in encodings.values() for term in encoding.terms]
    index = np.array([0, *map(covariates.column, terms)])
    center = covariates.shares @ covariates.means[:, index]
    apart = covariates.means[:, index] - center
    within = square(np.tensordot(covariates.shares, covariates.moments, 1), index)
    whole = within + apart.T * covariates.shares @ apart
    scale = np.sqrt(np.diag(whole))
    scale[scale <= 1e-12 * np.abs(center)] = 1
    order = sorted(range(1, len(index)), key=lambda at: terms[at - 1] not in covariates.compared)
    dropped = aliased(within / np.outer(scale, scale), order, sum(s.n for s in covariates.sites))
    kept = [term for at, term in enumerate(terms, start=1) if at not in dropped]
    tailorable = covariates.compared.intersection(kept)
    asked, keep = among(encodings, spec.tailoring or []), among(encodings, spec.keep)
    untailorable = [term for term in kept if term not in tailorable and term.variable in asked]
    standardised = Standardised(encodings, terms, center, scale, whole / np.outer(scale, scale))
    no_rows = np.empty((len(index), 0))
    return standardised.design(no_rows, dropped, tailorable, untailorable, keep)[0]


def _encoding(covariates: Covariates, variable: Variable, values: Array, spec: Spec) -> Encoding:
    name, levels = variable.name, variable.levels
    if variable.range:
        return NumberEncoding(NumberColumn(name, values), *variable.range, [], spec.cuts_of(name))

    def standing(code: int) -> tuple[bool, float]:
        term = Term(name, levels[code])
        share = covariates.shares @ covariates.means[:, covariates.column(term)]
        return term in covariates.compared, float(share)

    codes = list(range(len(levels)))
    reference = max(codes, key=standing) if len(codes) > 2 else 0
    column = CategoryColumn(
        name, values.astype(np.int32), tuple(levels), variable.kind == "boolean"
    )
    return LevelEncoding(column, sorted(codes, key=lambda code: code != reference))
