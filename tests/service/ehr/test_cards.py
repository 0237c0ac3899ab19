"""A card says what `recommend` says, for every kind of model, and guesses nothing."""

import json
import re
from functools import cache

import numpy as np
import pytest

from service import fit, load_model, recommend
from service.ehr import Binding, Record, advise, check_supply, make_card
from service.ehr.example import example_binding, example_bundle
from service.ehr.record import PrefetchError
from service.errors import InputError
from service.example import EXAMPLE_PATIENT
from service.scoring import Scorer
from tests.support import graded, trials
from tests.support.fhir import ID, NOW, bundle, concept, condition, observation, patient, warning
from tests.support.freeze_format import FORMATS
from tests.support.studies import Collection

NUMBER = r"−?[\d.]+"


@cache
def model_of(family="continuous", arms=2, **changes):
    data = trials.trial(family, n=1500, arms=arms)
    return trials.fitted(data, family, covariates=trials.NUMBERS, **changes)


def score(name, **changes):
    usual = {"codes": [f"loinc|{name}"], "unit": "{score}", "max_age_days": 30}
    return {"source": "observation", **usual, **changes}


def binding_of(names=trials.NUMBERS, **changes):
    usual = {"model": "m:1", "title": "T", "applies_to": []}
    return Binding(**usual | {"covariates": {name: score(name) for name in names}} | changes)


def advice_for(model, values, binding=None, *resources):
    binding = binding or binding_of()
    check_supply(binding, model)
    scores = [observation(name, value, "{score}") for name, value in values.items()]
    if not any(resource["resourceType"] == "Patient" for resource in resources):
        resources = (patient(), *resources)
    return advise(binding, Scorer(model), Record.from_bundle(bundle(*resources, *scores)), NOW)


def card_for(model, values, binding=None, *resources):
    binding = binding or binding_of()
    return make_card(advice_for(model, values, binding, *resources), binding, model)


def paragraph(card, lead):
    return next(part for part in card["detail"].split("\n\n") if part.startswith(f"**{lead}"))


def figures(text):
    """Its numbers, less the arms' labels and the 95."""
    text = re.sub(r"(with|over|leads) \d|95%", "", text)
    return [float(n.replace("−", "-").rstrip(".")) for n in re.findall(rf"(?<= ){NUMBER}", text)]


def values_at(x1):
    return {"x1": x1, "x2": 0.2, "x3": 0.0}


@pytest.mark.parametrize(("family", "scale"), [("continuous", 1), ("count", 1), ("binary", 100)])
@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("x1", [-1.5, 2.0])
def test_a_clear_card_gives_the_benefit_of_the_recommended_arm(family, scale, better, x1):
    model = model_of(family, better=better)
    answer, card = recommend(model, values_at(x1)), card_for(model, values_at(x1))
    arm, other = ("1", "0") if (x1 < 0) == (better == "higher") else ("0", "1")
    assert card["summary"] == f"Recommended: {arm}, rather than {other}"
    benefit = paragraph(card, "Benefit")
    way = {"higher": "more in 100", "lower": "fewer in 100"}[better] if scale > 1 else better
    assert f"{way} with {arm} than with {other}" in benefit
    expected = [abs(answer["benefit"]["estimate"]), *sorted(np.abs(answer["benefit"]["ci"]))]
    expected = np.round(scale * np.array(expected), 0 if scale > 1 else 9)
    assert figures(benefit.replace("in 100", ""))[:3] == pytest.approx(expected, rel=0.006)
    assert ("Number needed to treat" in benefit) == (family == "binary" and arm == "1")
    assert paragraph(card, "How sure").endswith(f"{arm} is the best choice is over 99%.")
    assert f"| x1 | {x1:g} | 2026-06-05 |" in card["detail"]
    assert card["suggestions"][0]["label"].startswith(f"Agree with {arm}")


def test_an_unclear_card_says_so_and_offers_nothing_to_accept():
    model, values = model_of(), values_at(0.42)
    answer, card = recommend(model, values), card_for(model, values)
    assert card["summary"].startswith("Unclear")
    assert re.search(rf"interval {NUMBER} lower to {NUMBER} higher", card["detail"])
    chance = answer["arms"][int(answer["recommended"])]["probability_best"]
    assert f"is {chance:.0%}." in paragraph(card, "How sure:** unclear")
    assert "suggestions" not in card


def test_an_extrapolation_is_unclear_and_claims_no_probability():
    card = card_for(model_of(), values_at(-9))
    assert card["summary"].startswith("Unclear")
    assert "outside the trial's range" in paragraph(card, "Caution")
    assert "chance" not in paragraph(card, "How sure")


@pytest.mark.parametrize("where", ["model", "binding"])
def test_a_card_follows_min_benefit_and_explains_it(where):
    assert card_for(model_of(), values_at(-0.5))["summary"].startswith("Recommended: 1")
    least = {"min_benefit": 2.0}
    model = model_of(**least) if where == "model" else model_of()
    card = card_for(model, values_at(-0.5), binding_of(**least if where == "binding" else {}))
    assert card["summary"].startswith("Recommended: 0")
    assert "higher with 1 than with 0" in paragraph(card, "Benefit")
    need, lead = paragraph(card, "Least worthwhile benefit").split("Allowing for that, 0")
    assert "1 must gain 2." in need
    net = recommend(model, values_at(-0.5), **least)["net_benefit"]
    assert figures(lead) == pytest.approx([net["estimate"], *net["ci"]], rel=0.006)


def test_under_min_benefit_what_predicts_the_risk_is_needed_too():
    model, least = model_of("count"), {"min_benefit": 0.3}
    assert (model.tailoring_variables, "x2" in model.risk_variables) == (["x1"], True)
    assert advice_for(model, {"x1": -1}, binding_of(["x1"])).verdict == "clear"
    with pytest.raises(InputError, match="With `min_benefit`, the rule depends on 'x2'"):
        check_supply(binding_of(["x1"], **least), model)
    card = card_for(model, {"x1": -1}, binding_of(**least))
    assert card["summary"] == "No recommendation: no usable value for x2"


def test_an_averaged_model_uses_every_value_that_the_record_has():
    model = model_of(method="averaged")
    assert model.tailoring_variables == ["x1"]
    for values in ({"x1": -1}, {"x1": -1, "x2": 2.0, "x3": -2.0}):
        assert advice_for(model, values).answer == recommend(model, values)
    card = card_for(model, {"x1": -1})
    assert "whatever their x2, x3." in paragraph(card, "Benefit")
    assert "| x2 | not used, as it is absent |" in card["detail"]


def test_every_arm_has_its_expected_outcome_and_one_that_is_not_offered_is_not_chosen():
    model, values = model_of(arms=3), {"x1": -2.0, "x2": 1.5, "x3": 0.0}
    assert card_for(model, values)["summary"] == "Recommended: 1, rather than 2"
    card = card_for(model, values, binding_of(allowed_arms=["0", "2"]))
    assert card["summary"] == "Recommended: 2, rather than 0"
    row = paragraph(card, "Expected").split(";")[1].replace("(", " ")
    assert row.endswith("not offered)")
    arm = recommend(model, values)["arms"][1]
    assert figures(row) == pytest.approx([arm["expected"], *arm["expected_ci"]], rel=0.006)
    assert card_for(model, values, binding_of(allowed_arms=["2"]))["summary"].startswith(
        "No choice"
    )


def test_a_model_of_format_1_gives_its_effect_and_expected_outcomes():
    model = load_model(json.loads((FORMATS / "1" / "model.json").read_bytes()))
    binding = Binding(**example_binding("stress:1"))
    check_supply(binding, model)
    advice = advise(binding, Scorer(model), Record.from_bundle(example_bundle()))
    card, answer = make_card(advice, binding, model), recommend(model, EXAMPLE_PATIENT)
    assert card["summary"] == "Synthetic model. Recommended: coaching, rather than website"
    assert "rate ratio of 0.548 for coaching against website" in paragraph(card, "Effect")
    assert f"{answer['arms'][1]['expected']:.3g} with coaching." in card["detail"]
    assert "earlier release" in card["detail"]
    with pytest.raises(InputError, match="Fit it again"):
        check_supply(binding.model_copy(update={"min_benefit": 1.0}), model)


@pytest.mark.parametrize(
    ("x1", "why"),
    [
        (observation("x1", 1, "{score}", days_ago=31), "stale"),
        (observation("x1", 1, "kg"), "1 kg, which cannot be converted"),
        (observation("x1", 1, "{score}", status="cancelled"), "absent"),
        (observation("x1", 1e300, "{score}"), "too far outside the trial's range"),
    ],
)
def test_a_value_that_the_rule_needs_is_named_and_no_arm_is(x1, why):
    card = card_for(model_of(), {"x2": 0, "x3": 0}, None, x1)
    assert card["summary"] == "No recommendation: no usable value for x1"
    assert card["detail"].startswith(f"**x1** is {why}")
    assert card["detail"].count("| x1 |") == 1
    assert "Benefit" not in card["detail"]
    assert "suggestions" not in card


def test_the_trials_code_for_missing_is_not_listed_as_used():
    model = trials.fitted(trials.trial(), covariates=trials.NUMBERS, missing_values=[-99])
    card = card_for(model, values_at(-1) | {"x3": -99})
    assert "| x3 | not used, as it is -99" in card["detail"]


def test_only_a_prefetch_that_the_choice_depends_on_must_be_sent():
    scorer, x1 = Scorer(model_of()), {"observations-x1": observation("x1", -1, "{score}")}
    advice = advise(binding_of(), scorer, Record(ID, {"patient": patient(), **x1}), NOW)
    assert (advice.verdict, len(advice.left_out)) == ("clear", 2)
    with pytest.raises(PrefetchError):
        advise(binding_of(), scorer, Record(ID, {"patient": patient()}), NOW)


DIABETES = {"source": "condition", "codes": ["snomed|44054006"]}
WITHHELD = {"extension": [{"url": "urn:data-absent-reason", "valueCode": "unknown"}]}
IN_WORDS = condition() | {"code": {"text": "Sugar *diabetes*"}}


def creatinine(value):
    return observation("2160-0", value, "mg/dL")


@pytest.mark.parametrize(
    ("criteria", "resource", "verdict"),
    [
        ([{"source": "age", "min": 56, "max": 56}], patient(), "clear"),
        ([{"source": "age", "max": 55}], patient(), None),
        ([{"source": "age", "min": 18}], patient(birthDate="1970"), "clear"),
        ([{"source": "age", "min": 56}], patient(birthDate="1970"), "incomplete"),
        ([{"source": "sex", "equals": "male"}], patient(), None),
        ([], patient(deceasedDateTime="2025"), None),
        ([], patient(_deceasedDateTime=WITHHELD), None),
        ([], patient(deceasedDateTime=""), None),
        ([], patient(deceasedBoolean=False), "clear"),
        ([], patient(_deceasedBoolean=WITHHELD), "incomplete"),
        ([], patient(modifierExtension=[{"url": "urn:test-patient"}]), "incomplete"),
        ([], patient(active=False), "incomplete"),
        ([], patient(link=[{"type": "replaced-by"}]), "incomplete"),
        ([DIABETES | {"recorded": False}], warning("suppressed"), "incomplete"),
        ([DIABETES | {"recorded": False}], IN_WORDS, "incomplete"),
        ([DIABETES], IN_WORDS, "incomplete"),
        ([{"source": "egfr", "max_age_days": 30, "min": 30}], creatinine(1), "clear"),
        ([{"source": "egfr", "max_age_days": 30, "min": 30}], creatinine(3), None),
        ([DIABETES], condition(), "clear"),
        ([DIABETES], condition(clinical="resolved"), None),
        ([DIABETES], patient(), None),
        ([DIABETES], condition(verification="provisional"), "incomplete"),
        ([DIABETES | {"recorded": False}], condition(), None),
        ([score("x2", min=1)], patient(), None),
        ([score("x9", min=1)], patient(), "incomplete"),
        ([score("x9", min=1), DIABETES], patient(), None),
    ],
)
def test_who_gets_a_card(criteria, resource, verdict):
    advice = advice_for(model_of(), values_at(-1), binding_of(applies_to=criteria), resource)
    assert (None if advice.excluded else advice.verdict) == verdict


def test_a_card_names_what_the_binding_let_it_pass_over():
    criteria = [DIABETES | {"recorded": False, "unreadable": "ignore"}]
    binding = binding_of(applies_to=criteria, accepted_warnings=["4119"])
    card = card_for(model_of(), values_at(-1), binding, IN_WORDS, warning("processing", "4119"))
    assert card["summary"].startswith("Recommended")
    assert r"“Sugar \*diabetes\*” has no code" in card["detail"]
    assert card["detail"].count("may be incomplete (processing 4119)") == 1


def test_a_topic_is_kept_while_the_advice_is_and_no_longer():
    def topic(values, **changes):
        return card_for(model_of(), values, binding_of(**changes))["source"]["topic"]["code"]

    assert topic(values_at(-1)) == topic(values_at(-1.2))
    topics = {topic(values) for values in (values_at(-1), values_at(2), values_at(0.42), {})}
    assert len(topics | {topic(values_at(-1), title="Another")}) == 5
    assert all(re.fullmatch("[A-Za-z0-9]{1,100}", code) for code in topics)


def test_only_a_clear_choice_suggests_its_arms_order():
    order = {"kind": "medication", "code": "rxnorm|860975", "display": "Metformin", "dosage": "bd"}

    def suggested(x1, **changes):
        card = card_for(model_of(), values_at(x1), binding_of(arm_orders={1: order}, **changes))
        return [action for one in card.get("suggestions", []) for action in one.get("actions", [])]

    (action,) = suggested(-1)
    assert (action["type"], action["description"]) == ("create", "Metformin, bd")
    assert action["resource"] == {
        **{"resourceType": "MedicationRequest", "status": "draft", "intent": "proposal"},
        "subject": {"reference": f"Patient/{ID}"},
        "medicationCodeableConcept": concept("860975", "rxnorm") | {"text": "Metformin"},
        "dosageInstruction": [{"text": "bd"}],
    }
    assert suggested(2) == suggested(0.38) == suggested(2, allowed_arms=["1"]) == []


def test_users_words_stay_words_and_the_summary_stays_short():
    hostile = "<img src=x> [a](b) | *c* _d_ http://e " + "long " * 12
    data = trials.trial("continuous")
    data["a"] = data.a.map({0: f"{hostile}0", 1: f"{hostile}1"})
    model = trials.fitted(data, "continuous", covariates=["x1"], synthetic=True)
    binding = binding_of(covariates={"x1": score("x1", label=hostile)}, outcome=hostile)
    for values in ({"x1": -1}, {"x1": 0.4}, {}):
        card = card_for(model, values, binding)
        assert len(card["summary"]) < 140
        assert r"&lt;img src=x&gt; \[a\](b) \| \*c\* \_d\_ http\://e" in card["detail"]
        assert not re.search(r"<|(?<!\\)\[", card["detail"])
        assert all(card.values())


def test_a_doubt_about_the_fit_is_on_the_card_and_nothing_is_suggested():
    data = trials.trial("continuous", n=1500).rename(columns={"y": "pain"})
    fields = {"covariates": trials.NUMBERS, "outcome": "pain", "better": "higher"}
    values = dict.fromkeys(trials.NUMBERS, 1.0)
    doubted, lifted = (
        card_for(trials.fitted(data, "continuous", **fields, acknowledged=codes), values)
        for codes in ([], ["direction_doubtful"])
    )
    assert doubted["summary"].startswith("Unclear")
    assert "may take a bad outcome for a good one" in paragraph(doubted, "Caution")
    assert ("suggestions" in doubted, "suggestions" in lifted) == (False, True)


@pytest.mark.parametrize("utilities", [None, graded.UTILITIES[::-1]])
def test_a_graded_outcome_is_told_by_its_levels(utilities):
    turned = {"levels": graded.LEVELS[::-1], "better": "lower", "utilities": utilities}
    model, values = fit(graded.graded_trial(1500), graded.SPEC | turned), {"x": 0, "z": 1}
    card, answer = card_for(model, values, binding_of(values)), recommend(model, values)
    ends = "where higher is better" if utilities else "from dead (worst) to recovered (best)"
    assert ends in paragraph(card, "Outcome").replace("\\", "")
    said = paragraph(card, "Benefit")
    assert ("higher with 1" if utilities else "with 1, the chance of doing better") in said
    gain = (
        answer["benefit"]["estimate"] if utilities else round(100 * answer["benefit"]["estimate"])
    )
    assert figures(said.replace("on 0", ""))[0] == pytest.approx(gain, rel=0.01)
    chances = [f"{level} ({chance:.0%})" for level, chance in answer["arms"][1]["levels"].items()]
    assert f"With 1: {', '.join(chances)}" in paragraph(card, "Chance of each level")


def test_a_binding_may_name_its_study():
    design = Collection(4, 200, 2, slopes=(0, 0.6), tau=0.5)
    model, values = fit(design.draw(0), design.spec(validation_folds=0)), {"x1": 0.1, "x2": 1.0}
    found = advice_for(model, values, binding_of(design.names, study="T1")).answer
    assert found["blip_ci"] == recommend(model, values, study="T1")["blip_ci"]
    assert found["blip_ci"] != recommend(model, values)["blip_ci"]


def model_in(unit):
    model = model_of()
    spec = type(model.spec)(**model.spec.model_dump() | {"dictionary": {"x1": {"unit": unit}}})
    return model.model_copy(update={"spec": spec})


@pytest.mark.parametrize(
    ("unit", "value", "shown"),
    [
        ("years", 0, "0 years"),
        ("months", 2, "2 months"),
        ("wk", 12, "12 weeks"),
        ("days", 87, "87 days"),
        ("Jahre", 0, "0 years, taken as 0 Jahre"),
    ],
)
def test_an_infants_age_is_counted_in_the_models_unit(unit, value, shown):
    binding = binding_of(covariates={"x1": {"source": "age"}})
    advice = advice_for(model_in(unit), {}, binding, patient(birthDate="2026-03-20"))
    ((_, reading),) = advice.used
    assert (reading.value, reading.shown) == (value, shown)


def test_a_birth_date_gives_no_age_finer_than_itself():
    binding = binding_of(covariates={"x1": {"source": "age"}})
    advice = advice_for(model_in("days"), {}, binding, patient(birthDate="2026-03"))
    assert advice.lacking[0][1].why == "76 to 106: the birth date is incomplete"
    with pytest.raises(InputError, match="its source is in years"):
        check_supply(binding, model_in("hours"))
