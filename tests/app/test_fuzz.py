"""A spoilt input ends in a result or a coded refusal. `benchmarks.fuzz` tries many more."""

import json
from copy import deepcopy
from functools import reduce
from operator import getitem

import pytest

from app.cli.pool import pool
from app.report.effects import Blips
from app.report.plots.canvas import HALF, drawing
from service.codes import ERRORS
from service.errors import InputError, LimitError
from service.limits import Limits
from service.model import load_model
from service.model.imported import import_model
from service.spec.dictionary import Words
from tests.support import fuzz
from tests.support.freeze_format import FORMATS

TRIES = {"table": 40, "binary table": 1, "trial": 10, "dictionary": 60, "spec": 20, "model": 6}
TRIES |= {"pool": 10, "record": 100, "value set": 200}


# A spoilt model's figures may overflow, and the answer is then refused.
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("target", fuzz.TARGETS)
def test_some_are_answered_and_the_rest_are_refused_by_code(target):
    ends = {fuzz.attempt(target, seed) for seed in range(TRIES[target])}
    assert ends <= {"", *ERRORS}
    # Few spoilt binary files can be read, and each takes a process.
    assert ends - {""} and ("" in ends or target == "binary table")


def edited(sample, place, value):
    document = deepcopy(fuzz.models()[sample])
    *above, last = (int(key) if key.isdigit() else key for key in place.split("."))
    reduce(getitem, above, document)[last] = value
    return document


@pytest.mark.parametrize(
    ("sample", "place", "value", "field"),
    [
        (0, "subgroups.groups.0.n", -1, ""),
        (0, "baseline.0.se", 1e308, ""),
        (0, "diagnostics.overlap.0.given.0", 10**30, ""),
        (0, "diagnostics.overlap.0.given", [1], "diagnostics.overlap"),
        (0, "n_used", 10**9, "arm_sizes"),
        (0, "treatment", "x", ""),
        (0, "variables.0.range", [2, 1], "variables.0"),
        (0, "variables.0.levels", ["a"], "variables.0"),
        (0, "variables.3.fill", "a", "variables.3"),
        (0, "spec.covariates", ["wt"], "variables"),
        (3, "spec.link", "log", ""),
        (0, "spec.seed", -1, ""),
        (2, "spec.horizon", None, ""),
        (2, "losses.curves.groups.0.curves", [], "losses.curves"),
        (2, "losses.curves.groups.0.curves.0.risk", [0], "losses.curves"),
        (2, "losses.curves.groups.0.curves.0.arm", "x", "losses.curves"),
        (3, "levels", None, ""),
        (3, "levels.log_odds.0.0.0", 1e200, "levels.log_odds"),
        (4, "harms.0.by_weight", [], "harms.by_weight"),
        (4, "harms.0.by_weight.0.shares", {}, "harms.by_weight"),
        (4, "harms.0.trade_off", [], "harms.trade_off"),
        (4, "validation.net_fixed", None, ""),
        (4, "validation.harms.0.fixed", {}, "validation.harms"),
    ],
)
def test_a_model_that_could_not_be_used_is_not_imported(sample, place, value, field):
    with pytest.raises(InputError) as refused:
        import_model(edited(sample, place, value))
    assert (refused.value.code, refused.value.places[0].field) == ("invalid_model", field or place)


def test_a_short_document_cannot_ask_for_vast_matrices():
    document = json.loads((FORMATS / "1" / "model.json").read_bytes())
    document["baseline"] += document["baseline"][-1:] * 7500
    with pytest.raises(LimitError, match="PDR_MAX_TERMS"):
        import_model(document)
    assert len(import_model(document, Limits(max_terms=3000)).baseline) > 7500


def test_what_a_fit_gives_or_a_release_stored_is_imported_whole():
    stored = [json.loads(path.read_bytes()) for path in FORMATS.rglob("*model.json")]
    for document in (*stored, *fuzz.models()):
        assert import_model(document) == load_model(document)


def test_a_label_that_was_made_a_number_is_read_as_text():
    assert import_model(edited(0, "spec.event", 1)).spec.event_labels == ["1"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_effects_that_overflow_are_not_drawn():
    model = import_model(edited(0, "posterior.terms.0.center", 1e200))
    with pytest.raises(InputError, match="too large to draw"):
        Blips(model, model).average("2")


def test_a_control_character_does_not_break_a_plot():
    with drawing(Words({})) as canvas:
        axes = canvas.axes(HALF, 2, 1)
        axes.set_xlabel("odds\0 <b>")
        assert ">odds &lt;b&gt;<" in canvas.finish(axes, "").svg


def test_the_command_that_pools_files_imports_them(migrated_sqlite_url, tmp_path, monkeypatch):
    (file := tmp_path / "site.json").write_text(json.dumps(edited(0, "n_dropped", 10**30)))
    monkeypatch.setenv("PDR_DATABASE_URL", migrated_sqlite_url)
    with pytest.raises(InputError, match=r"site\.json: The model's `n_dropped` is too large"):
        pool([str(file)] * 2)
