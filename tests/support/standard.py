"""Textbook analyses of a trial, by statsmodels. Each gives an estimate and its standard error."""

from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.duration.survfunc import CumIncidenceRight
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime

Result = tuple[float, float]


def regression(rows: pd.DataFrame, spec: dict[str, Any], arm: str) -> Result:
    """Least squares, or Poisson for a count, with robust errors."""
    x, y = _terms(rows, spec).assign(constant=1.0), rows[spec["outcome"]]
    family = sm.families.Poisson() if spec["family"] == "count" else sm.families.Gaussian()
    y = y == spec["event"] if spec["family"] == "binary" else y
    errors: dict[str, Any] = {"cov_type": "HC0"}
    if "cluster" in spec:
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows[spec["cluster"]]}}
    fitted = sm.GLM(y.astype(float), x, family).fit(**errors)
    return fitted.params[arm], fitted.bse[arm]


def proportional_odds(rows: pd.DataFrame, spec: dict[str, Any], arm: str) -> Result:
    """The chance of doing better than a like patient on the control, less that of doing worse."""
    x, level = _terms(rows, spec), rows[spec["outcome"]].map(spec["levels"].index)
    model = OrderedModel(level, x, distr="logit")
    fitted = model.fit(method="bfgs", maxiter=500, disp=False)
    signs = np.sign(np.subtract.outer(*[np.arange(len(spec["levels"]))] * 2))

    def lead(params: Any) -> float:
        treated, control = (model.predict(params, x.assign(**{arm: on}).values) for on in (1, 0))
        return float(((treated @ signs) * control).sum(axis=1).mean())

    slopes = approx_fprime(params := fitted.params.to_numpy(), lead).ravel()
    return lead(params), float(np.sqrt(slopes @ fitted.cov_params().to_numpy() @ slopes))


def risk_difference(rows: pd.DataFrame, spec: dict[str, Any], arm: str) -> Result:
    """Aalen–Johansen, which is Kaplan–Meier where no event competes. It uses no covariate."""
    risks, errors = [], []
    for label in (arm, spec["control"]):
        own = rows[rows[spec["treatment"]].astype(str) == label]
        status = own[spec["status"]]
        ending = np.select([status == spec["event"], status == 0], [1, 0], 2)
        time = own[spec["outcome"]].to_numpy(float)
        curve = CumIncidenceRight(time, np.where(time > spec["horizon"], 0, ending))
        risks.append(curve.cinc[0][-1])
        errors.append(curve.cinc_se[0][-1])
    return risks[0] - risks[1], float(np.hypot(*errors))


def _terms(rows: pd.DataFrame, spec: dict[str, Any]) -> pd.DataFrame:
    """A column for each arm but the control, under its label, and then the covariates."""
    arms = pd.get_dummies(rows[spec["treatment"]].astype(str)).drop(columns=spec["control"])
    terms = [arms] + [pd.get_dummies(rows[[name]], drop_first=True) for name in spec["covariates"]]
    return pd.concat(terms, axis=1).astype(float)
