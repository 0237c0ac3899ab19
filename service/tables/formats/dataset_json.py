"""CDISC Dataset-JSON: version 1.1, as one document or a row to a line, and version 1.0."""

from typing import Any

from service.errors import InputError


def dataset_rows(documents: list[Any]) -> tuple[list[Any], list[Any]] | None:
    """The names and the rows, or None if this is other JSON."""
    first, *lines = documents
    if not isinstance(first, dict):
        return None
    columns, rows = first.get("columns"), lines or first.get("rows", [])
    study = first.get("clinicalData") or first.get("referenceData")
    if isinstance(study, dict) and isinstance(groups := study.get("itemGroupData"), dict):
        first = next((group for group in groups.values() if isinstance(group, dict)), {})
        columns, rows = first.get("items"), first.get("itemData", [])
    if not (columns and isinstance(columns, list) and isinstance(rows, list)):
        return None
    described = all(isinstance(column, dict) and "name" in column for column in columns)
    if not described or not (isinstance(rows[0], list) if rows else "records" in first):
        return None
    if isinstance(stated := first.get("records"), int) and stated > len(rows):
        detail = f"The file states {stated:,} records and holds {len(rows):,}. Export it again."
        raise InputError.at("file", "corrupt_file", detail)
    return [column["name"] for column in columns], rows
