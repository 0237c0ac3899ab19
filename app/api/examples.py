"""The examples in the OpenAPI document. Sent in order to a new server, each works as it stands."""

import csv
import json
from typing import Any

from fastapi.openapi.models import Example

from service.example import EXAMPLE_PATIENT, EXAMPLE_SPEC, example_path

# A name that no real model will have, since trying the example adds a version under it.
NAME = "synthetic-example"


def parameter(value: str) -> dict[str, Example]:
    return {value: Example(value=value)}


def fit() -> dict[str, Any]:
    """The synthetic trial at its size of 50."""
    with example_path("small").open(encoding="utf-8", newline="") as file:
        rows = [{k: _typed(v) for k, v in row.items()} for row in csv.DictReader(file)]
    return {"spec": {**EXAMPLE_SPEC, "name": NAME}, "rows": rows}


def recommend() -> dict[str, Any]:
    return {"model": NAME, "patient": EXAMPLE_PATIENT}


def batch() -> dict[str, Any]:
    return {"model": NAME, "patients": [EXAMPLE_PATIENT]}


def for_demo(operation: dict[str, Any]) -> dict[str, Any]:
    """With the demo's model in its examples, so that an operation that only reads works at once."""
    renamed: dict[str, Any] = json.loads(json.dumps(operation).replace(NAME, EXAMPLE_SPEC["name"]))
    return renamed


def _typed(cell: str) -> int | str:
    return int(cell) if cell.isdecimal() else cell
