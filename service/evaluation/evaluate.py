"""cohort → the rule's answers → scores → evaluation."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import compress
from typing import Any
from uuid import uuid4

import numpy as np

from service.codes import RANK
from service.errors import FitError
from service.evaluation import notices
from service.evaluation.calibration import stored_predictions
from service.evaluation.cohort import read_cohort
from service.evaluation.cohort_spec import renaming
from service.evaluation.comparison import Rival, compare, reference, require_comparable
from service.evaluation.groups import groups, within_group
from service.evaluation.nuisances import cohort_scores
from service.evaluation.policy import Scores
from service.evaluation.shift import arm_shares, shifts
from service.evaluation.training_data import was_fitted_on
from service.evaluation.value import gain_over_best, in_words, performance, shortage, too_few
from service.labels import label_key
from service.limits import DEFAULT_LIMITS, Limits
from service.model import Model
from service.model.evaluation import Evaluation, Findings
from service.running import Progress, numerics
from service.spec.evaluation import EvaluationSpec
from service.trial.reader import TableReader


def evaluate(
    model: Model,
    data: Any,
    spec: EvaluationSpec | Mapping[str, Any] | None = None,
    *,
    against: Model | None = None,
    by: str | Sequence[str] = (),
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Evaluation:
    """Judge a stored rule on new patients, without refitting it.

    Args:
        model: The rule to judge.
        data: The new patients, in any form that `fit` takes.
        spec: How their file differs from the trial's.
        against: Another model to compare with.
        by: Columns whose groups are also judged apart.
        limits: The largest table to accept.
        progress: Is called with the share done and the step under way.
    """
    given = EvaluationSpec.model_validate(spec or {})
    models = [model, against] if against else [model]
    columns = list(dict.fromkeys([by] if isinstance(by, str) else by))
    try:
        with numerics():
            return _evaluate(models, data, given, columns, limits, progress or (lambda *_: None))
    except np.linalg.LinAlgError:
        raise FitError(
            "no_solution",
            "The new patients' covariates are too nearly collinear to allow for. Merge rare "
            "categories, or leave out a column that the rule does not need.",
        ) from None


def _evaluate(
    models: list[Model],
    data: Any,
    given: EvaluationSpec,
    by: list[str],
    limits: Limits,
    progress: Progress,
) -> Evaluation:
    progress(0.0, "Reading the patients")
    model, rename = models[0], renaming(given, [each.spec for each in models])
    for other in models[1:]:
        require_comparable(model, other, rename)
    by = list(map(rename, by))
    cohort = read_cohort(data, models, given, rename, by, limits)
    trial, answers, rows = cohort.trial, cohort.answers[0], cohort.trial.sample.rows
    reader = TableReader(cohort.table)
    coded = set(map(label_key, [*trial.spec.categorical, trial.spec.cluster or ""]))
    grouped = {name: groups(reader, name, rows, coded=label_key(name) in coded) for name in by}
    seen = [
        was_fitted_on(each, stages[0], cohort, rename, limits)
        for each, stages in zip(models, cohort.answers, strict=True)
    ]

    progress(0.4, "Allowing for how treatment was given")
    scores, warnings = cohort_scores(trial, answers, limits)
    warnings += [*notices.overlap(scores, trial), *notices.unpredicted(scores)]
    rival = Rival.of(models[1], cohort.answers[1], scores, rows) if models[1:] else None

    progress(0.8, "Judging the rule")
    found, shift = _findings(scores, rival, seen), shifts(answers)
    warnings += map(notices.fitted_on, compress(models, seen))
    warnings += [*notices.results(found), *notices.differences(shift)]
    warnings += [*notices.left_out(cohort.unscored, len(rows)), *cohort.notices]
    warnings += [warning for warning in model.warnings if warning.code == "synthetic_data"]
    return Evaluation(
        **dict(found),
        id=uuid4().hex,
        model=reference(model),
        created_at=datetime.now(UTC),
        software_version=version("pdr-service"),
        data_hash=trial.digest(),
        spec=given.model_dump(mode="json", exclude_unset=True),
        n_unscored=cohort.table.n_rows - len(rows),
        unscored=cohort.unscored,
        training_data=seen[0],
        shift=shift,
        arms=arm_shares(answers, rows),
        by={
            name: {
                label: _findings(within_group(scores, part), rival and rival.take(part), seen)
                for label, part in parts.items()
            }
            for name, parts in grouped.items()
        },
        warnings=sorted(warnings, key=lambda warning: RANK[warning.severity]),
    )


def _findings(scores: Scores, rival: Rival | None, seen: list[bool]) -> Findings:
    """`seen` says of each rule whether it was fitted on these patients."""
    if lack := shortage(scores):
        return Findings(n_used=len(scores.y), summary=too_few(lack))
    stages = [stored_predictions(scores, stage) for stage in range(len(scores.arms))]
    gain = gain_over_best(scores)
    found = dict(performance(scores, gain, stages, tailors=scores.tailors, held_out=False))
    if seen[0]:
        summary = (
            "The rule was fitted on these patients, or on many of them, so they cannot show that "
            f"tailoring helps. The gain on them, which flatters it, is {in_words(scores, gain)}."
        )
        found |= {"established": False, "summary": summary}
    against = compare(scores, rival, fair=not any(seen)) if rival else None
    return Findings(**found, n_used=len(scores.y), against=against)
