"""Whether patients who enter late leave enough of each arm under observation at every time."""

from collections.abc import Iterator, Sequence

import numpy as np

from service.arrays import Index
from service.errors import FitError
from service.model import Notice
from service.spec import Spec
from service.trial.follow_up import FollowUp
from service.tuned import FEWEST_AT_RISK, MOST_THINLY_OBSERVED, MOST_UNOBSERVED
from service.wording import rounded

_REMEDY = (
    "Count time from a later start, when each arm has patients: keep those still free of events "
    "then, subtract it from their times, and set an entry before it to 0."
)


def check_entry(follow_up: FollowUp, given: Index, labels: Sequence[str], spec: Spec) -> None:
    for label, arm in _delayed_arms(follow_up, given, labels):
        share, until = _scarcity(arm, follow_up, 1)
        times, counts = np.unique(arm.time[arm.ended], return_counts=True)
        # The risk would be 1 from then on, whatever became of those who entered later.
        emptied = times[(counts == arm.count_at_risk(times)) & (times <= arm.entry.max())]
        if share > MOST_UNOBSERVED:
            fault = (
                f"nobody in the arm {label!r} is under observation for a stretch that ends at "
                f"time {rounded(until, 3)}"
            )
        elif len(emptied):
            fault = (
                f"all who were under observation in the arm {label!r} at time "
                f"{rounded(emptied[-1], 3)} had an event, before others had entered"
            )
        else:
            continue
        detail = f"Going by {spec.entry!r}, {fault}, so the arm's risk cannot be known. {_REMEDY}"
        raise FitError.at("entry", "nobody_at_risk", detail)


def entry_notices(follow_up: FollowUp, given: Index, labels: Sequence[str]) -> Iterator[Notice]:
    for label, arm in _delayed_arms(follow_up, given, labels):
        if _scarcity(arm, follow_up, FEWEST_AT_RISK)[0] > MOST_THINLY_OBSERVED:
            message = (
                f"Patients in the arm {label!r} entered so late that part of its risk rests on "
                f"under {FEWEST_AT_RISK} of them, and the intervals may be too narrow. {_REMEDY}"
            )
            yield Notice.of("few_at_risk", message)


def _delayed_arms(
    follow_up: FollowUp, given: Index, labels: Sequence[str]
) -> Iterator[tuple[str, FollowUp]]:
    for at, label in enumerate(labels if follow_up.delayed else []):
        if (arm := follow_up.take(np.flatnonzero(given == at))).delayed:
            yield label, arm


def _scarcity(arm: FollowUp, everyone: FollowUp, fewest: int) -> tuple[float, float]:
    """How much passes with fewer at risk while more are to enter, and when that last ends.

    It is a share of the horizon, or of all the arms' events if that is more: they may crowd into
    the first days.
    """
    ends = np.union1d(arm.time, arm.entry)
    ends = ends[(ends > 0) & (ends <= arm.entry.max())]
    scarce = arm.count_at_risk(ends) < fewest
    events = np.sort(everyone.time[everyone.ended])
    of_events = np.diff(np.searchsorted(events, ends, "right"), prepend=0) / max(len(events), 1)
    of_time = np.diff(ends, prepend=0) / arm.horizon
    share = max(of_time[scarce].sum(), of_events[scarce].sum())
    return float(share), float(ends[scarce].max(initial=0))
