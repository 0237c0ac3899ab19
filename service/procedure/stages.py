"""Fit every stage of a trial on a sample, the last stage first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.arrays import Array, Index
from service.design.build import Roles, build_design
from service.design.design import Design
from service.errors import FitError
from service.estimation.equation import Equation, State
from service.estimation.links import LINKS, bounded_exp
from service.estimation.matrix import ArmMatrix
from service.inference.influence import Nuisances
from service.inference.sandwich import Sampling
from service.labels import label_key
from service.limits import Limits
from service.procedure.assignment import Assignment, FittedAssignment, KnownAssignment
from service.procedure.estimate import BlipEstimate, Problem, Result
from service.procedure.methods import METHODS
from service.selection.path import Search
from service.selection.penalties import PENALTIES
from service.selection.units import Units
from service.trial.trial import Sample, Trial, TrialStage


@dataclass(frozen=True)
class StageFit:
    trial: Trial
    decision: TrialStage
    positions: Index
    """The sample's patients who were randomised at this stage, sorted by arm."""
    rows: Index
    """Their rows in the table."""
    design: Design
    assignment: Assignment
    result: Result

    @property
    def estimate(self) -> BlipEstimate:
        return self.result.estimate

    @property
    def state(self) -> State:
        """The final equation, on the selected terms, at its solution."""
        return self.estimate.solution.state

    @property
    def candidates(self) -> Equation:
        """The equation on all terms."""
        return self.estimate.problem.search.equation

    @cached_property
    def columns(self) -> Index:
        """The design's columns in the fitted baseline."""
        return self.estimate.index[: len(self.state.equation.matrix.x)]

    @property
    def blip_entries(self) -> slice:
        """Where the blips lie in the fitted θ."""
        return slice(len(self.columns), None)

    @cached_property
    def tailoring(self) -> list[str]:
        return self.estimate.variables(in_blip=True)

    @cached_property
    def close_second(self) -> tuple[int, int] | None:
        """The best arm and the next, if the rule does not tailor and cannot tell them apart."""
        if self.tailoring:
            return None
        entries, sandwich = self.blip_entries, self.estimate.sandwich
        blips = np.append(0, self.state.theta[entries])
        best, second = np.argsort(-self.trial.sign * blips, kind="stable")[:2].tolist()
        contrast = (np.eye(len(blips))[best] - np.eye(len(blips))[second])[1:]
        variance = contrast @ sandwich.covariance[entries, entries] @ contrast
        clear = (blips[best] - blips[second]) ** 2 > sandwich.critical_value**2 * variance
        return None if clear else (best, second)

    def predictors(self, rows: Index) -> Array:
        """f + γ_k for any rows of the table, arms by rows."""
        coefficients = self.state.equation.matrix.coefficients(self.state.theta)
        return coefficients @ self.design.matrix(rows)[self.columns]

    def best_arm(self, eta: Array) -> Index:
        """A tie goes to the control."""
        best: Index = (self.trial.sign * eta).argmax(axis=0)
        return best


@dataclass(frozen=True)
class _Future:
    """The sample's outcomes had every later treatment been the best, and their uncertainty."""

    y: Array
    slopes: Array
    """∂y/∂(later blip coefficients)."""
    influence: Array
    """Of each independent unit on those coefficients."""


def fit_stages(trial: Trial, sample: Sample, limits: Limits) -> list[StageFit]:
    n = len(sample.rows)
    future = _Future(trial.y[sample.rows], np.empty((0, n)), np.empty((0, sample.n_units)))
    fits: list[StageFit] = []
    for decision in reversed(trial.decisions):
        if fits:
            future = _step_back(future, fits[0])
        fits.insert(0, _fit_stage(trial, decision, sample, future, limits))
    return fits


def _step_back(future: _Future, fit: StageFit) -> _Future:
    """Add back each patient's regret, γ(best arm) − γ(arm given), on the link's scale."""
    matrix, eta, members = fit.state.equation.matrix, fit.state.eta_by_arm, fit.positions
    switch = np.equal.outer(np.arange(matrix.n_arms), fit.best_arm(eta)) - matrix.given
    regret = (switch * eta).sum(axis=0)
    y, slopes = future.y.copy(), future.slopes.copy()
    if fit.trial.spec.link_name == "log":
        y[members] *= bounded_exp(regret)
        slopes[:, members] *= bounded_exp(regret)
        switch *= y[members]
    else:
        y[members] += regret
    own = np.zeros((matrix.size - len(matrix.x), len(y)))
    own[:, members] = np.vstack([matrix.x_blip * arm for arm in switch[1:]])
    influence = fit.estimate.sandwich.by_unit[fit.blip_entries]
    return _Future(y, np.vstack([slopes, own]), np.vstack([future.influence, influence]))


def _fit_stage(
    trial: Trial, decision: TrialStage, sample: Sample, future: _Future, limits: Limits
) -> StageFit:
    spec, method, n_arms = trial.spec, METHODS[trial.spec.method], len(decision.arms.labels)
    given = decision.arms.given[sample.rows]
    positions = np.concatenate([np.flatnonzero(given == arm) for arm in range(n_arms)])
    rows, arm, y = sample.rows[positions], given[positions], future.y[positions]
    _check_fittable(decision, arm, trial.y[rows])

    roles = Roles(
        tailoring=_among(decision, decision.spec.tailoring or []),
        keep=_among(decision, spec.keep),
        splines=_among(decision, spec.splines),
        impute=spec.missing == "impute",
        fewest_in_cell=3 if method.trace else 2,
    )
    design, x = build_design(decision.covariates, rows, arm, y, roles, limits)
    matrix = ArmMatrix(x, design.blip, arm, n_arms)
    weight = trial.weight[rows] / trial.weight[rows].mean()

    assignment: Assignment
    if isinstance(columns := decision.propensity, list):
        terms = design, x
        if [c.name for c in columns] != [c.name for c in decision.covariates]:
            terms = build_design(columns, rows, arm, y, Roles(impute=roles.impute), limits)
        assignment = FittedAssignment(*terms, matrix.given, weight, 1 if method.published else 3)
        # An odds ratio is protected by P(A | Y = 0, x), not by the ordinary propensity.
        logit = spec.link_name == "logit"
        model = assignment.fit_on(weight * (y == 0)) if logit else assignment.model
    else:
        assignment, model = KnownAssignment(columns, rows), None

    equation = Equation(
        matrix=matrix,
        y=y,
        offset=np.log(trial.exposure[rows]),
        sampling=weight,
        propensity=(model or assignment).values,
        link=LINKS[spec.link_name],
        weighting=method.weighting(spec.link_name, known_propensity=model is None),
    )
    units, penalty = Units.of(design.blocks, matrix), PENALTIES[spec.penalty]
    unit = positions if len(trial.decisions) > 1 else None
    problem = Problem(
        spec,
        Search(equation, units, penalty, exhaustive=spec.tuning == "cv"),
        Nuisances(model, future.slopes[:, positions]),
        Sampling(
            unit=unit if sample.cluster is None else sample.cluster[positions],
            n_units=sample.n_units,
            clustered=sample.cluster is not None,
            later=future.influence,
        ),
    )
    return StageFit(trial, decision, positions, rows, design, assignment, method.run(problem))


def _among(decision: TrialStage, names: list[str]) -> frozenset[str]:
    """These names, as the stage's covariates spell them."""
    keys = set(map(label_key, names))
    return frozenset(c.name for c in decision.covariates if keys and label_key(c.name) in keys)


def _check_fittable(decision: TrialStage, arm: Index, y: Array) -> None:
    """A fold, a resample or a later stage can lack what the whole trial has."""
    treatment = decision.spec.treatment
    if np.bincount(arm, minlength=len(decision.arms.labels)).min() < 2:
        detail = f"An arm of {treatment!r} has too few patients. Merge it with another."
        raise FitError.at(treatment, "arm_too_small", detail)
    if y.min() == y.max():
        detail = (
            f"The outcome never varies among the patients given {treatment!r}, so its arms cannot "
            "be compared. Leave that stage out."
        )
        raise FitError.at(treatment, "constant_outcome", detail)
