"""Spoilt copies of the project's own samples, and what the service does with each kind."""

import gzip
import json
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from functools import cache
from typing import Any

import pandas as pd
from pydantic import ValidationError

import service
from app.report import render_report
from service.ehr import Binding, Record, ValueSet, advise, make_card
from service.ehr.example import example_binding, example_bundle, example_value_set
from service.errors import ServiceError
from service.example import EXAMPLE_SMART_SPEC, EXAMPLE_SPEC, example_path
from service.fitting.pipeline import preview
from service.model.imported import import_model
from service.scoring import Scorer, patient_schema
from tests.service.tables import writers
from tests.support import trials
from tests.support.fhir import medication, referring_to
from tests.support.heart import DICTIONARY, REDCAP, SPEC, heart_trial
from tests.support.studies import site_models

VALUES = [None, True, 0, -1, 1, 2, 0.5, 1e-320, 1e200, -1e200, 1e308, 10**9, 10**30]
VALUES += ["", " ", "x", "\0"]
VALUES += ["9999-12-31", "0001", "1e999", "%s{}", "<b>", "é" * 300, [], [[]], [None], {}, {"": {}}]
TIMES = ["31/02/2020", "0001-01-01", "2020-03-01T10:00+99:99", "1 Mar 20", "3 days", 20200301]
BYTES = [b"\0", b"\n", b"\r", b'"', b",", b";", b"\t", b"\xff", b"{", b"[", b"-", b"1e999", b"\\"]
BYTES += [b"9" * 40, b"\xef\xbb\xbf", b"\xff\xff\xff\x7f", b"null"]


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    """Every container and key, but of a long list only the ends."""
    keys = (
        [*range(len(node))] if isinstance(node, list) else [*node] if isinstance(node, dict) else []
    )
    for key in keys[:2] + keys[-1:] if isinstance(node, list) and len(keys) > 3 else keys:
        yield node, key
        yield from _places(node[key])


def spoil_json(sample: Any, lots: random.Random) -> Any:
    spoilt = deepcopy(sample)
    for _ in range(lots.choice([1, 1, 2])):
        places = list(_places(spoilt))
        (node, key), (other, its_key) = lots.choices(places, k=2)
        how = lots.random()
        if how < 0.2:
            del node[key]
        elif how < 0.3 and isinstance(node, list):
            node.append(deepcopy(node[key]))
        elif how < 0.4:
            node[key] = deepcopy(other[its_key])
        else:  # mostly by a value of its own type, which gets past a schema
            alike = [value for value in VALUES if _kind(value) is _kind(node[key])]
            node[key] = deepcopy(lots.choice(alike if how < 0.8 else VALUES))
    return spoilt


def _kind(value: Any) -> type:
    return float if type(value) is int else type(value)


def spoil_bytes(sample: bytes, lots: random.Random) -> bytes:
    for _ in range(lots.choice([1, 2, 8])):
        start = lots.randint(0, min(len(sample), lots.choice([80, len(sample)])))
        end = start + lots.choice([0, 1, 4, 60, len(sample)])
        new = lots.choice([b"", lots.choice(BYTES), lots.randbytes(2), sample[start:end] * 2])
        sample = sample[:start] + new + sample[end:]
    return sample


@cache
def _columns() -> dict[str, list[Any]]:
    return heart_trial(12).to_dict("list") | {"note": ["é", "a,b", None] * 4}


@cache
def _texts() -> list[bytes]:
    columns = _columns()
    delimited = [writers.delimited(columns, ";", mark=","), writers.delimited(columns)]
    delimited.append(writers.delimited(columns, "\t", encoding="utf-16"))
    described = [{"name": name, "label": f"{name} (kg)"} for name in columns]
    dataset = {"records": 12, "columns": described, "rows": writers.grid(columns)[1:]}
    others = [write(columns) for write in writers.JSON_LAYOUTS.values()]
    return delimited * 3 + others + [writers.as_json(dataset), gzip.compress(delimited[1], mtime=0)]


@cache
def _binaries() -> list[bytes]:
    return [write(_columns()) for write in writers.BINARY_FORMATS.values()]


@cache
def _dated() -> dict[str, list[Any]]:
    start = pd.date_range("2020-01-13", periods=60)
    end = start + pd.to_timedelta(range(5, 185, 3), "D")
    dates = {"start": start.strftime("%d/%m/%Y"), "end": end.strftime("%Y-%m-%d %H:%M")}
    return heart_trial(60).assign(day30=[0, 0, 1] * 20, **dates).to_dict("list")


@cache
def _fits() -> list[tuple[Any, dict[str, Any]]]:
    heart = heart_trial(200).assign(site=[1, 1, 2, 2, 3, 3, 4, 4] * 25, days=range(1, 201))
    survival = {"family": "survival", "outcome": "days", "status": "day30", "horizon": "90 days"}
    graded = {"family": "ordinal", "outcome": "site", "levels": [1, 2, 3, 4]}
    harms = {"harms": [trials.BLEED], "covariates": trials.NUMBERS, "validation_folds": 2}
    return [
        (heart, SPEC | {"dictionary": DICTIONARY, "min_benefit": 0.01, "splines": ["wt"]}),
        (heart, SPEC | {"study": "site", "cut_points": {"wt": [70]}, "method": "averaged"}),
        (heart, SPEC | survival | {"propensity": {"probability": 0.5}, "where": {"site": [1, 2]}}),
        (heart, SPEC | graded | {"utilities": [1, 0.6, 0.3, 0], "method": "tree", "depth": 1}),
        (trials.bleeding_trial(400), trials.spec("binary", better="lower", **harms)),
        (pd.read_csv(example_path("smart")), EXAMPLE_SMART_SPEC | {"validation_folds": 0}),
    ]


@cache
def models() -> list[dict[str, Any]]:
    return [service.fit(*case).model_dump(mode="json") for case in _fits()]


@cache
def _sites() -> list[list[dict[str, Any]]]:
    rows = heart_trial(600).assign(trial=[1] * 300 + [2] * 300, grade=[1, 2, 3] * 200)
    graded = {"family": "ordinal", "outcome": "grade", "levels": [1, 2, 3]}
    return [
        [model.model_dump(mode="json") for model in site_models(rows, spec).values()]
        for spec in (SPEC, SPEC | graded | {"dictionary": DICTIONARY})
    ]


@cache
def _stress() -> service.Model:
    return service.fit(example_path("large"), EXAMPLE_SPEC | {"validation_folds": 0})


def _answer(model: service.Model) -> None:
    """Whatever is stored must open again, and give numbers that JSON can hold."""
    model = service.load_model(json.loads(model.model_dump_json()))
    for stage in range(1, len(model.decisions) + 1):
        json.dumps(patient_schema(model, stage), allow_nan=False)
        for patient in ({}, {"wt": 80, "cr": 1, "pmi": 0, "miloc": 1, "x1": 0, "x2": 1, "x3": 0}):
            answer = service.recommend(model, patient, stage=stage, allow_missing=True)
            json.dumps(answer, allow_nan=False)


def _made(model: service.Model) -> None:
    """What the service itself makes, it must import."""
    try:
        import_model(json.loads(model.model_dump_json()))
    except ServiceError as refusal:
        raise AssertionError(refusal.detail) from refusal
    _answer(model)


def _text_table(lots: random.Random) -> None:
    sample = lots.choice(_texts())
    if sample.startswith((b"[", b"{")) and b"\n" not in sample and lots.random() < 0.5:
        service.read_table(writers.as_json(spoil_json(json.loads(sample), lots))).describe()
    else:
        service.read_table(spoil_bytes(sample, lots)).describe()


def _binary_table(lots: random.Random) -> None:
    """Each is read in a process of its own, and so is slow."""
    service.read_table(spoil_bytes(lots.choice(_binaries()), lots)).describe()


def _trial(lots: random.Random) -> None:
    """A table with odd cells, read as a fit reads it."""
    columns = deepcopy(_dated())
    column = lots.choice(list(columns.values()))
    odd = lots.choice([v for v in VALUES + TIMES if not isinstance(v, list | dict)])
    for row in lots.sample(range(len(column)), lots.choice([1, 3, 40, len(column)])):
        column[row] = odd
    timed = {"family": "survival", "outcome": "end", "origin": "start", "status": "day30"}
    spec = SPEC | {"missing": "drop"} | lots.choice([{}, timed | {"horizon": 90}])
    preview(lots.choice([writers.delimited, writers.as_json])(columns), spec)


def _dictionary(lots: random.Random) -> None:
    service.read_dictionary(spoil_bytes(REDCAP.encode(), lots))


def _spec(lots: random.Random) -> None:
    rows, sample = lots.choice(_fits())
    try:
        spec = service.Spec.model_validate(spoil_json(sample, lots))
    except ValidationError as error:
        raise ServiceError("invalid_spec", "") from error
    _made(service.fit(rows, spec))


def _model(lots: random.Random) -> None:
    at = lots.randrange(len(models()))
    model = import_model(spoil_json(models()[at], lots))
    evaluations = []
    with suppress(ServiceError):  # A model that refuses these patients still has a report.
        _answer(model)
        evaluations.append(service.evaluate(model, _fits()[at][0]))
    render_report(model, evaluations[: lots.random() < 0.2])


def _pool(lots: random.Random) -> None:
    first, second = lots.choice(_sites())
    both = lots.sample([first, spoil_json(second, lots)], 2)
    _answer(service.pool(list(map(import_model, both))))


def _record(lots: random.Random) -> None:
    sample, document = example_bundle(), example_binding("stress:1")
    ours = {"subject": sample["entry"][1]["resource"]["subject"]}
    drugs = referring_to("Medication/m", **ours), medication("m", None, "2")
    sample["entry"] += [{"resource": resource} for resource in drugs]
    document["applies_to"].append({"source": "medication", "codes": ["rxnorm|2"]})
    record, binding = Record.from_bundle(spoil_json(sample, lots)), Binding(**document)
    if not (advice := advise(binding, Scorer(_stress()), record)).excluded:
        json.dumps(make_card(advice, binding, _stress()), allow_nan=False)


def _value_set(lots: random.Random) -> None:
    ValueSet.from_fhir(spoil_json(example_value_set(), lots))


TARGETS: dict[str, Callable[[random.Random], None]] = {
    "table": _text_table,
    "binary table": _binary_table,
    "trial": _trial,
    "dictionary": _dictionary,
    "spec": _spec,
    "model": _model,
    "pool": _pool,
    "record": _record,
    "value set": _value_set,
}


def attempt(target: str, seed: int) -> str:
    """The code of the refusal, or "". Any other exception is a fault."""
    try:
        TARGETS[target](random.Random(seed))
    except ServiceError as refusal:
        return refusal.code
    return ""
