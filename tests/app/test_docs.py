"""The reference pages name every setting and route."""

import re
from pathlib import Path

from app.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


def text(*pages):
    return "".join((DOCS / page).read_text(encoding="utf-8") for page in pages)


def test_every_setting_is_documented():
    documented = set(re.findall(r"`PDR_([A-Z_]+)`", text("deployment.md", "inputs.md")))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_every_route_is_documented(live_server):
    paths = live_server.client.get("/openapi.json").json()["paths"]
    page = text("api.md").replace("{id}", "{job_id}")
    assert [path for path in paths if not re.search(rf" {re.escape(path)}[`?]", page)] == []
