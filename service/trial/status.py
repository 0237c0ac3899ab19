"""The status column of a time to an event: which labels are the event, and which censoring."""

import re
from typing import Any

import numpy as np

from service.arrays import Index
from service.errors import InputError
from service.labels import label_key
from service.model import Notice
from service.spec import Spec
from service.spec.base import outside
from service.tables.columns import CategoryColumn, NumberColumn
from service.trial.follow_up import CENSORED, COMPETING, EVENT, FollowUp
from service.trial.reader import TableReader
from service.wording import listed

# In such a column 1 may mean censored, as in ADaM's CNSR, or the event, as in many R data sets.
_NAMES_CENSORING = re.compile(r"cnsr|(?<![a-z])(cen|cns)(?![a-z])|(?<!li)cens|alive")
_EVENT_FLAGS, _CENSORED_FLAGS = {"1", "true", "yes", "y"}, {"0", "false", "no", "n"}
_EVENT_WORDS = {"event", "dead", "death", "died", "deceased"}
_CENSORED_WORDS = {"censored", "censor", "alive", "living", "no event"}


def read_follow_up(
    reader: TableReader, time: NumberColumn, status: CategoryColumn, rows: Index, spec: Spec
) -> tuple[FollowUp, dict[str, Any]]:
    """Also the spec's fields as they were settled. Any row but `rows` is censored at time 0."""
    reader.refuse(
        time,
        rows[time.values[rows] < 0],
        "invalid_time",
        "is a time to an event, so it cannot be negative",
        "Correct those rows, or list codes for unknown in `missing_values`.",
    )
    present = [status.levels[code] for code in np.flatnonzero(np.bincount(status.codes[rows]))]
    events, censored = _meanings(status.name, present, spec)
    if competing := outside(present, events + censored):
        effect = (
            "A patient who has one first counts as not having the event."
            if spec.outcome_family.is_risk
            else "The restricted mean is the time free of every event, these included."
        )
        message = (
            f"In {status.name!r}, {listed(competing)} is taken as a competing event. {effect} "
            "If it only ends observation, list it in `censored`."
        )
        reader.notices.append(Notice.of("competing_events", message))
    meaning = dict.fromkeys(map(label_key, events), EVENT)
    meaning |= dict.fromkeys(map(label_key, censored), CENSORED)
    endings = np.array([meaning.get(label_key(level), COMPETING) for level in status.levels])
    times, ending = np.zeros(len(time.values)), np.full(len(time.values), CENSORED)
    times[rows], ending[rows] = time.values[rows], endings[status.codes[rows]]
    filled = {
        "event": spec.event if spec.event is not None else events[0],
        "censored": spec.censored if spec.censored is not None else next(iter(censored), None),
        "target": spec.target or "risk",
    }
    return FollowUp.until(spec.horizon or 0.0, times, ending), filled


def _meanings(name: str, present: list[str], spec: Spec) -> tuple[list[str], list[str]]:
    """The labels of the event and of censoring: as given, evident, or the only one left."""
    events, censored = spec.event_labels, spec.censored_labels
    holds = f"{name!r} holds {listed(present)}"
    flags_are_plain = not _NAMES_CENSORING.search(label_key(name))
    if events and outside(present, events) == present:
        detail = f"`event` is {listed(events)}, but {holds}. Give one of those."
        raise InputError.at("event", "unknown_event", detail)
    left = outside(present, events + censored)
    if censored and left and outside(present, censored) == present:
        detail = f"`censored` is {listed(censored)}, but {holds}. Give one of those."
        raise InputError.at("censored", "unknown_censored", detail)
    evident_censoring = _CENSORED_WORDS | (_CENSORED_FLAGS if flags_are_plain else set())
    if not events:
        evident = _EVENT_WORDS | (_EVENT_FLAGS if flags_are_plain else set())
        events = [label for label in left if label_key(label) not in evident_censoring]
        if len(events) != 1 or not (
            label_key(events[0]) in evident or (censored and events == left)
        ):
            hint = "" if flags_are_plain else " In ADaM's CNSR the event is 0."
            detail = (
                f"{holds}, which could be read more than one way. Set `event` to the label of "
                f"the event, and `censored` to the labels that mean none was seen.{hint}"
            )
            raise InputError.at("event", "event_required", detail)
        left = outside(left, events)
    if not censored and left:
        censored = [label for label in left if label_key(label) in evident_censoring]
        censored = left if len(present) == 2 else censored
        if len(censored) != 1:
            detail = (
                f"{holds}. Set `censored` to the labels that mean no event was seen; any other "
                "label is a competing event."
            )
            raise InputError.at("censored", "censored_required", detail)
    return events, censored
