"""What the manual's build cannot check: that the reference is whole, and every page is linked."""

import re
from pathlib import Path

import pytest

from app.settings import Settings
from service import Spec
from service.codes import ERRORS
from service.ehr import Binding
from service.spec.evaluation import EvaluationSpec
from service.spec.stages import PropensitySpec, StageSpec

DOCS = Path(__file__).parents[2] / "docs"


def read(name):
    return (DOCS / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "kind", [Settings, Spec, StageSpec, PropensitySpec, EvaluationSpec, Binding]
)
def test_every_field_that_a_user_gives_is_described(kind):
    assert [name for name, field in kind.model_fields.items() if not field.description] == []


def test_every_setting_that_a_page_names_exists():
    named = {name for page in DOCS.rglob("*.md") for name in re.findall(r"PDR_(\w+)", read(page))}
    assert {"DATABASE_URL"} <= named <= {name.upper() for name in Settings.model_fields}


def test_every_topic_of_errors_has_its_table():
    tables = set(re.findall(r"{codes} (\w+)", read("reference/codes.md")))
    assert tables == {entry.topic for entry in ERRORS.values()} | {"warnings", "unscored"}


def test_every_route_is_documented(live_server):
    paths = live_server.client.get("/openapi.json").json()["paths"]
    assert [path for path in paths if f" {path}`" not in read("api.md")] == []


def test_the_readme_links_every_written_page():
    pages = [page.relative_to(DOCS).as_posix() for page in DOCS.rglob("*.md")]
    written = [
        page for page in pages if not page.startswith(("reference/", "index.", "CHANGELOG."))
    ]
    assert [page for page in written if f"(docs/{page})" not in read("../README.md")] == []
