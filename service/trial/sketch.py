"""One bit for each patient, from which many of them can be recognised, but no single one.

Each row's hash picks a bit and casts a vote on it, and the bit keeps the majority. A stranger's
vote agrees with its bit half the time. Stored models depend on the hash, so it must never change.
"""

import base64
import hashlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from service.arrays import Array, Index
from service.labels import label_key
from service.model.sketch import Sketch
from service.tables.columns import Column, NumberColumn
from service.trial.trial import Trial
from service.values import plain_number

Hashes = NDArray[np.uint64]

# A larger trial keeps the votes of a sample of its patients.
_MOST_BITS = 2**16
# Derived: with one voter a bit on average, a voter agrees with it (1 + this)/2 = 84% of the time.
_LEAD = 0.674
# In standard errors. New patients pass it in one evaluation of 10,000.
_BEYOND_CHANCE = 3.72
# New patients may be of other kinds than the trial's, and so match its rows more often.
_MARGIN = 1.5


def sketch_of(trial: Trial) -> Sketch:
    names = [[column.name for column in stage.covariates] for stage in trial.decisions]
    hashes, counts = np.unique(_row_hashes(trial, names), return_counts=True)
    # A row that came twice is a common kind of patient, which new patients would match too.
    single, twice = hashes[counts == 1], np.count_nonzero(counts == 2)
    places = max(len(single), 1)
    place, vote = _votes(single, places)
    totals = np.bincount(place, 2.0 * vote - 1, min(places, _MOST_BITS))
    coins = _mixed(np.arange(len(totals), dtype=np.uint64) ^ hashes[0] ^ hashes[-1]) % 2
    return Sketch(
        bits=base64.b64encode(np.packbits(totals + coins - 0.5 > 0).tobytes()).decode(),
        places=places,
        # The Good–Turing estimate: a new row matches a single one with chance 2·twice/n.
        chance=min(2 * (twice + 2 * math.sqrt(twice)) / counts.sum(), 1),
    )


def overlaps(sketch: Sketch, cohort: Trial, covariates: Sequence[Sequence[str]]) -> bool:
    """`covariates` are the sketched trial's, by stage, as the cohort names them."""
    for stage, names in zip(cohort.decisions, covariates, strict=True):
        if not {label_key(c.name) for c in stage.covariates} >= set(map(label_key, names)):
            return False
    hashes = np.unique(_row_hashes(cohort, covariates))
    bits = np.unpackbits(np.frombuffer(base64.b64decode(sketch.bits), np.uint8))
    place, vote = _votes(hashes, sketch.places, min(len(bits), _MOST_BITS))
    lead = 2 * np.count_nonzero(bits[place] == vote) - len(place)
    by_chance = _MARGIN * sketch.chance * len(cohort.sample.rows) * len(place) / len(hashes)
    return bool(lead - _LEAD * by_chance > _BEYOND_CHANCE * math.sqrt(len(place)))


def _votes(hashes: Hashes, places: int, kept: int = _MOST_BITS) -> tuple[Index, Index]:
    place = ((hashes >> np.uint64(1)) % np.uint64(places)).astype(np.intp)
    return place[place < kept], (hashes[place < kept] & np.uint64(1)).astype(np.intp)


def _row_hashes(trial: Trial, covariates: Sequence[Sequence[str]]) -> Hashes:
    rows = trial.sample.rows
    hashes = np.zeros(len(rows), np.uint64)
    for cells in _cells(trial, covariates, rows):
        hashes ^= cells
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    return _mixed(hashes)


def _cells(trial: Trial, covariates: Sequence[Sequence[str]], rows: Index) -> Iterator[Hashes]:
    outcomes = trial.incomplete.records if trial.incomplete else [trial.y]
    # A level's score may depend on the other patients.
    for values in [trial.grades.level.astype(float)] if trial.grades else outcomes:
        yield _numbers(values[rows])
    for stage, names in zip(trial.decisions, covariates, strict=True):
        yield _labels(stage.arms.labels)[stage.arms.given[rows]]
        columns: dict[str, Column] = {label_key(c.name): c for c in stage.covariates}
        for column in (columns[label_key(name)] for name in names):
            if isinstance(column, NumberColumn):
                yield _numbers(column.values[rows])
            else:
                yield _labels(column.levels)[column.codes[rows]]


def _numbers(values: Array) -> Hashes:
    """In single precision, which every file's format keeps."""
    with np.errstate(over="ignore"):
        single = np.where(np.isnan(values), np.inf, values + 0.0).astype(np.float32)
    return single.view(np.uint32).astype(np.uint64)


def _labels(labels: Sequence[str]) -> Hashes:
    """A label that is a number hashes as that number. The last is for a gap."""
    numbers = [*map(plain_number, labels), math.nan]
    hashes = _numbers(np.array(numbers, dtype=float))
    for at in (at for at, number in enumerate(numbers) if number is None):
        text = label_key(labels[at]).encode(errors="replace")
        hashes[at] = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
    return hashes


def _mixed(hashes: Hashes) -> Hashes:
    """The last step of SplitMix64, after which each bit depends on every other."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(factor)
    return hashes
