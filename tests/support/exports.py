"""One made-up trial, and the shapes in which clinical systems export it."""

import numpy as np
import pandas as pd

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
