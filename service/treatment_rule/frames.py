"""What scikit-learn passes as `X` and `y`, made into one data frame with named columns."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from service.errors import InputError
from service.labels import label_key


class FeaturesError(InputError, ValueError):
    """A `ValueError` too, as scikit-learn raises for the wrong number of columns."""


def as_frame(data: Any) -> pd.DataFrame:
    """An array's columns are named x0, x1 and so on. A mapping of single values is one patient."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(type(data), "to_pandas"):
        frame: pd.DataFrame = data.to_pandas()
        return frame
    if isinstance(data, Mapping | pd.Series):
        data = dict(data.items())
        return pd.DataFrame(data if any(map(np.ndim, data.values())) else [data])
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if np.ndim(data) != 2:
        detail = f"A {type(data).__name__} is not a table. Give a data frame, rows or a 2-D array."
        raise InputError.at("X", "unsupported_format", detail)
    return pd.DataFrame(data).rename(columns="x{}".format).infer_objects()


def is_unnamed(data: Any) -> bool:
    """Whether only their order tells the columns apart."""
    if isinstance(data, pd.DataFrame):
        return not any(isinstance(name, str) for name in data.columns)
    if hasattr(type(data), "to_pandas") or isinstance(data, Mapping | pd.Series):
        return False
    return not (isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data))


def as_fitted(data: Any, columns: list[str]) -> pd.DataFrame:
    """Named columns are found by name. Unnamed ones must be the fit's `columns`, in their order."""
    frame = as_frame(data)
    if not is_unnamed(data):
        return frame
    if frame.shape[1] != len(columns):
        detail = (
            f"X has {frame.shape[1]} features, but TreatmentRule is expecting {len(columns)} "
            "features as input. Give the columns that it was fitted on, in the same order."
        )
        raise FeaturesError.at("X", "wrong_features", detail)
    return frame.set_axis(columns, axis=1)


def as_stored(data: Any, names: list[str]) -> pd.DataFrame:
    """For a stored model, which knows the `names` that it used, but not how many it was given."""
    frame = as_frame(data)
    if not is_unnamed(data):
        return frame
    numbered = [name for name in names if re.fullmatch(r"x?\d+", name)]
    if not numbered:
        detail = "The order of this rule's columns is not known. Give a data frame that names them."
        raise InputError.at("X", "wrong_features", detail)
    last = max(numbered, key=lambda name: int(name.removeprefix("x")))
    needed, prefix = int(last.removeprefix("x")) + 1, "x" * last.startswith("x")
    if frame.shape[1] > needed:
        message = (
            f"X has {frame.shape[1]} features, and the rule was fitted on the first {needed}. The "
            "answers are wrong unless those come in the same order."
        )
        warnings.warn(message, stacklevel=4)
    if not prefix:
        return frame
    return as_fitted(data, [f"x{at}" for at in range(max(needed, frame.shape[1]))])


def beside(frame: pd.DataFrame, values: Any, name: str, field: str) -> pd.DataFrame:
    """Add a column by position, as scikit-learn does. Several keep the names that they have."""
    if len(values) != len(frame):
        detail = f"`{field}` has {len(values)} rows and `X` has {len(frame)}. They must match."
        raise InputError.at(field, "invalid_spec", detail)
    if np.ndim(values) == 2 and np.shape(values)[1] > 1:
        added = as_frame(values)
    elif getattr(getattr(values, "dtype", None), "names", None):  # as scikit-survival has it
        added = pd.DataFrame(values)
    else:
        added = pd.DataFrame(values if np.ndim(values) == 2 else pd.Series(values))
        added.columns = pd.Index([name])
    others = frame.drop(columns=[column for column in added if column in frame])
    return pd.concat([others, added.set_axis(frame.index)], axis=1)


def own_labels(frame: Any, column: str, arms: list[str]) -> pd.Index:
    """The arms as the frame's column writes them, so that 0 and 1 come back as numbers."""
    values = frame[column].dropna() if isinstance(frame, pd.DataFrame) and column in frame else None
    found = {} if values is None else {label_key(v): v for v in values.drop_duplicates().tolist()}
    known = all(label_key(arm) in found for arm in arms)
    labels: pd.Index = pd.Index([found[label_key(arm)] for arm in arms] if known else arms)
    return labels
