"""Judge a rule on patients of several studies: as a whole, and within each."""

from dataclasses import replace

import numpy as np

from service import tuned
from service.arrays import Index
from service.evaluation.groups import within_group
from service.evaluation.policy import Scores, chosen
from service.evaluation.value import gain_over
from service.model import Estimate
from service.trial.trial import Trial


def left_out_whole(trial: Trial) -> Index | None:
    """Each patient's study, if there are enough to leave whole ones out."""
    column = trial.studies
    if column and len(column.labels) >= max(trial.spec.validation_folds, tuned.FEWEST_LEFT_OUT):
        return column.codes[trial.sample.rows]
    return None


def across_studies(scores: Scores, trial: Trial) -> Scores:
    """Each patient's means learn their study's level from its other patients, which saves noise.

    Studies that were left out whole count as the independent units.
    """
    if not trial.studies:
        return scores
    study, (first, *later) = trial.studies.codes[trial.sample.rows], scores.forecasts
    errors = scores.y - chosen(first.mean, first.given)
    others = np.bincount(study)[study] - 1 + tuned.FEWEST_IN_TOLD_STUDY
    level = (np.bincount(study, errors)[study] - errors) / others
    whole = left_out_whole(trial)
    return replace(
        scores,
        forecasts=[replace(own, mean=own.mean + level) for own in (first, *later)],
        averager=scores.averager if whole is None else replace(scores.averager, cluster=whole),
        harms=[across_studies(harm, trial) for harm in scores.harms],
    )


def gains_by_study(scores: Scores, rival: Index, trial: Trial) -> dict[str, Estimate]:
    """`rival` is stages by patients. A small study's gain would tell of its patients."""
    if not trial.studies:
        return {}
    study, scores = trial.studies.codes[trial.sample.rows], scores.clustered(trial.sample.cluster)
    members = np.split(np.argsort(study, kind="stable"), np.bincount(study).cumsum()[:-1])
    return {
        label: gain_over(within_group(scores, own), list(rival[:, own]))
        for label, own in zip(trial.studies.labels, members, strict=True)
        if len(own) >= tuned.FEWEST_TO_VALUE
    }
