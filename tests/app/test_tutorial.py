"""The tutorials' commands give the answers that their text states."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def follow(live_server, tmp_path):
    """Run a tutorial's commands, and give its text and their output."""

    def follow_(name, blocks=slice(None)):
        page = (DOCS / name).read_text(encoding="utf-8")
        script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)[blocks])
        script = script.replace(".venv/bin/", "")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["bash", "-ec", script.replace("localhost:8000", live_server.url)],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "no_proxy": "*"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return page, done.stdout

    return follow_


def values(field, text):
    return re.findall(rf'"{field}":("[^"]+"|\w+)', text)


def test_the_readme(follow):
    page, output = follow("../README.md", blocks=slice(1, 2))
    stated = json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    answer = json.loads(output[output.rindex('{"model":{') :])
    for field, value in stated.pop("benefit").items():
        assert answer["benefit"][field] == pytest.approx(value, abs=0.05)
    assert stated.items() <= answer.items()


def test_the_two_arm_trial(follow, tmp_path):
    page, output = follow("tutorials/two-arms.md")
    for field in ("recommended", "clear"):
        assert values(field, output) == values(field, page) != []
    effect = re.search(r'"effect":({.*?})', output)[1]
    assert f"rate ratio of {json.loads(effect)['estimate']:.2f}" in page
    benefit = re.search(r'"benefit":({.*?})', output)[1]
    assert f"`benefit` is about {json.loads(benefit)['estimate']:.0f} points" in page
    assert "`unknown_value`" in page and '"code":"unknown_value"' in output
    model = json.loads((tmp_path / "model.json").read_bytes())
    assert model["tailoring_variables"] == ["sex", "marital", "stomach", "dass_0"]
    assert f"by about {model['validation']['gain']['estimate']:.1f}" in page
    assert "Does tailoring help? Yes" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_two_stage_trial(follow, tmp_path):
    page, output = follow("tutorials/two-stages.md")
    assert values("recommended", output) == values("recommended", page) != []
    assert "Tailoring helps" in (tmp_path / "model.json").read_text(encoding="utf-8")
    assert "step up" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_three_hospitals(follow, tmp_path):
    page, output = follow("tutorials/pooling.md")
    assert "from 3 models of 2000 rows" in page and "from 3 models of 2000 rows" in output
    rules = re.findall(r"^Recommend .*", output, re.MULTILINE)
    *alone, pooled = (set(re.findall(r"age|sex|marital|stomach|dass_0|source", r)) for r in rules)
    assert pooled == {"sex", "marital", "stomach", "dass_0"} and pooled not in alone
    assert "north (667)" in (tmp_path / "report.html").read_text(encoding="utf-8")
