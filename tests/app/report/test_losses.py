"""The report's curves, losses and learners."""

from app.report import text
from tests.app.report.test_page import Report
from tests.support.lost import DROPOUT, SURVIVAL, censored, dropped_out, fitted


def test_survival_has_curves_for_each_group_with_numbers_at_risk():
    name = "<script>new</script>"
    data = censored(3000).assign(a=lambda d: d.a.map({0: "old", 1: name}))
    model = fitted(data, SURVIVAL, control="old")
    report = Report(model)
    for group in model.losses.curves.groups:
        (plot,) = report.plotted(f"whom the rule sends to {group.recommended}")
        for curve in group.curves:
            assert f"{curve.risk[-1]:.0%} at 1 with {curve.at_risk[-1]} at risk" in plot
    assert "Censored before the horizon" in report.text


def test_many_arms_draw_the_recommended_one_among_three():
    model = fitted(censored(2000, arms=5), SURVIVAL, tailoring=[])
    (plot,) = Report(model).plotted("whom the rule sends to 1")
    assert plot.count("Given ") == 3
    assert "Given 1:" in plot


def test_dropout_shows_loss_by_arm_the_tipping_point_and_the_learners():
    model = fitted(dropped_out(), DROPOUT, nuisance="learned")
    report = Report(model)
    for arm in model.losses.arms:
        assert f"{arm.n} {arm.lost} ({arm.lost / arm.n:.0%})" in report.text
    assert text.number(model.losses.tipping_points[0].to_reverse) in report.text
    assert "boosted trees" in report.text
    assert not report.plotted("whom the rule sends")


def test_the_time_and_the_studies_go_by_the_dictionarys_names():
    data = censored().assign(site=lambda rows: rows.index % 4)
    names = {"time": {"label": "Follow-up", "unit": "years"}, "a": {"levels": {"1": "Stent"}}}
    model = fitted(data, SURVIVAL, study="site", dictionary=names)
    assert " by 1 year" in model.question and "1 years" not in model.question
    assert " of Stent is " in model.studies.summary
    assert "Follow-up, in years" in Report(model).text
