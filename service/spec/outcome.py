"""The outcome: its column, its family, the scale of its effects, and how it can be lost."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from service.durations import SECONDS, TimeUnit, parse_duration
from service.labels import label_key
from service.rule.family import FAMILIES, Family, FamilyName, Target, graded_family, survival_family
from service.rule.links import LinkName
from service.spec.base import ColumnName, Label, Strict, Use, outside, refuse
from service.spec.dictionary import Words
from service.spec.levels import Levels, Utilities, check_utilities
from service.values import plain_number
from service.wording import rounded

OutcomeLabels = Label | Annotated[list[Label], Field(min_length=1)]
CensoredLabels = Label | list[Label]
_Positive = Annotated[float, Field(gt=0)]


def _unit_is_known(horizon: object) -> object:
    """A horizon with a known unit is a number by now."""
    if isinstance(horizon, str) and plain_number(horizon) is None:
        message = f'Give `horizon` as a number, or as one with a unit such as "730 days": {_UNITS}.'
        raise refuse("invalid_spec", "horizon", message)
    return horizon


_UNITS = ", ".join(SECONDS)
_Horizon = Annotated[
    _Positive | None,
    BeforeValidator(_unit_is_known, json_schema_input_type=_Positive | str | None),
]


class DropoutSpec(Strict):
    """How patients came to be lost or censored."""

    covariates: list[ColumnName] | None = None
    """The columns that loss may depend on, beside the arm. Default: the spec's `covariates`."""


class OutcomeSpec(Strict):
    outcome: Annotated[ColumnName, Use.OUTCOME]
    """The outcome column. For survival, the time to the event or to censoring."""
    family: FamilyName
    """The kind of outcome. `survival` also needs `status` and `horizon`, and `ordinal` `levels`."""
    better: Literal["higher", "lower"]
    """Which direction of the outcome, or of a survival `target`, is good for the patient. For a
    binary outcome, give `higher` if the event is wanted, and for an ordinal one if the last of
    `levels` is the best."""
    event: OutcomeLabels | None = None
    """The label of a binary outcome, or of `status`, that counts as the event. True, yes, and a 1
    beside 0 or −1 are evident. With codes 1 and 2 you must state it. A list makes a composite
    event, and a binary outcome may then have any number of labels."""
    levels: Levels | None = None
    """For an ordinal outcome: its labels in order, from the lowest to the highest. Up to 50."""
    utilities: Utilities | None = None
    """What each of `levels` is worth, the best the most. The benefit is then the gain in mean
    utility. Without them it is the chance of doing better less the chance of doing worse."""
    link: LinkName | None = None
    """The scale on which effects add up. Default: log for counts, logit for a binary outcome (log
    with `stages`), and otherwise identity."""
    exposure: Annotated[ColumnName | None, Use.OUTCOME] = None
    """A column of time at risk, for the log link. Effects and expected outcomes are then rates."""
    status: Annotated[ColumnName | None, Use.OUTCOME] = None
    """For survival: the column that says how each patient's follow-up ended."""
    censored: CensoredLabels | None = None
    """The labels of `status` that mean no event was seen. Any other is a competing event, so `[]`
    says that every patient was followed to one ending or another."""
    horizon: _Horizon = None
    """For survival: the time that the question is about. A number in the outcome's units, or one
    with its unit, such as `"730 days"`, which is stored as a number and a `time_unit`."""
    time_unit: TimeUnit | None = None
    """For survival: the unit of `horizon` and of the results. Giving `horizon` a unit sets it."""
    entry: Annotated[ColumnName | None, Use.OUTCOME] = None
    """For survival: the column of times at which patients came under observation, on the outcome's
    clock. With `id`, a patient may have a row for each period from `entry` to the outcome."""
    origin: Annotated[ColumnName | None, Use.OUTCOME] = None
    """For survival, if the outcome or `entry` holds dates: the column with the date from which
    time is counted, such as that of randomisation. Times are then in days."""
    target: Target | None = None
    """For survival: the risk of the event by the horizon (default), or the mean time free of any
    event up to it. Both take the identity and log links, and a risk also the logit."""
    dropout: DropoutSpec | None = None
    """Keep patients with no outcome, and correct for their loss. `{}` uses the covariates."""
    nuisance: Literal["linear", "learned"] = "linear"
    """`learned` cross-fits flexible models of the propensity, the baseline and dropout."""

    @property
    def outcome_family(self) -> Family:
        if self.family == "survival":
            return survival_family(self.target or "risk", self.horizon or 0.0)
        if self.family == "ordinal":
            return graded_family(tuple(self.utilities or ()))
        return FAMILIES[self.family]

    @property
    def outcome_columns(self) -> list[str]:
        """The columns that are, or may be, measured after treatment."""
        dropout = self.dropout.covariates if self.dropout else None
        return [*self.columns_for(Use.OUTCOME), *(dropout or [])]

    @property
    def event_labels(self) -> list[str]:
        return _as_list(self.event)

    @property
    def censored_labels(self) -> list[str]:
        return _as_list(self.censored)

    @property
    def horizon_words(self) -> str:
        """Such as "730 days". With no unit, the time's column stands for one: "730 (futime)"."""
        horizon = rounded(self.horizon or 0.0, 12)
        if unit := self.time_unit or self.words.unit(self.outcome):
            return f"{horizon} {unit[:-1] if horizon == '1' and unit in SECONDS else unit}"
        name = self.words.name(self.outcome)
        return horizon if label_key(name) == "time" else f"{horizon} ({name})"

    @property
    def words(self) -> Words:
        """A harm has no dictionary of its own: see `Spec.for_harm`."""
        return Words({})

    @property
    def mean_words(self) -> str:
        """What an arm's expected outcome is: "chance of status = death by 365 days"."""
        family, words = self.outcome_family, self.words
        subject = words.event(self.status or self.outcome, self.event_labels)
        if family.timed:
            if family.is_risk:
                by = "by" if self.time_unit or words.unit(self.outcome) else "by time"
                return f"chance of {subject} {by} {self.horizon_words}"
            return f"mean event-free time up to {self.horizon_words}"
        if family.graded:
            return f"mean {'rank score' if family.ranked else 'utility'} of {subject}"
        if self.exposure:
            return f"rate of {subject} per {words.titled(self.exposure)}"
        return f"chance of {subject}" if family.is_risk else f"mean {words.titled(self.outcome)}"

    @property
    def benefit_words(self) -> str:
        """What a benefit is a gain in."""
        family = self.outcome_family
        return family.benefit_measure if family.ranked else self.mean_words

    @property
    def sign(self) -> int:
        """+1 if higher outcomes are better, else −1. Times a blip, the largest is the best."""
        return 1 if self.mean_better == "higher" else -1

    @property
    def mean_better(self) -> str:
        """`better`, said of `mean_words`. More utility is better, whichever way the levels run."""
        return "higher" if self.utilities else self.better

    @model_validator(mode="before")
    @classmethod
    def _split_horizon(cls, given: Any) -> Any:
        """Into a number and a unit, which is days beside `origin`."""
        if not isinstance(given, Mapping):
            return given
        horizon, unit = given.get("horizon"), given.get("time_unit")
        if isinstance(horizon, timedelta):
            horizon, unit = horizon / timedelta(days=1), "days"
        elif isinstance(horizon, str) and (parsed := parse_duration(horizon)):
            horizon, unit = parsed
        if given.get("origin") and unit is None:
            unit = "days"
        elif given.get("origin") and isinstance(horizon, int | float) and unit in list(SECONDS):
            horizon, unit = horizon * (SECONDS[unit] / SECONDS["days"]), "days"
        return {**given, "horizon": horizon, "time_unit": unit} if unit else given

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        family = self.outcome_family
        if self.link and self.link not in family.measures:
            kind = self.target or self.family
            article = "An" if family.graded else "A"
            message = f"{article} {kind} outcome takes the link {' or '.join(family.measures)}."
            raise refuse("unsupported_combination", "link", message)
        if family.timed:
            self._check_survival()
        else:
            self._check_untimed()
        self._check_levels()
        if self.dropout:
            self._keep_apart("dropout", self.dropout.covariates, self.outcome)
        return self

    def _keep_apart(self, field: str, names: list[str] | None, *barred: str) -> None:
        """Refuse a field that names a column of how follow-up went, or one of those `barred`."""
        keys = set(map(label_key, [*self.columns_in("status", "entry", "origin"), *barred]))
        if name := next((n for n in names or [] if label_key(n) in keys), None):
            message = f"{name!r} is part of the outcome. Remove it from `{field}`."
            raise refuse("column_role_conflict", field, message)

    def _check_levels(self) -> None:
        if not self.outcome_family.graded:
            for field in ("levels", "utilities"):
                if getattr(self, field) is not None:
                    message = (
                        f"`{field}` is for graded outcomes. Remove it, or set `family` to ordinal."
                    )
                    raise refuse("unsupported_combination", field, message)
        elif self.levels is None:
            message = (
                "An ordinal outcome needs `levels`: its labels, from the lowest to the highest."
            )
            raise refuse("invalid_spec", "levels", message)
        elif self.utilities is not None:
            check_utilities(self.levels, self.utilities, self.better)

    def _check_untimed(self) -> None:
        for field in ("status", "censored", "horizon", "target", "entry", "origin", "time_unit"):
            if getattr(self, field) is not None:
                message = f"`{field}` is for survival. Remove it, or set `family` to survival."
                raise refuse("unsupported_combination", field, message)
        if self.event is not None and not self.outcome_family.labelled:
            message = "`event` is for binary and survival outcomes. Remove it, or change `family`."
            raise refuse("unsupported_combination", "event", message)

    def _check_survival(self) -> None:
        if self.status is None:
            message = "Survival needs `status`: the column that tells an event from a censoring."
            raise refuse("invalid_spec", "status", message)
        if self.horizon is None:
            message = (
                f"Survival needs `horizon`: the time, in the units of {self.outcome!r}, by which "
                "the arms are compared."
            )
            raise refuse("invalid_spec", "horizon", message)
        if self.exposure:
            message = "`exposure` is not supported with survival, where `outcome` is the time."
            raise refuse("unsupported_combination", "exposure", message)
        if label_key(self.status) == label_key(self.outcome):
            message = f"{self.status!r} is both `status` and the time. Name a column for each."
            raise refuse("column_role_conflict", "status", message)
        for field in ("entry", "origin"):
            if (name := getattr(self, field)) and not outside([name], [self.outcome, self.status]):
                message = f"{name!r} is how follow-up ended. Give `{field}` a column of its own."
                raise refuse("column_role_conflict", field, message)
        if outside(self.censored_labels, self.event_labels) != self.censored_labels:
            message = "`event` and `censored` share a label. Give each label one meaning."
            raise refuse("invalid_spec", "censored", message)


def _as_list(labels: str | list[str] | None) -> list[str]:
    return [labels] if isinstance(labels, str) else labels or []
