"""table → trial → stages → evidence → model."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import numpy as np

from service.errors import FitError
from service.evidence.bootstrap import bootstrap
from service.evidence.diagnostics import diagnose
from service.evidence.notices import model_notices, stage_notices
from service.evidence.overlap import require_overlap
from service.evidence.validation import validate
from service.fitting import claims
from service.fitting.summary import describe_stage
from service.limits import DEFAULT_LIMITS, Limits
from service.model import Model, MultiStageModel, Notice, SingleStageModel, Stage
from service.model.evidence import Validation
from service.procedure.running import Progress, numerics, part_of
from service.procedure.stages import fit_stages
from service.spec import Spec
from service.tables import Table, table_from_frame
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.trial.trial import Trial

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(
    data: "Table | DataFrame",
    spec: Spec | Mapping[str, Any],
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """Learn a treatment rule. `progress` is told the share done and the step under way."""
    spec = Spec.model_validate(spec)
    table = data if isinstance(data, Table) else table_from_frame(data, spec, limits=limits)
    try:
        with numerics():
            return _fit(TableReader(table), spec, limits, progress or (lambda share, step: None))
    except np.linalg.LinAlgError:
        raise FitError(
            "no_solution",
            "These data do not determine the model: some terms are too nearly collinear once the "
            "patients are weighted. Use fewer covariates, or merge rare categories.",
        ) from None


def _fit(reader: TableReader, spec: Spec, limits: Limits, progress: Progress) -> Model:
    progress(0.0, "Checking the data")
    trial = prepare(reader, spec, limits)
    fitted, validated = np.cumsum([2, spec.validation_folds]) / (
        2 + spec.validation_folds + spec.bootstrap
    )
    progress(fitted / 2, "Fitting the rule")
    fits = fit_stages(trial, trial.sample, limits)
    for stage_fit in fits:
        require_overlap(stage_fit)
    validation, calibrations = validate(fits, limits, part_of(progress, fitted, validated))
    bootstraps = bootstrap(fits, limits, part_of(progress, validated, 1.0))

    stages, notices = [], [*reader.table.notices, *reader.notices]
    for number, stage_fit in enumerate(fits):
        diagnostics = diagnose(stage_fit, reader.table.row_number, calibrations[number])
        stages.append(stage := describe_stage(stage_fit, diagnostics, bootstraps[number]))
        prefix = f"Stage {number + 1}: " if spec.stages else ""
        found = stage_notices(stage_fit, stage)
        notices += [Notice(code=code, message=prefix + message) for code, message in found]
    found = model_notices(trial, stages, validation)
    notices += [Notice(code=code, message=message) for code, message in found]
    return _document(trial, stages, validation, notices)


def _document(
    trial: Trial, stages: list[Stage], validation: Validation | None, notices: list[Notice]
) -> Model:
    spec, used = trial.spec, len(trial.sample.rows)
    fields: dict[str, Any] = {
        "id": uuid4().hex,
        "name": spec.name,
        "version": 1,
        "created_at": datetime.now(UTC),
        "software_version": _software_version(),
        "data_hash": trial.digest(),
        "spec": spec,
        "n_used": used,
        "n_dropped": len(trial.y) - used,
        "scale": claims.scale(spec),
        "measure": claims.measure(spec),
        "validation": validation,
        "warnings": notices,
    }
    if not spec.stages:
        return SingleStageModel(**dict(stages[0]) | fields)
    return MultiStageModel(
        **fields,
        stages=stages,
        rule=" ".join(f"Stage {n}: {stage.rule}" for n, stage in enumerate(stages, start=1)),
        tailoring_variables=list(dict.fromkeys(v for s in stages for v in s.tailoring_variables)),
    )


@cache
def _software_version() -> str:
    return version("pdr-service")
