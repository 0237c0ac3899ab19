"""Warnings about what the trial can say of each harm."""

from collections.abc import Iterator

from service.estimation.estimators.stage import StageFit
from service.estimation.harms.fitted import HarmFit
from service.estimation.harms.rare import events_by_arm
from service.evaluation.checks import adjustment, extreme, heavy_loss
from service.model import Notice
from service.trial.harms import naming_harm

# With this share of patients all but barred from some arm, weights cannot even out the studies.
_WITHOUT_AN_ARM = 0.05


def add_harm_notices(fit: StageFit, notices: list[Notice]) -> None:
    for harm in fit.harms:
        with naming_harm(harm.spec.outcome, notices):
            notices += _notices(fit, harm)


def _notices(fit: StageFit, harm: HarmFit) -> Iterator[Notice]:
    if harm.source:
        yield from adjustment(harm.source.patients, harm.expected, fit.nuisances.propensity)
        return
    yield from heavy_loss(trial := harm.patients.trial)
    counts = zip(events_by_arm(trial) or [], fit.arms, strict=True)
    yield Notice.of(
        "rare_harm",
        f"It rests on {', '.join(f'{count} patients on {arm!r}' for count, arm in counts)}. "
        "Its interval is wide, and says little of who is most at risk. If those are fewer than "
        "you expected, check its column and `event`.",
    )
    if trial.studies and extreme(fit.nuisances.propensity).mean() > _WITHOUT_AN_ARM:
        yield Notice.of(
            "rare_harm_across_studies",
            f"Some studies of {fit.spec.study!r} hardly used some arm, and there are too few "
            "events to give each study its own risk. An arm may then seem safe or harmful only "
            "because of where it was used. Fit the studies that share their arms on their own.",
        )
