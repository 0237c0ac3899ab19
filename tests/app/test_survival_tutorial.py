"""The survival tutorial's commands give the answers that its text states."""

import json

from tests.app.test_tutorial import follow, values  # noqa: F401  (a fixture)


def test_the_colon_trial(follow, tmp_path):  # noqa: F811
    page, output = follow("tutorials/survival.md")
    text = " ".join(page.split())
    refusal, end = json.JSONDecoder().raw_decode(output)
    answer, model = json.loads(output[end:]), json.loads((tmp_path / "model.json").read_bytes())
    assert values("code", page) == [f'"{refusal["code"]}"']
    assert refusal["detail"].split(". ")[-1].rstrip(".") in text
    assert values("recommended", output) == values("recommended", page)
    assert model["rule"] in text
    assert model["tailoring_evidence"]["verdict"] == "too_small"

    arms = {arm["arm"]: arm for arm in model["losses"]["arms"]}
    without, treated = (arms[arm]["mean"]["estimate"] for arm in ("Obs", "Lev+5FU"))
    assert f"{without:.0%} under observation and {treated:.0%} under Lev+5FU" in text
    assert f"only {sum(arm['lost'] for arm in arms.values())} left" in text
    (point,) = model["losses"]["tipping_points"]
    assert point["to_reverse"] > point["most_possible"] > point["to_unclear"]
    assert point["rival_to_reverse"] > 1 > point["rival_most_possible"] > 0

    expected = {arm["arm"]: round(arm["expected"], 1) for arm in answer["arms"]}
    assert f"{expected['Obs']:.0%} with observation and {expected['Lev+5FU']:.0%} with" in text
    assert f"to treat of about {answer['benefit']['number_needed_to_treat']:.0f}." in text
    assert "Outcomes over time" in (tmp_path / "report.html").read_text(encoding="utf-8")
