"""The registry and the source name the same codes."""

import ast
import re
from collections import defaultdict
from http import HTTPStatus
from pathlib import Path

import pytest

from service import codes
from service.model import Notice
from service.scoring.cautions import caution
from service.tables import refusals, size

ROOT = Path(__file__).parents[2]
SOURCE = [
    path.read_text(encoding="utf-8")
    for package in ("service", "models_store", "app")
    for path in (ROOT / package).rglob("*.py")
]
WARNING_MAKERS = {"Notice.of", "Finding.advising", "caution", "warn"}
# Codes that reach their error from a table, from a field's name or from the framework.
INDIRECT = {
    *(code for code, *_ in (*size._WORDING.values(), *refusals._IMPOSTORS.values())),
    *("invalid_exposure", "invalid_weights"),
    *(HTTPStatus(status).name.lower() for status in (404, 405)),
}


def places_of_code(trees):
    """For each function or class that takes a `code`, its places among the arguments."""
    places = defaultdict(set, {"Error": {0}, "Error.at": {1}, "Fault": {0}})
    for owner in (node for tree in trees for node in ast.walk(tree)):
        for node in (
            getattr(owner, "body", []) if isinstance(owner, ast.Module | ast.ClassDef) else ()
        ):
            if isinstance(node, ast.FunctionDef):
                names = [argument.arg for argument in node.args.args]
                name = f"{owner.name}.{node.name}" if names[:1] == ["cls"] else node.name
                if "code" in names:
                    places[name].add(names.index("code") - (names[0] in ("self", "cls")))
    return places


def raised(sources):
    """The codes of the warnings, and those of the errors, that this source makes."""
    trees = list(map(ast.parse, sources))
    places, warnings, errors = places_of_code(trees), set(), set()
    for call in (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)):
        called = re.sub(r"\w+Error", "Error", ast.unparse(call.func))
        name = called if called in places else called.rpartition(".")[2]
        given = [call.args[at] for at in places.get(name, ()) if at < len(call.args) - 1]
        if name in places or name in ("Notice", "Finding"):
            given += [keyword.value for keyword in call.keywords if keyword.arg == "code"]
        found = warnings if name in {*WARNING_MAKERS, "Notice", "Finding"} else errors
        for argument in given:
            options = (
                [argument.body, argument.orelse] if isinstance(argument, ast.IfExp) else [argument]
            )
            texts = (option.value for option in options if isinstance(option, ast.Constant))
            found.update(text for text in texts if text and " " not in text)
    return warnings, errors


@pytest.fixture(scope="module")
def made():
    return raised(SOURCE)


def test_the_warnings_that_are_made_are_those_registered(made):
    assert made[0] == set(codes.WARNINGS)


def test_the_errors_that_are_raised_are_those_registered(made):
    assert made[1] | INDIRECT == set(codes.ERRORS)


def test_a_new_code_is_seen_however_it_is_made():
    makers = [
        (ROOT / "service" / name).read_text(encoding="utf-8")
        for name in ("model/parts.py", "scoring/cautions.py", "tables/table.py", "trial/reader.py")
    ]
    added = """
Notice.of("w1", text), caution("w2", text), table.warn("w3", text), Notice(code="w4", message=text)
InputError("e1", text), FitError.at("age", "e2" if a else "e3", text)
reader.refuse(column, rows, "e4", fault, remedy)
def helper(detail, code, more): ...
helper(text, "e5", more)
"""
    (warnings, errors), before = raised([*makers, added]), raised(makers)
    assert warnings - before[0] == {"w1", "w2", "w3", "w4"}
    assert errors - before[1] == {"e1", "e2", "e3", "e4", "e5"}


def test_each_reason_for_leaving_a_row_out_is_registered():
    """They are the faults of a patient's cell, and those that an evaluation adds."""
    cells = [ROOT / "service/scoring/fields.py", ROOT / "service/scoring/batch/patient_columns.py"]
    reasons = raised([path.read_text(encoding="utf-8") for path in cells])[1]
    for name in ("stored_rule.py", "cohort.py"):
        source = (ROOT / "service/evaluation" / name).read_text(encoding="utf-8")
        reasons |= set(re.findall(r'(?:faults\[|gaps\[|[\[{]\()"(\w+_\w+)"', source))
    assert reasons == set(codes.UNSCORED)


def test_only_a_stored_warning_may_have_an_unregistered_code():
    for make in (Notice.of, caution):
        with pytest.raises(KeyError, match="made_up"):
            make("made_up", "Text.")
    assert Notice.model_validate({"code": "made_up", "message": ""}).severity == "medium"
    assert not codes.casts_doubt("made_up")


def test_a_stored_severity_stands_and_an_absent_one_is_the_registrys():
    stored = {"code": "poor_overlap", "message": ""}
    assert Notice.model_validate(stored).severity == "high"
    assert Notice.model_validate(stored | {"severity": "low"}).severity == "low"


def test_a_second_severity_must_be_registered():
    found = [Notice.of("unscored", "", exception=many).severity for many in (False, True)]
    assert found == ["medium", "high"]
    with pytest.raises(KeyError, match="only one"):
        Notice.of("poor_overlap", "", exception=True)
