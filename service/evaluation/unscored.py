"""How many patients were left out and why, in words that quote none of their values."""

import numpy as np

from service.evaluation.stored_rule import Gaps
from service.model.evaluation import Unscored

_REASONS = {
    "missing_treatment": "{} is empty",
    "unknown_arm": "{} holds an arm that the trial did not have",
    "dose_out_of_range": "{} is far from any dose that the trial gave",
    "missing_variable": "{} is empty, and the rule depends on it",
    "unknown_category": "{} holds a level that the trial did not have",
    "not_a_number": "{} is not a number",
    "ambiguous_decimal": "{} has a mark that could be read two ways, so set `decimal`",
    "value_too_extreme": "{} is too far outside the trial's range",
    "missing_outcome": "{} is empty, so the outcome is unknown",
    "missing_value": "{} is empty",
    "zero_weight": "{} is zero",
}


def count_unscored(gaps: Gaps) -> list[Unscored]:
    """The commonest reason first."""
    found, counted = [], np.zeros(1, dtype=bool)
    for (code, column), rows in gaps.items():
        if count := int(np.count_nonzero(rows & ~counted)):
            words = _REASONS.get(code, "{} cannot be read")
            message = words.format(repr(column) if column else "a value")
            found.append(Unscored(code=code, column=column, n=count, message=message))
            counted = counted | rows
    return sorted(found, key=lambda reason: -reason.n)


def listed_reasons(unscored: list[Unscored]) -> str:
    return "; ".join(f"{reason.n} where {reason.message}" for reason in unscored)
