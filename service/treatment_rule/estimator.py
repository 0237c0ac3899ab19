"""`TreatmentRule`: a spec's fields as parameters, and a model as what fitting finds."""

from inspect import Parameter, Signature
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from service.errors import InputError
from service.estimation.learners.library import ROLES
from service.evaluation.evaluate import evaluate
from service.fitting import fit
from service.limits import DEFAULT_LIMITS
from service.model import Model
from service.running import Progress
from service.scoring import Scorer
from service.scoring.batch.files import score_table
from service.scoring.scorer import stage_index
from service.spec import ReadOptions, Spec
from service.spec.base import outside
from service.spec.benefit import MinBenefit
from service.spec.harms import HarmWeights
from service.tables import Table
from service.tables.content import Request
from service.tables.formats.frames import read_frame
from service.treatment_rule.frames import (
    as_fitted,
    as_frame,
    as_stored,
    beside,
    is_unnamed,
    own_labels,
)
from service.treatment_rule.summary import RuleSummary, coefficients, summarise

# scikit-learn takes an estimator's parameters from its signature. Making that from the spec
# keeps the two the same.
_DEFAULTS = {
    name: None if field.is_required() else field.default
    for name, field in Spec.model_fields.items()
} | {f"{role}_learner": None for role in ROLES}
_SIGNATURE = Signature(
    [
        Parameter("self", Parameter.POSITIONAL_OR_KEYWORD),
        *(Parameter(name, Parameter.KEYWORD_ONLY, default=d) for name, d in _DEFAULTS.items()),
    ]
)


class TreatmentRule(BaseEstimator):  # type: ignore[misc]
    """Learn who should get which arm.

    Every field of a spec is a keyword, with the same default. `propensity_learner`,
    `outcome_learner` and `dropout_learner` take any scikit-learn estimator, and giving one implies
    `nuisance="learned"`.

    Fitting sets `model_`, the model document; `coef_`, the blip's coefficients; and `arms_`, each
    stage's arms with the control first. As in scikit-learn, `n_features_in_` counts the columns of
    `X`, and `feature_names_in_` holds their names if they have any. Later, named columns are found
    by name, and an array must have the same columns in the same order.
    """

    def __init__(self, **parameters: Any) -> None:
        _SIGNATURE.bind(self, **parameters)
        for name, default in _DEFAULTS.items():
            own = default.copy() if isinstance(default, list | dict) else default
            setattr(self, name, parameters.get(name, own))

    __init__.__signature__ = _SIGNATURE  # type: ignore[attr-defined]

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator for a model that was stored or exported."""
        return cls(**model.spec.model_dump(exclude_defaults=True))._holding(model, None, None)

    def fit(
        self, X: Any, y: Any = None, *, treatment: Any = None, progress: Progress | None = None
    ) -> Self:
        """`X` is the whole trial, or with `y` and `treatment`, the columns other than those.

        If `y` is given, `covariates` defaults to the columns of `X` that have no other role.
        """
        fields = self.get_params(deep=False)
        given = {role: fields.pop(f"{role}_learner") for role in ROLES}
        learners = {role: learner for role, learner in given.items() if learner is not None}
        fields = {k: v for k, v in fields.items() if not (v is None and _DEFAULTS[k] is None)}
        fields = {name: _plain(value) for name, value in fields.items()}
        if learners:
            fields["nuisance"] = "learned"
        data = X if isinstance(X, str | PathLike) else as_frame(X)
        if y is not None or treatment is not None:
            features = list(map(str, as_frame(data).columns))
            data = _joined(data, fields, outcome=y, treatment=treatment)
            if y is not None and not fields.keys() & {"covariates", "stages"}:
                roles = Spec.model_validate(fields | _NO_COVARIATES)
                fields["covariates"] = _unused(features, roles)
        return self._holding(fit(data, fields, progress=progress, learners=learners), data, X)

    def recommend(
        self,
        X: Any,
        *,
        stage: int | None = None,
        allowed_arms: list[Any] | None = None,
        min_benefit: MinBenefit | None = None,
        allow_missing: bool = False,
        harm_weights: HarmWeights | None = None,
        study: Any = None,
    ) -> pd.DataFrame:
        """For each row of `X`: its arm, intervals and warnings, or else its `error`."""
        check_is_fitted(self)
        frame = self._frame(X)
        decision = Scorer(self.model_).decision(stage, _plain(study))
        question = decision.question(
            _plain(allowed_arms), min_benefit, allow_missing, _plain(harm_weights)
        )
        request = Request(ReadOptions(), DEFAULT_LIMITS, inherited=[self.model_.spec])
        table = Table(read_frame(frame, request), request)
        found: pd.DataFrame = pa.table(score_table(decision, table, question)).to_pandas()
        own = self.arms_[stage_index(self.model_, stage)]
        labels = dict(zip(decision.stage.arms, own, strict=True))
        for column in {"recommended", "blip_arm", "runner_up"}.intersection(found):
            found[column] = found[column].map(labels)
        return found.set_axis(frame.index)

    def predict(self, X: Any, **options: Any) -> NDArray[Any]:
        """The recommended arms. It takes the options of `recommend`, and refuses a bad row."""
        found = self.recommend(X, **options)
        if len(failed := np.flatnonzero(found["error"].notna())):
            code, _, message = found["error"].iloc[failed[0]].partition(": ")
            detail = (
                f"{len(failed)} of {len(found)} rows cannot be scored; `recommend` gives the "
                f"others. Row {failed[0] + 1}: {message}"
            )
            raise InputError.at("X", code, detail, int(failed[0]) + 1)
        return found["recommended"].to_numpy()

    def score(self, X: Any, y: Any = None, *, treatment: Any = None) -> float:
        """The mean outcome of new patients under the rule, negated if lower is better.

        It is net of `min_benefit` and of the weighted harms, whose columns `X` must have. These
        patients are taken to be assigned as the trial's were.
        """
        check_is_fitted(self)
        spec = self.model_.spec
        names = {"outcome": spec.outcome, "treatment": spec.treatment}
        data = _joined(self._frame(X), names, outcome=y, treatment=treatment)
        given = {"propensity": [stage.propensity for stage in spec.decisions]}
        found = evaluate(self.model_, data, given)
        assert found.value
        pairs = zip(spec.harms, found.harms, strict=True)
        harms = sum(harm.sign * harm.weight * own.value.estimate for harm, own in pairs)
        return spec.sign * found.value.estimate + harms - (found.burden or 0)

    def summary(self) -> RuleSummary:
        """The rule, its coefficients and its warnings, as statsmodels lays out a result."""
        check_is_fitted(self)
        return summarise(self.model_)

    def _frame(self, X: Any) -> pd.DataFrame:
        if self._columns is None:
            return as_stored(X, self.model_.spec.columns)
        return as_fitted(X, self._columns)

    def _holding(self, model: Model, data: Any, X: Any) -> Self:
        for name in ("n_features_in_", "feature_names_in_"):
            self.__dict__.pop(name, None)
        self._columns: list[str] | None = None
        if not (X is None or isinstance(X, str | PathLike)):
            self._columns = list(map(str, as_frame(X).columns))
            self.n_features_in_ = len(self._columns)
            if not is_unnamed(X):
                self.feature_names_in_ = np.array(self._columns, dtype=object)
        self.model_, self.coef_ = model, coefficients(model)
        self.arms_ = [own_labels(data, stage.treatment, stage.arms) for stage in model.decisions]
        return self

    def _repr_html_(self) -> str:
        if hasattr(self, "model_"):
            return self.summary().as_html()
        from sklearn.utils import estimator_html_repr

        return str(estimator_html_repr(self))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}


_NO_COVARIATES: dict[str, Any] = {"covariates": [], "tailoring": [], "keep": []}
_NO_COVARIATES |= {"splines": [], "categorical": [], "cut_points": {}}


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values, such as `frame.columns`, as a spec takes them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _joined(data: Any, fields: dict[str, Any], **columns: Any) -> pd.DataFrame:
    """Put each column that was given apart beside `data`, and name it in `fields` if need be."""
    frame = as_frame(data)
    for field, values in columns.items():
        if values is not None:
            own = getattr(values, "name", None)
            name = fields.setdefault(field, own if isinstance(own, str) and own else field)
            frame = beside(frame, values, name, "y" if field == "outcome" else field)
    return frame


def _unused(features: list[str], roles: Spec) -> list[str]:
    """The columns that the spec gives no role."""
    if roles.dropout and roles.dropout.covariates:
        detail = "`dropout` may list columns measured after treatment, so give `covariates` too."
        raise InputError.at("covariates", "invalid_spec", detail)
    given = roles.propensity.column if roles.propensity else None
    taken = [*roles.outcome_columns, *roles.row_columns, roles.treatment, given]
    return outside(
        features, list(filter(None, [*taken, roles.weights, roles.cluster, roles.study]))
    )
