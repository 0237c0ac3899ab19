"""The reference pages name every setting and route. The manual's build checks links."""

import re
from pathlib import Path

from app.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


def manual():
    return "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))


def test_every_setting_is_documented():
    documented = set(re.findall(r"`PDR_([A-Z_]+)`", manual()))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_every_route_is_documented(live_server):
    paths = live_server.client.get("/openapi.json").json()["paths"]
    page = manual().replace("/jobs/{id}", "/jobs/{job_id}")
    assert [path for path in paths if not re.search(rf" {re.escape(path)}[`?]", page)] == []
