"""The reference pages name every spec field."""

from pathlib import Path

import service

ROOT = Path(__file__).parents[2]


def manual():
    return "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))


def test_every_spec_field_is_documented():
    assert [name for name in service.Spec.model_fields if f"`{name}`" not in manual()] == []
