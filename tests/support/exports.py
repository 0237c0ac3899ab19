"""One made-up trial, and the shapes in which clinical systems export it."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pytest

from service import Spec, read_table
from service.errors import ServiceError
from service.limits import DEFAULT_LIMITS
from service.spec.reading import RowOptions
from service.trial.checks import check_data
from service.trial.findings import Finding
from service.trial.prepare import prepare
from service.trial.reader import TableReader
from service.trial.rows import patient_rows
from service.trial.survey import survey
from service.trial.trial import Trial

SPEC = {
    "outcome": "pain",
    "family": "continuous",
    "better": "lower",
    "treatment": "arm",
    "covariates": ["age", "bmi", "region", "diabetic"],
    "validation_folds": 0,
}


def patients(n: int = 200, seed: int = 0) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "subject": [f"S{number:04}" for number in range(n)],
            "arm": random.choice(["placebo", "active"], n),
            "age": random.integers(25, 76, n),
            "bmi": random.normal(27, 4, n).round(1),
            "region": random.choice(["EMEA", "LATAM", "NAM"], n),
            "diabetic": random.choice(["No", "Yes"], n),
        }
    )
    effect = (frame.arm == "active") * (0.2 * (frame.age - 50) - 3 * (frame.diabetic == "Yes"))
    return frame.assign(pain=(30 + 0.3 * frame.bmi + effect + random.normal(0, 2, n)).round(1))


def visits(frame: pd.DataFrame, labels: tuple[object, ...] = (1, 2, 3)) -> pd.DataFrame:
    """A full row for each visit. The last has the trial's outcome."""
    each = [
        frame.assign(visit=label, pain=(frame.pain + len(labels) - number).round(1))
        for number, label in enumerate(labels, 1)
    ]
    return pd.concat(each).sort_index(kind="stable").reset_index(drop=True)


def events(frame: pd.DataFrame) -> pd.DataFrame:
    """As REDCap has it: covariates in one row, and the outcome in another."""
    first = frame.drop(columns="pain").assign(redcap_event_name="enrolment_arm_1")
    last = frame[["subject", "pain"]].assign(redcap_event_name="month_6_arm_1")
    return pd.concat([first, last]).sort_index(kind="stable").reset_index(drop=True)


def as_csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False).encode()


def parameters(frame: pd.DataFrame) -> pd.DataFrame:
    """As ADaM has it: a row for each parameter and visit, under the study's name."""
    each = visits(frame, ("Baseline", "Week 4", "Week 12")).rename(columns={"visit": "AVISIT"})
    both = [each.assign(PARAMCD="PAIN"), each.assign(PARAMCD="SYSBP", pain=each.pain + 100)]
    rows = pd.concat(both).sort_index(kind="stable").rename(columns={"subject": "USUBJID"})
    return rows.assign(STUDYID="X1")[["STUDYID", *rows]].reset_index(drop=True)


def advised(message: str) -> dict[str, Any]:
    """The first fields that a message says to add to the spec."""
    return json.JSONDecoder().raw_decode(message[message.index("{") :])[0]


def checked(data: Any, **changes: Any) -> tuple[Trial, dict[str, str]]:
    """The trial and its warnings, as a fit has them before it estimates anything."""
    spec = Spec.model_validate(SPEC | changes)
    data = as_csv(data) if isinstance(data, pd.DataFrame) else data
    reader = TableReader(patient_rows(data, spec, DEFAULT_LIMITS))
    trial = prepare(reader, spec, DEFAULT_LIMITS)
    check_data(reader, trial)
    return trial, {n.code: n.message for n in (*reader.table.notices, *reader.notices)}


def digest(data: Any, **changes: Any) -> str:
    """Equal for two files only if a fit would get the same values from them."""
    return checked(data, **changes)[0].digest()


def refusal(code: str, data: Any, **changes: Any) -> str:
    with pytest.raises(ServiceError) as raised:
        checked(data, **changes)
    assert raised.value.code == code, raised.value.detail
    return raised.value.detail


def noticed(data: Any, **options: Any) -> dict[str, Finding]:
    """What `/columns` reports."""
    given = RowOptions(**options)
    table = read_table(as_csv(data) if isinstance(data, pd.DataFrame) else data, given)
    return {finding.code: finding for finding in survey(table, given)[1]}
