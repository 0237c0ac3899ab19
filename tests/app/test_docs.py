"""The reference pages name every setting and route, and their links lead somewhere."""

import re
from pathlib import Path

from app.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


def manual():
    return "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))


def test_every_setting_is_documented():
    documented = set(re.findall(r"`PDR_([A-Z_]+)`", manual()))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_every_route_is_documented(live_server):
    paths = live_server.client.get("/openapi.json").json()["paths"]
    page = manual().replace("/jobs/{id}", "/jobs/{job_id}")
    assert [path for path in paths if not re.search(rf" {re.escape(path)}[`?]", page)] == []


def test_the_readme_links_every_page():
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in DOCS.glob("*.md") if f"(docs/{page.name})" not in readme] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
