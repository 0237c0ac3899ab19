"""docs/python.md lists the public names, and those of an earlier release still work."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
LISTS = sorted(Path(__file__).parent.glob("python_api_*.txt"))
RELEASED = list(dict.fromkeys(line for p in LISTS for line in p.read_text().splitlines()[1:]))


def listed():
    """The names in the first column of the table under each module's heading."""
    for module, table in re.findall(r"^### `([\w.]+)`\n(.*?)(?=^#|\Z)", PAGE, re.M | re.S):
        cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.M))
        yield module, set(re.findall(r"`(\w+)[^`]*`", cells))


LISTED = dict(listed())


@pytest.mark.parametrize("name", LISTED)
def test_the_page_lists_what_a_module_exports(name):
    module = import_module(name)
    assert LISTED[name] == set(getattr(module, "__all__", LISTED[name]))
    assert [item for item in LISTED[name] if not hasattr(module, item)] == []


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
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE, re.S)), {})
    _, *answers, evaluation = capsys.readouterr().out.splitlines()
    assert answers == ["coaching", "['coaching', 'website']"]
    assert "95% interval" in evaluation
    assert "Does tailoring help? Yes" in (tmp_path / "report.html").read_text(encoding="utf-8")
