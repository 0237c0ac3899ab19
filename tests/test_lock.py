"""The image is built from requirements.lock. If a test here fails, run .ci/lock."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
LOCK = (ROOT / "requirements.lock").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DECLARED = {canonicalize_name(r.name): r for r in map(Requirement, PROJECT["dependencies"])}
# A name, its version, and the indented lines that give its hashes and say what needs it.
PINS = re.findall(r"^([\w.-]+)==([^\s;]+).*\n((?: .*\n)+)", LOCK, re.MULTILINE)


def test_the_lock_was_made_for_the_declared_dependencies():
    assert {name for name, _, notes in PINS if "(pyproject.toml)" in notes} == set(DECLARED)


def test_every_pin_is_within_its_declared_bounds():
    direct = [(DECLARED[name], version) for name, version, _ in PINS if name in DECLARED]
    assert [str(wanted) for wanted, version in direct if version not in wanted.specifier] == []


def test_the_lock_has_hashes_and_names_no_registry():
    assert all("--hash=sha256:" in notes for _, _, notes in PINS)
    assert not re.search(r"://|^-", LOCK, re.MULTILINE)
