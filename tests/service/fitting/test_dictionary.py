"""Labels and units, from the file or the spec to a patient's answer."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import service
from service import evaluate, fit, load_model, pool, recommend
from service.ehr import Binding, Record, advise, check_supply, make_card
from service.errors import InputError
from service.fitting.document.rule_sentence import stretches
from service.scoring import Scorer, patient_schema
from service.scoring.batch.files import score_file
from service.tables.descriptions import entry_of
from service.wording import about, in_so_many, with_interval
from tests.support.fhir import NOW, bundle, observation, patient
from tests.support.heart import DICTIONARY, PATIENT, REDCAP, SPEC, heart_trial

DATA = heart_trial()
LABELS = {"wt": "Weight (kg)", "cr": "Serum creatinine [mg/dL]", "day30": "Death by day 30"}


@cache
def model(**changes):
    found = fit(DATA, SPEC | {"dictionary": DICTIONARY} | changes)
    return load_model(json.loads(found.model_dump_json()))


def described(dictionary):
    return {name: (entry.label, entry.unit) for name, entry in dictionary.items()}


def test_the_rule_the_question_and_the_schema_use_the_names():
    assert model().rule.startswith("Recommend Streptokinase when Weight is below 7")
    assert " kg; Alteplase when Weight is above" in model().rule
    assert "'1' [Streptokinase]" in model().question
    assert "a lower chance of Death by day 30," in model().question
    assert "If Weight is " in model(method="tree").rule
    schema = patient_schema(model())
    weight, site = schema["properties"]["wt"], schema["properties"]["miloc"]
    assert (weight["title"], weight["x-unit"], weight["description"]) == (
        "Weight",
        "kg",
        "On admission",
    )
    assert "lb" in weight["x-other-units"]
    assert (sorted(site["enum"]), site["x-level-names"]["3"]) == (["1", "2", "3"], "Anterior")
    assert schema["x-arm-names"] == {"1": "Streptokinase", "2": "Alteplase"}
    assert recommend(model(), PATIENT)["recommended"] == "2"


@pytest.mark.parametrize(
    "given",
    [
        {"wt": {"value": 95 / 0.45359237, "unit": "lb"}},
        {"wt": {"value": "95000", "unit": "g"}},
        {"wt": "95 Kg"},
        {"cr": {"value": 1.1 * 88.4017, "unit": "µmol/l"}},
        {"cr": "97.24187umol/L"},
        {"miloc": "anterior", "pmi": "Yes"},
    ],
)
def test_another_unit_or_a_levels_name_gives_the_same_answer(given):
    answers = [recommend(model(), PATIENT | own)["benefit"]["ci"] for own in (given, {})]
    assert answers[0] == pytest.approx(answers[1], rel=1e-5)


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"wt": {"value": 95, "unit": "cm"}}, "wrong_unit"),
        ({"wt": "95 mmol/L"}, "wrong_unit"),
        ({"pmi": {"value": 1, "unit": "kg"}}, "wrong_unit"),
        ({"wt": {"value": 95}}, "not_a_number"),
        ({"wt": {"value": [], "unit": "lb"}}, "not_a_number"),
        (
            {"wt": {"value": 1e308, "unit": "lb"}, "cr": {"value": 1e308, "unit": "g/L"}},
            "not_finite",
        ),
        ({"wt": "1,200 lb"}, "ambiguous_decimal"),
        ({"wt": {"value": None, "unit": "lb"}}, "missing_variable"),
    ],
)
def test_a_value_that_cannot_be_converted_is_refused(given, code):
    with pytest.raises(InputError) as caught:
        recommend(model(), PATIENT | given)
    assert caught.value.code == code


def test_a_files_cells_may_have_units_but_its_own_unit_must_be_the_models():
    scored = score_file(Scorer(model()), b"id,wt\n1,130 lb\n2,130\n")
    assert scored.recommended == ["1", "2"]
    in_pounds = "\n".join(
        ["wt,tx,cr,pmi,miloc,day30\n(lb),,,,,", DATA.to_csv(index=False, header=False)]
    )
    for use in (score_file, lambda scorer, file: evaluate(scorer.model, file)):
        with pytest.raises(InputError, match="'wt' is in lb, and the model takes it in kg"):
            use(Scorer(model()), in_pounds.encode())


def written(kind, path):
    data, labels = DATA[:300], [LABELS.get(name) for name in DATA]
    if kind == "dataset-json":
        columns = [{"name": name, "label": LABELS.get(name, "")} for name in data]
        path.write_text(json.dumps({"columns": columns, "rows": data.to_numpy().tolist()}))
    elif kind == "qualtrics":
        ids = [json.dumps({"ImportId": name}) for name in data]
        heading = pd.DataFrame([labels, ids], columns=data.columns)
        pd.concat([heading, data.astype(object)]).to_csv(path, index=False)
    else:
        getattr(pyreadstat, f"write_{kind}")(data, path, column_labels=labels)
    return path


@pytest.mark.parametrize("kind", ["sav", "dta", "xport", "dataset-json", "qualtrics"])
def test_a_files_own_labels_are_read_and_the_spec_overrules_them(kind, tmp_path):
    given = {"dictionary": {"WT": {"label": "Body weight"}, "cr": {"unit": ""}}}
    found = fit(written(kind, tmp_path / "trial"), SPEC | given)
    assert described(found.spec.dictionary) == {
        "wt": ("Body weight", "kg"),
        "cr": ("Serum creatinine", ""),
        "day30": ("Death by day 30", None),
    }


@pytest.mark.parametrize(
    ("text", "label", "unit"),
    [
        ("Age in years", "Age", "years"),
        ("Systolic BP, mmHg", "Systolic BP", "mmHg"),
        ("Pain (baseline)", "Pain (baseline)", None),
        ("Question 4 (a)", "Question 4 (a)", None),
        ("Lives in town", "Lives in town", None),
        ("<p>Sex &amp; gender</p>", "Sex & gender", None),
    ],
)
def test_only_a_known_unit_is_taken_from_a_label(text, label, unit):
    assert described({"x": entry_of("x", text)}) == {"x": (label, unit)}


def test_a_redcap_dictionary_gives_labels_units_and_categories():
    read = service.read_dictionary(REDCAP.encode())
    assert (read["ill___1"].label, read["ill____9"].levels["1"]) == (
        "Illness: Asthma, severe",
        "Yes",
    )
    assert (read["cr"].levels, read["miloc"].description) == ({}, "By the ECG")
    found = fit(DATA, SPEC | {"dictionary": read})
    assert described(found.spec.dictionary) == described(model().spec.dictionary)
    assert (found.rule, found.spec.categorical) == (model().rule, ["miloc"])
    with pytest.raises(InputError, match="Field Label"):
        service.read_dictionary(b"a,b\n1,2\n")


def test_a_misspelt_entry_and_a_label_against_better_are_warned_of():
    given = {"dictionary": {"day30": DICTIONARY["day30"], "milloc": {}}, "better": "higher"}
    codes = {warning.code for warning in fit(DATA[:400], SPEC | given).warnings}
    assert {"dictionary_unmatched", "direction_doubtful"} <= codes


def test_sites_are_pooled_only_in_one_unit():
    def site(seed, **entries):
        return fit(heart_trial(500, seed), SPEC | {"dictionary": DICTIONARY | entries})

    pooled = pool([site(1), site(2, wt={})])
    assert pooled.spec.dictionary["wt"].unit == "kg"
    rows = pd.concat([heart_trial(500, 1), heart_trial(500, 2)]).query("tx == 2")
    weight, _, _, site_of = (own.arms["2"] for own in pooled.characteristics)
    assert (weight.mean, weight.deviation) == pytest.approx((rows.wt.mean(), rows.wt.std()))
    assert site_of.counts["3"] == (rows.miloc == 3).sum()
    with pytest.raises(InputError, match=r"'wt' in kg, and .* has it in lb"):
        pool([site(1), site(2, wt={"unit": "lb"})])


def binding(source):
    return Binding(model="m:1", title="T", applies_to=[], covariates={"wt": source})


def test_a_binding_is_converted_to_the_models_unit_or_refused():
    source = {"source": "observation", "codes": ["loinc|29463-7"], "max_age_days": 30}
    in_pounds = binding(source | {"unit": "[lb_av]"})
    check_supply(in_pounds, model())
    record = Record.from_bundle(bundle(patient(), observation("29463-7", 220, "[lb_av]")))
    advice = advise(in_pounds, Scorer(model()), record, NOW)
    assert advice.answer["blip"] == pytest.approx(recommend(model(), {"wt": "220 lb"})["blip"])
    card = make_card(advice, in_pounds, model())
    assert card["summary"] == "Recommended: Alteplase, rather than Streptokinase"
    assert "Weight | 220 lb, taken as 99.79 kg" in card["detail"].replace("\\", "")
    for wrong in (source | {"unit": "cm"}, {"source": "age"}, {"source": "bmi", "max_age_days": 9}):
        with pytest.raises(InputError, match="kg\\), but its source is in"):
            check_supply(binding(wrong), model())


def test_the_table_of_patients_has_what_was_recorded():
    data = DATA[:600].assign(cr=DATA.cr.mask(DATA.index % 7 == 0))
    found = fit(data, SPEC | {"dictionary": DICTIONARY, "missing": "impute"})
    _, creatinine, previous, _ = (own.arms["1"] for own in found.characteristics)
    rows = data.query("tx == 1")
    assert (creatinine.mean, creatinine.deviation) == pytest.approx((rows.cr.mean(), rows.cr.std()))
    assert (creatinine.missing, previous.counts["1"]) == (rows.cr.isna().sum(), rows.pmi.sum())


def test_a_subgroups_benefit_is_near_its_plain_difference():
    groups = model().subgroups.groups
    assert [group.variable for group in groups] == [
        *["wt"] * 2,
        *["cr"] * 2,
        *["pmi"] * 2,
        *["miloc"] * 3,
    ]
    for group in groups:
        column = DATA[group.variable]
        inside = (
            column == int(group.level)
            if group.level
            else column.between(group.above or 0, group.at_most or 999, "right")
        )
        by_arm, gain = DATA[inside].groupby("tx").day30, group.benefit["2"]
        error = np.sqrt((by_arm.var() / by_arm.size()).sum())
        assert group.n == inside.sum()
        assert gain.estimate == pytest.approx(-by_arm.mean().diff().iloc[1], abs=error)
        assert gain.ci[1] - gain.estimate == pytest.approx(1.96 * error, rel=0.25)


def test_a_stretch_with_next_to_no_patients_is_not_described():
    seen, arms = np.linspace(0, 100, 1001), np.array([0, 1, 0])
    assert stretches(arms, np.array([20, 99.5]), seen, "{:g}".format) == [
        (0, "below 20"),
        (1, "above 20"),
    ]
    assert stretches(arms, np.array([50, 50.4]), seen, str) == [(0, "")]
    assert len(stretches(arms, np.array([20, 94.7]), seen, str)) == 3


def test_chances_are_counted_as_people_say_them():
    said = [
        "5 in 1,000",
        "12 in 100",
        "2 in 100",
        "14 in 1,000",
        "3 in 10,000",
        "under 1 in 100,000",
    ]
    assert list(map(about, [0.00517, 0.123, 0.02, 0.0141, 0.0003, 1e-9])) == said
    assert list(map(in_so_many, [0.025, 0.07, 0.0])) == ["25 in 1,000", "7 in 100", "0 in 100"]
    told = with_interval(0.00517, (-0.0012, 0.0115), is_risk=True)
    assert told == "5 in 1,000 (95% interval −1 to 12)"


@pytest.mark.parametrize("kind", ["number", "category", "boolean"])
def test_yes_may_be_the_name_of_0(kind):
    data = pd.DataFrame({"s": np.arange(400) // 2 % 2, "a": np.arange(400) % 2})
    data["y"] = data.a * (2 * data.s - 1) + 0.1 * np.random.default_rng(0).normal(size=400)
    spec = {"outcome": "y", "treatment": "a", "family": "continuous", "better": "higher"}
    spec |= {"covariates": ["s"], "categorical": ["s"] * (kind == "category")}
    spec |= {"dictionary": {"s": {"levels": {"0": "Yes", "1": "No"}}}, "validation_folds": 0}
    found = fit(data.assign(s=data.s > 0) if kind == "boolean" else data, spec)
    arms = [recommend(found, {"s": given})["recommended"] for given in ("Yes", 0, "No", 1)]
    assert arms == ["0", "0", "1", "1"]
    if kind != "boolean":
        with pytest.raises(InputError):
            recommend(found, {"s": True})  # 1, or Yes?
