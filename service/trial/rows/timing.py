"""Which of a spec's columns are known at the start of a trial, and which only later."""

from dataclasses import dataclass
from typing import Self

from service.labels import label_key
from service.spec import Spec
from service.spec.base import Use


@dataclass(frozen=True)
class Timing:
    """All are empty for a file that has no spec yet."""

    outcomes: tuple[str, ...] = ()
    """The outcome, and then the columns that are measured with it."""
    baseline: tuple[str, ...] = ()
    """The treatment, and then the other columns."""
    interim: tuple[str, ...] = ()
    """Columns measured on the way, which a patient with no outcome has too."""
    timed: bool = False
    """Whether the outcome is a time to an event."""

    @classmethod
    def of(cls, spec: Spec) -> Self:
        outcomes = tuple(spec.columns_for(Use.OUTCOME))
        staged = [name for s in spec.decisions for name in (s.treatment, *s.predictors)]
        baseline = dict.fromkeys([*staged, *spec.columns_for(Use.SAMPLE)])
        interim = [name for name in spec.columns if name not in (*outcomes, *baseline)]
        return cls(outcomes, tuple(baseline), tuple(interim), spec.outcome_family.timed)

    @property
    def keys(self) -> set[str]:
        return set(map(label_key, (*self.outcomes, *self.baseline, *self.interim)))
