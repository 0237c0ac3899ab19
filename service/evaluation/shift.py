"""How the new patients differ from the trial's, so far as a stored model remembers those."""

import math
from collections.abc import Iterator

import numpy as np

from service.arrays import Index
from service.evaluation.stored_rule import Answers
from service.model import Stage, Variable
from service.model.evaluation import ArmShare, Shift
from service.rule.terms import Term

# A mean of fewer would come near to giving a patient's value away.
_FEWEST_VALUES = 10


def trial_means(stage: Stage) -> dict[Term, float]:
    """Of each number and level. A model keeps them as the centres of its terms."""
    means = {
        term.definition: term.center
        for term in (
            stage.posterior.terms if stage.posterior and not stage.tree else stage.baseline
        )
        if term.variable and term.curve is None and not term.times
    }
    for variable in stage.variables:
        others = [means.get(Term(variable.name, level)) for level in variable.levels[1:]]
        if others and None not in others:
            means[Term(variable.name, variable.levels[0])] = max(1 - sum(filter(None, others)), 0)
    return means


def shifts(answers: list[Answers]) -> list[Shift]:
    """Among all who were given an arm, whether or not the rule could score them."""
    return [
        shift
        for number, stage in enumerate(answers, start=1)
        for variable in stage.stage.variables
        if variable.name in stage.values
        for shift in _shifts(number, stage, variable)
    ]


def arm_shares(answers: list[Answers], rows: Index) -> list[ArmShare]:
    shares = []
    for number, stage in enumerate(answers, start=1):
        members, trial = rows[stage.given[rows] >= 0], stage.stage
        shares += [
            ArmShare(
                stage=number,
                arm=name,
                given_in_trial=trial.arm_sizes[name] / max(trial.n_used, 1),
                given=float(np.mean(stage.given[members] == arm)),
                recommended_in_trial=trial.diagnostics.recommended_share.get(name),
                recommended=float(np.mean(stage.best[members] == arm)),
            )
            for arm, name in enumerate(trial.arms)
        ]
    return shares


def _shifts(number: int, answers: Answers, variable: Variable) -> Iterator[Shift]:
    treated = answers.given >= 0
    values = answers.values[variable.name][treated]
    values = values[~np.isnan(values) | answers.unknown[variable.name][treated]]
    if len(values) < _FEWEST_VALUES:
        return
    outside = np.isnan(values)
    if variable.range:
        outside = (values < variable.range[0]) | (values > variable.range[1])
    means, name = trial_means(answers.stage), variable.name
    for term in [Term(name, level) for level in variable.levels] or [Term(name)]:
        x, trial = term.value({name: values}, {name: variable}), means.get(term)
        cohort, variance, difference = float(x.mean()), float(x.var()), None
        if trial is not None:
            # A share has a known variance in the trial too. A number has only the cohort's.
            if term.level is not None or variable.indicator:
                variance = (variance + trial * (1 - trial)) / 2
            if variance > (1e-9 * cohort) ** 2:
                difference = (cohort - trial) / math.sqrt(variance)
        yield Shift(
            stage=number,
            variable=variable.name,
            level=term.level,
            tailoring=variable.name in answers.required,
            trial=trial,
            cohort=cohort,
            difference=difference,
            outside=float(outside.mean()),
        )
