"""What a model records of patients who were lost or censored. Aggregates only."""

from service.model.parts import Estimate, Part


class ArmLoss(Part):
    arm: str
    n: int
    lost: int
    """Patients with no outcome, or censored before the horizon."""
    events: int | None = None
    """For survival: events by the horizon."""
    competing: int | None = None
    mean: Estimate
    """The mean outcome had everyone got this arm and nobody been lost."""


class TippingPoint(Part):
    """Among the patients whom the rule sends to `arm`, against the best other arm for them."""

    arm: str
    rival: str
    n: int
    advantage: Estimate
    """Of `arm` over `rival` in mean outcome; positive is better."""
    lost_share: float
    """Among those of them who got `arm`."""
    to_unclear: float | None
    """How much worse than predicted those lost patients would have to be, on average, for the
    interval to reach zero. 0 if it already does; null if none was lost."""
    to_reverse: float | None
    """The same, for the estimate to reach zero."""
    most_possible: float | None
    """The shift that would give every one of them the worst outcome; null if there is none."""
    rival_to_reverse: float | None
    """How much better than predicted those lost on `rival` would have to be, for the estimate to
    reach zero. Null if none of them was lost."""
    rival_most_possible: float | None = None
    """The shift that would give every one of those the best outcome; null if there is none."""


class Curve(Part):
    """Those who got `arm`, weighted for the chances of that arm and of staying observed."""

    arm: str
    risk: list[float]
    """The chance of the event by each of `times`."""
    event_free: list[float]
    """The chance of no event, competing ones included."""
    at_risk: list[int]


class CurveGroup(Part):
    """The patients whom the rule sends to `recommended`."""

    recommended: str
    n: int
    curves: list[Curve]


class Curves(Part):
    times: list[float]
    """Equal steps from 0 to the horizon."""
    groups: list[CurveGroup]


class Losses(Part):
    covariates: list[str]
    """The columns that loss was allowed to depend on, beside the arm."""
    arms: list[ArmLoss]
    tipping_points: list[TippingPoint]
    curves: Curves | None = None
    """For survival."""
