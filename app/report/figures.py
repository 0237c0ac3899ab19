"""The estimates of one table or plot. Risks are all counted among the same number of patients."""

from collections.abc import Iterable
from dataclasses import dataclass

from app.report import text
from service.model import Estimate, Model
from service.model.validation import Performance
from service.spec.outcome import OutcomeSpec
from service.wording import count_of, denominator, resolving


@dataclass(frozen=True)
class Figures:
    size: int = 1
    """The number of patients, or 1 for figures that are no risks."""

    @classmethod
    def of(cls, spec: OutcomeSpec, estimates: Iterable[Estimate | None]) -> "Figures":
        """For means of that outcome, and differences between them."""
        if not spec.outcome_family.is_risk:
            return cls()
        return cls(denominator(*(resolving(own.estimate, own.ci) for own in estimates if own)))

    @property
    def among(self) -> str:
        return f" in {self.size:,}" if self.size > 1 else ""

    def estimate(self, found: Estimate) -> str:
        if self.size == 1:
            return text.within(found.estimate, found.ci)
        return count_of(found.estimate, self.size) + self.among

    def interval(self, found: Estimate) -> str:
        if self.size == 1:
            return text.interval(found.ci)
        return " to ".join(count_of(end, self.size) for end in found.ci)

    def with_interval(self, found: Estimate | None) -> str:
        """Such as "5 in 1,000 (2 to 9)"."""
        return f"{self.estimate(found)} ({self.interval(found)})" if found else "–"


PLAIN = Figures()
"""For what is never a risk, such as a slope or a blip."""


def value_figures(model: Model, *judged: Performance) -> Figures:
    """For the values of the policies, and the gains between them."""
    every = (e for own in judged for e in (own.value, own.gain, *(own.fixed or {}).values()))
    return Figures.of(model.spec, every)


def net_figures(model: Model, found: Performance) -> list[Figures]:
    """For each harm, and last for the net benefit. Those that are risks share their number."""
    harms = zip(model.spec.harms, found.harms, strict=True)
    each = [Figures.of(asked, [own.value, *own.fixed.values()]) for asked, own in harms]
    each.append(value_figures(model, found))
    most = Figures(max(own.size for own in each))
    return [own if own == PLAIN else most for own in each]
