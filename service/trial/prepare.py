"""Check a table against a spec, and make the trial."""

from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np

from service.arrays import Array, Index, Mask
from service.errors import FitError
from service.labels import label_key
from service.limits import Limits
from service.model import Notice
from service.spec import PropensitySpec, Spec, StageSpec
from service.tables.columns import CategoryColumn, Column, NumberColumn
from service.trial.arms import dose_arms, labelled_arms
from service.trial.given_propensity import column_probabilities, known_probabilities
from service.trial.harms import naming_harm, with_harms
from service.trial.losses import check_losses
from service.trial.missing import Need, usable_rows
from service.trial.outcome import positive_values
from service.trial.outcome_columns import OutcomeColumns
from service.trial.reader import TableReader
from service.trial.studies import as_covariate, read_studies
from service.trial.trial import Learners, Sample, Trial, TrialStage

FEWEST_ROWS = 10
FEWEST_CLUSTERS = 4
NOT_RANDOMISED = "not randomised"


@dataclass(frozen=True)
class _StageColumns:
    spec: StageSpec
    treatment: Column
    covariates: list[Column]
    propensity_covariates: list[Column]
    propensity_column: NumberColumn | None
    randomised: Mask | None
    """None at the first stage, where everyone must be."""

    @property
    def needs(self) -> list[Need]:
        fillable = self.covariates + self.propensity_covariates
        given = [self.treatment, *filter(None, [self.propensity_column])]
        return [Need(c, self.randomised) for c in given] + [
            Need(c, self.randomised, imputable=True) for c in fillable
        ]


def prepare(
    reader: TableReader, spec: Spec, limits: Limits, learners: Learners | None = None
) -> Trial:
    """Where outcomes can be lost, the trial is not ready to fit until `complete_outcomes`."""
    outcome = OutcomeColumns.read(reader, spec)
    stages = [_read_stage(reader, spec, index) for index in range(len(spec.decisions))]
    weights = reader.numbers(spec.weights, "weights") if spec.weights else None
    cluster = reader.labels(spec.cluster, "cluster") if spec.cluster else None
    study = reader.labels(spec.study, "study") if spec.study else None

    needs = outcome.needs(spec) + [Need(column) for column in (weights, cluster, study) if column]
    harms = []
    for of_harm in spec.harm_specs:
        with naming_harm(of_harm.outcome, reader.notices):
            harms.append(OutcomeColumns.read(reader, of_harm))
        needs += harms[-1].needs(of_harm)
    usable = usable_rows(reader, needs + [n for stage in stages for n in stage.needs], spec)
    if weights and (unweighted := usable & (weights.values == 0)).any():
        message = f"{np.count_nonzero(unweighted)} rows with a weight of zero were left out."
        reader.notices.append(Notice.of("zero_weights", message))
        usable &= ~unweighted
    rows = np.flatnonzero(usable)
    clusters = cluster.codes.astype(np.intp) if cluster else None
    _check_size(rows, clusters, "")

    outcomes = outcome.values(reader, rows, spec)
    decisions = []
    for stage in stages:
        members = rows if stage.randomised is None else rows[stage.randomised[rows]]
        _check_size(members, clusters, f" with a value of {stage.spec.treatment!r}")
        decisions.append(_decide(reader, stage, members, spec, limits))
    if outcomes.incomplete:
        settled = spec.model_copy(update=outcomes.filled)
        check_losses(outcomes.incomplete, rows, decisions[0].arms, settled)
    trial = Trial(
        spec=_filled(spec, outcomes.filled, decisions),
        y=outcomes.y,
        exposure=outcomes.exposure,
        weight=positive_values(reader, weights, rows, "weights")
        if weights
        else np.ones(len(usable)),
        decisions=decisions,
        sample=Sample.of(rows, None if clusters is None else clusters[rows]),
        incomplete=outcomes.incomplete,
        learners=learners or {},
        grades=outcomes.grades,
    )
    if study:
        recorded = list(reader.recorded_covariates(spec).values())
        studies = read_studies(study, rows, recorded, reader.notices)
        trial = replace(trial, studies=studies, study_level=as_covariate(study))
    return with_harms(reader, trial, harms)


def _read_stage(reader: TableReader, spec: Spec, index: int) -> _StageColumns:
    stage = spec.decisions[index]
    earlier = {label_key(s.treatment): at for at, s in enumerate(spec.decisions[:index])}

    def read(name: str, field: str) -> Column:
        if (key := label_key(name)) not in earlier:
            return reader.covariate(name, spec, field)
        column = reader.column(name, field, "category")
        # At any stage after the first, an empty treatment is a fact and not a gap.
        if earlier[key] > 0 and isinstance(column, CategoryColumn) and column.missing.any():
            codes = np.where(column.missing, len(column.levels), column.codes).astype(np.int32)
            return CategoryColumn(name, codes, (*column.levels, NOT_RANDOMISED))
        return column

    treatment = (reader.numbers if spec.dose_bins else reader.labels)(stage.treatment, "treatment")
    covariates = {name: read(name, "covariates") for name in stage.covariates}
    propensity = stage.propensity or PropensitySpec(covariates=stage.covariates)
    return _StageColumns(
        spec=stage.model_copy(update={"propensity": propensity}),
        treatment=treatment,
        covariates=list(covariates.values()),
        propensity_covariates=[
            covariates.get(name) or read(name, "propensity")
            for name in dict.fromkeys(propensity.covariates or [])
        ],
        propensity_column=(
            reader.numbers(propensity.column, "propensity") if propensity.column else None
        ),
        randomised=~treatment.missing if index else None,
    )


def _decide(
    reader: TableReader, stage: _StageColumns, rows: Index, spec: Spec, limits: Limits
) -> TrialStage:
    given = stage.spec
    if isinstance(stage.treatment, NumberColumn):
        arms = dose_arms(reader, stage.treatment, rows, given.control, spec.dose_bins or 0)
    else:
        coded = label_key(given.treatment) in map(label_key, spec.categorical)
        arms = labelled_arms(reader, stage.treatment, rows, given.control, limits, coded=coded)
    propensity: list[Column] | Array = stage.propensity_covariates
    if column := stage.propensity_column:
        propensity = column_probabilities(reader, column, rows, arms, stage.covariates)
    elif given.propensity and given.propensity.probability is not None:
        propensity = known_probabilities(given.propensity.probability, arms)
    tailoring = given.covariates if given.tailoring is None else given.tailoring
    filled = given.model_copy(update={"control": arms.labels[0], "tailoring": tailoring})
    return TrialStage(filled, arms, stage.covariates, propensity)


def _check_size(rows: Index, clusters: Index | None, which: str) -> None:
    if len(rows) < FEWEST_ROWS:
        detail = (
            f"There are {len(rows)} usable rows{which}, and a fit needs at least {FEWEST_ROWS}. "
            "Add patients, or fill in missing values."
        )
        raise FitError("too_few_rows", detail)
    if clusters is not None and (count := len(np.unique(clusters[rows]))) < FEWEST_CLUSTERS:
        detail = (
            f"The rows{which} fall in {count} clusters, and robust errors need at least "
            f"{FEWEST_CLUSTERS}. Give so few groups as a covariate, not as `cluster`."
        )
        raise FitError.at("cluster", "too_few_clusters", detail)


def _filled(spec: Spec, outcome: dict[str, Any], decisions: list[TrialStage]) -> Spec:
    name = spec.name or f"model-{uuid4().hex[:8]}"
    staged = {"stages": [d.spec for d in decisions]} if spec.stages else dict(decisions[0].spec)
    return spec.model_copy(update={"name": name, "link": spec.link_name, **outcome, **staged})
