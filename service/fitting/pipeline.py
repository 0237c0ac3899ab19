"""table → trial → stages → evidence → model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from service.codes import RANK
from service.errors import FitError
from service.estimation.estimators.stage import StageFit
from service.estimation.imputation.versions import complete
from service.estimation.learners.library import check_learners
from service.fitting.bootstrap import bootstrap
from service.fitting.diagnostics.figures import diagnose
from service.fitting.diagnostics.harms import add_harm_notices
from service.fitting.diagnostics.lost_patients import describe_losses
from service.fitting.diagnostics.notices import fit_notices
from service.fitting.diagnostics.overlap import require_overlap
from service.fitting.document.aggregates import aggregates
from service.fitting.document.characteristics import characteristics, recorded
from service.fitting.document.heading import heading
from service.fitting.document.question import say_question
from service.fitting.document.stage import describe_stage
from service.fitting.document.subgroups import subgroups
from service.fitting.stages import fit_stages
from service.fitting.validation import validate
from service.limits import DEFAULT_LIMITS, Limits
from service.model import Model, MultiStageModel, Notice, SingleStageModel, Stage
from service.model.parts import open_doubts
from service.model.preview import Preview
from service.running import Progress, numerics, part_of, silent
from service.spec import Spec
from service.threads import meanwhile
from service.trial.checks import check_data
from service.trial.dictionary import with_dictionary
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.trial.rows import patient_rows, row_account
from service.trial.sketch import sketch_of
from service.trial.trial import Learners, Trial


def fit(
    data: Any,
    spec: Spec | Mapping[str, Any],
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
    learners: Learners | None = None,
) -> Model:
    """Learn a treatment rule.

    Args:
        data: A file's path, a list of rows, a `Table`, or a pandas, polars or Arrow table.
        spec: A `Spec`, or a dictionary of its fields.
        limits: The largest table and model to accept.
        progress: Is called with the share done and the step under way.
        learners: scikit-learn estimators for `nuisance: learned`, under the keys "propensity",
            "outcome" and "dropout".
    """
    spec = Spec.model_validate(spec)
    check_learners(learners := learners or {}, spec)
    table = patient_rows(data, spec, limits)
    try:
        with numerics():
            return _fit(TableReader(table), spec, learners, limits, progress or silent)
    except np.linalg.LinAlgError:
        raise FitError(
            "no_solution",
            "These data do not determine the model: some terms are too nearly collinear once the "
            "patients are weighted. Use fewer covariates, or merge rare categories.",
        ) from None


def preview(
    data: Any, spec: Spec | Mapping[str, Any], *, limits: Limits = DEFAULT_LIMITS
) -> Preview:
    """Read and check a trial as `fit` does, and say the question back, without fitting."""
    spec = Spec.model_validate(spec)
    reader = TableReader(patient_rows(data, spec, limits))
    with numerics():
        question = _read(reader, spec, {}, limits)[1]
    notices = sorted([*reader.table.notices, *reader.notices], key=lambda n: RANK[n.severity])
    doubts = open_doubts(notices, spec.acknowledged)
    return Preview(question=question, warnings=notices, doubts=doubts)


def _read(reader: TableReader, spec: Spec, learners: Learners, limits: Limits) -> tuple[Trial, str]:
    """The checked trial, and its question."""
    trial = prepare(reader, with_dictionary(reader, spec), limits, learners)
    check_data(reader, trial)
    return trial, say_question(reader, trial)


def _fit(
    reader: TableReader, spec: Spec, learners: Learners, limits: Limits, progress: Progress
) -> Model:
    progress(0.0, "Checking the data")
    trial, question = _read(reader, spec, learners, limits)
    cells = len(trial.y) * len(trial.spec.columns)
    hashes = meanwhile(lambda: {"data_hash": trial.digest(), "sketch": sketch_of(trial)}, cells)
    completed, fitted, validated = _milestones(trial)
    versions = complete(trial, limits, part_of(progress, 0.0, completed))
    progress(completed, "Fitting the rule")
    fits = fit_stages(
        versions.trial,
        trial.sample,
        limits,
        part_of(progress, completed, fitted),
        versions=versions,
    )
    for stage_fit in fits:
        require_overlap(stage_fit)
    validation, calibrations = validate(
        fits, versions, limits, part_of(progress, fitted, validated)
    )
    bootstraps = bootstrap(fits, versions, limits, part_of(progress, validated, 1.0))

    stages = [
        describe_stage(
            fit, diagnose(fit, reader.table.row_number, calibration), replicates, validation
        )
        for fit, calibration, replicates in zip(fits, calibrations, bootstraps, strict=True)
    ]
    stages = [_with_patients(reader, *pair) for pair in zip(fits, stages, strict=True)]
    stages[0] = stages[0].model_copy(update={"aggregates": aggregates(fits[0])})
    losses = describe_losses(fits[0])
    notices = [*reader.table.notices, *reader.notices]
    notices += fit_notices(fits, stages, validation, losses)
    add_harm_notices(fits[0], notices)
    found = {"question": question, "validation": validation, "losses": losses, **hashes()}
    return _document(reader, spec, trial, stages, notices, found)


def _with_patients(reader: TableReader, fit: StageFit, stage: Stage) -> Stage:
    given = fit, stage.variables, recorded(reader, fit)
    return stage.model_copy(
        update={"characteristics": characteristics(*given), "subgroups": subgroups(*given)}
    )


def _milestones(trial: Trial) -> list[float]:
    """The shares of the work that are done once it is completed, fitted and validated."""
    spec = trial.spec
    # In linear fits. Learning dwarfs the rest, and a validation fold learns on fewer folds.
    whole, fold = (60, 15) if spec.nuisance == "learned" else (1, 1)
    first = 1 + (whole if trial.has_stand_ins else 0)
    work = np.cumsum([first, whole, fold * spec.validation_folds, spec.bootstrap])
    shares: list[float] = (work[:3] / work[3]).tolist()
    return shares


def _inferred(asked: Spec, found: Spec) -> list[str]:
    places = ["", *(f"harms.{at}." for at in range(len(asked.harms)))]
    each = zip(places, [asked, *asked.harm_specs], [found, *found.harm_specs], strict=True)
    return [
        place + field
        for place, before, after in each
        for field in ("event", "censored")
        if getattr(before, field) != getattr(after, field)
    ]


def _document(
    reader: TableReader,
    asked: Spec,
    trial: Trial,
    stages: list[Stage],
    notices: list[Notice],
    found: dict[str, Any],
) -> Model:
    spec, used = trial.spec, len(trial.sample.rows)
    fields = heading(spec, notices) | {
        **found,
        "inferred": _inferred(asked, spec),
        "n_used": used,
        "n_dropped": len(trial.y) - used,
        "row_account": row_account(reader.table, trial),
    }
    if not spec.stages:
        return SingleStageModel(**dict(stages[0]) | fields)
    return MultiStageModel(
        **fields,
        stages=stages,
        rule=" ".join(f"Stage {n}: {stage.rule}" for n, stage in enumerate(stages, start=1)),
        tailoring_variables=list(dict.fromkeys(v for s in stages for v in s.tailoring_variables)),
    )
