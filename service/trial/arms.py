"""The treatment column as arms, the control first."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from service.arrays import Array, Index
from service.errors import FitError, InputError, LimitError
from service.labels import label_key, label_word
from service.limits import Limits
from service.model import DoseBin, Notice
from service.tables.columns import CategoryColumn, NumberColumn
from service.trial.reader import TableReader
from service.wording import listed, rounded

FEWEST_IN_ARM = 3
_EVIDENT_CONTROLS = ("0", "false", "no", "control", "placebo")
_MOST_NUMBERED_ARMS = 8


@dataclass(frozen=True)
class Arms:
    labels: tuple[str, ...]
    given: Index
    """An index into `labels` for each row of the table; -1 if not randomised."""
    doses: dict[str, DoseBin] | None = None


def labelled_arms(
    reader: TableReader,
    column: CategoryColumn,
    rows: Index,
    control: str | None,
    limits: Limits,
    *,
    coded: bool,
) -> Arms:
    """`coded` says that numbers in the column are codes, however many."""
    counts = np.bincount(column.codes[rows], minlength=len(column.levels))
    labels = [column.levels[code] for code in np.flatnonzero(counts)]
    if len(labels) > _MOST_NUMBERED_ARMS and not coded and all(map(_is_number, labels)):
        detail = (
            f"The treatment {column.name!r} has {len(labels)} different numbers, so it looks like "
            "a dose. Set `dose_bins`, or list it in `categorical` if the numbers name arms."
        )
        raise InputError.at(column.name, "treatment_is_dose", detail)
    if len(labels) > limits.max_arms:
        detail = (
            f"The treatment {column.name!r} has {len(labels)} arms; the limit is "
            f"{limits.max_arms}. Check the column, merge arms, or raise PDR_MAX_ARMS."
        )
        raise LimitError.at(column.name, "too_many_arms", detail)
    _check_sizes(reader, column, rows, counts)
    if control is None:
        control = _default_control(reader, column.name, labels)
    return _control_first(column, labels, control)


def dose_arms(
    reader: TableReader, column: NumberColumn, rows: Index, control: str | None, bins: int
) -> Arms:
    """Cut at the quantiles. Zero gets its own bin if it could be an arm alone."""
    dose = column.values[rows]
    reader.refuse(
        column,
        rows[dose < 0],
        "invalid_dose",
        "is a dose, so it cannot be negative",
        "Correct those rows, or list codes for unknown in `missing_values`.",
    )
    cuts = _cuts(dose, bins)
    codes = np.full(len(column.values), -1, dtype=np.int32)
    codes[rows] = np.searchsorted(cuts, dose)
    members = [dose[codes[rows] == code] for code in range(len(cuts) + 1)]
    doses = [DoseBin(range=(d.min(), d.max()), median=float(np.median(d))) for d in members]
    labels = _dose_labels(doses)
    if len(labels) < bins:
        message = (
            f"Tied doses in {column.name!r} allow only {len(labels)} bins, not {bins}. "
            "Check that the ranges in `doses` are ones a clinician could prescribe."
        )
        reader.notices.append(Notice.of("fewer_dose_bins", message))
    binned = CategoryColumn(column.name, codes, tuple(labels))
    _check_sizes(reader, binned, rows, np.bincount(codes[rows]))
    holding = (
        label
        for label, d in zip(labels, doses, strict=True)
        if control is not None
        and _is_number(control)
        and d.range[0] <= float(control) <= d.range[1]
    )
    arms = _control_first(binned, labels, next(holding, labels[0] if control is None else control))
    return Arms(arms.labels, arms.given, dict(zip(labels, doses, strict=True)))


def _cuts(dose: Array, bins: int) -> Array:
    """The largest dose of every bin but the last."""
    zero = np.count_nonzero(dose == 0) >= max(FEWEST_IN_ARM, 0.02 * len(dose)) and dose.any()
    spread, parts = (dose[dose > 0], bins - 1) if zero else (dose, bins)
    cuts = np.quantile(spread, np.arange(1, parts) / parts, method="inverted_cdf")
    below_top = spread[spread < spread.max()]
    cuts = np.minimum(cuts, below_top.max()) if len(below_top) else cuts[:0]
    return np.unique(np.append(cuts, [0.0] if zero else []))


def _dose_labels(doses: list[DoseBin]) -> list[str]:
    """Ranges, with the fewest digits that keep neighbouring bins apart."""
    for digits in range(4, 16):
        ends = [[rounded(end, digits) for end in dose.range] for dose in doses]
        if all(lower[1] != upper[0] for lower, upper in pairwise(ends)):
            break
    return [" to ".join(dict.fromkeys(pair)) for pair in ends]


def _check_sizes(reader: TableReader, column: CategoryColumn, rows: Index, counts: Index) -> None:
    if np.count_nonzero(counts) < 2:
        held = listed([column.levels[code] for code in np.flatnonzero(counts)]) or "nothing"
        detail = (
            f"The treatment {column.name!r} needs two arms or more, but the usable rows hold only "
            f"{held}. Add the other arm's patients, or name another column."
        )
        raise FitError.at(column.name, "single_arm", detail)
    reader.refuse(
        column,
        rows[counts[column.codes[rows]] < FEWEST_IN_ARM],
        "arm_too_small",
        f"has an arm with fewer than {FEWEST_IN_ARM} patients",
        "Correct a misspelt label, merge the arm with another, or remove those rows.",
    )


def _default_control(reader: TableReader, name: str, labels: list[str]) -> str:
    evident = [label for label in labels if label_word(label) in _EVIDENT_CONTROLS]
    control = (evident or labels)[0]
    if len(evident) != 1:
        message = (
            f"No arm of {name!r} is evidently the control, so {control!r} was taken as it. "
            "Every blip is against this arm; set `control` to choose another."
        )
        reader.notices.append(Notice.of("control_assumed", message))
    return control


def _control_first(column: CategoryColumn, labels: list[str], control: str) -> Arms:
    if label_key(control) not in map(label_key, labels):
        detail = (
            f"`control` is {control!r}, but the arms of {column.name!r} are {listed(labels)}. "
            "Give one of those."
        )
        raise InputError.at("control", "unknown_control", detail)
    ordered = sorted(labels, key=lambda label: label_key(label) != label_key(control))
    place = {label: index for index, label in enumerate(ordered)}
    recode = np.array([*(place.get(level, -1) for level in column.levels), -1])
    return Arms(tuple(ordered), recode[column.codes])


def _is_number(label: str) -> bool:
    try:
        float(label)
    except ValueError:
        return False
    return True
