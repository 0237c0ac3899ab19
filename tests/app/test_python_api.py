"""The reference lists the public names, and those of an earlier release still work."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

DOCS = Path(__file__).parents[2] / "docs"
LISTS = sorted(Path(__file__).parent.glob("python_api_*.txt"))
RELEASED = list(dict.fromkeys(line for p in LISTS for line in p.read_text().splitlines()[1:]))


def listed():
    """Each module of the reference, with the members that it names or else those in `__all__`."""
    page = (DOCS / "reference" / "python.md").read_text(encoding="utf-8")
    for module, members in re.findall(r"automodule:: (\S+)\n(?: +:members: (.*))?", page):
        yield module, set(members.split(", ") if members else import_module(module).__all__)


LISTED = dict(listed())


@pytest.mark.parametrize("name", LISTED)
def test_every_listed_name_exists_and_is_described(name):
    found = {item: getattr(import_module(name), item) for item in LISTED[name]}
    made = {k: v for k, v in found.items() if inspect.isclass(v) or inspect.isfunction(v)}
    assert [item for item, value in made.items() if not value.__doc__] == []


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_keeps_its_path_and_arguments(line):
    path, _, arguments = line.partition("(")
    module, name = re.match(r"([\w.]+):(\w+)", path).groups()
    assert name in LISTED[module]
    found = resolve_name(path)
    if not arguments:
        return
    then = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters.values()
    now = inspect.signature(found)
    now.bind(**{old.name: None for old in then})
    now.bind(**{old.name: None for old in then if old.default is old.empty})
    in_order = {old.name: old for old in then if old.kind is old.POSITIONAL_OR_KEYWORD}
    assert now.bind_partial(*in_order.values()).arguments == in_order


def test_the_pages_examples_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, found = (DOCS / "python.md").read_text(encoding="utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.S)), found)
    *answers, evaluation = capsys.readouterr().out.splitlines()[:3]
    assert set(found["arms"]) == {"coaching", "website"}
    assert answers == ["coaching", "['coaching', 'website']"]
    assert "95% interval" in evaluation
    assert "Does tailoring help? Yes" in (tmp_path / "report.html").read_text(encoding="utf-8")
