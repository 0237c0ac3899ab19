"""What columns and their values are called, and the units that they are in."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from service import units
from service.labels import label_key, label_text
from service.rule.terms import Term
from service.spec.base import ColumnKey, Label, Strict
from service.values import TRUTH_WORDS
from service.wording import arm_name

LONGEST_LABEL, LONGEST_UNIT, LONGEST_DESCRIPTION = 200, 40, 2000

_Name = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL), AfterValidator(label_text)]


class Entry(Strict):
    """What a clinician is shown of one column."""

    label: _Name | None = None
    """Its name in words, such as "Systolic blood pressure"."""
    unit: Annotated[str, Field(max_length=LONGEST_UNIT), AfterValidator(label_text)] | None = None
    """The unit of its numbers, such as `mmHg`. A patient's value in another one is converted. An
    empty one withdraws what the file says."""
    description: Annotated[str, Field(max_length=LONGEST_DESCRIPTION)] | None = None
    """How it is defined or measured. The form shows it."""
    levels: dict[Label, _Name] = {}
    """A name for each value: `{"1": "Anterior", "2": "Inferior"}`. A covariate whose values all
    have one is a category, unless they are 0 and 1."""


Dictionary = dict[ColumnKey, Entry]
_NO_ENTRY = Entry()


def overlaid(*dictionaries: Mapping[str, Entry]) -> Dictionary:
    """A later one's fields take the place of an earlier one's."""
    merged: dict[str, tuple[str, Entry]] = {}
    for column, entry in (pair for own in dictionaries for pair in own.items()):
        _, before = merged.get(label_key(column), (column, _NO_ENTRY))
        given = entry.model_dump(exclude_defaults=True)
        merged[label_key(column)] = column, before.model_copy(update=given)
    return dict(merged.values())


def of_columns(dictionary: Mapping[str, Entry], columns: list[str]) -> Dictionary:
    """The entries of these columns, under their spelling."""
    names = {label_key(column): column for column in columns}
    return {names[key]: e for own, e in dictionary.items() if (key := label_key(own)) in names}


class Words:
    """A dictionary's names. Whatever it lacks goes by what the file has."""

    def __init__(self, dictionary: Mapping[str, Entry]) -> None:
        self._entries = {label_key(column): entry for column, entry in dictionary.items()}
        self._names = _distinct({column: e.label for column, e in dictionary.items() if e.label})
        self._levels: dict[str, dict[str, str]] = {}

    def entry(self, column: str) -> Entry:
        return self._entries.get(label_key(column), _NO_ENTRY)

    def name(self, column: str) -> str:
        return self._names.get(label_key(column), column)

    def names(self, columns: Iterable[str]) -> list[str]:
        return list(map(self.name, columns))

    def listed(self, columns: Iterable[str]) -> str:
        return ", ".join(self.names(columns))

    def unit(self, column: str) -> str:
        """As people write it, or empty."""
        unit = self.entry(column).unit or ""
        return units.written(unit) if units.is_known(unit) else unit

    def titled(self, column: str) -> str:
        """Such as "Age (years)"."""
        return self.name(column) + (f" ({unit})" if (unit := self.unit(column)) else "")

    def amount(self, column: str, number: str) -> str:
        return f"{number} {self.unit(column)}".rstrip().replace(" %", "%")

    def analytes(self, column: str) -> list[units.Analyte]:
        return units.named(column, self.name(column))

    def levels(self, column: str, labels: list[str]) -> dict[str, str]:
        """The names of those of these labels that have one. A name for 1 also serves true."""
        if (names := self._levels.get(column)) is None:
            names = self._levels[column] = _with_truths(_distinct(self.entry(column).levels))
        return {label: name for label in labels if (name := names.get(label_key(label)))}

    def level(self, column: str, label: str) -> str:
        return self.levels(column, [label]).get(label, label)

    def arm(self, treatment: str, label: str) -> str:
        """For a sentence, in which a name such as "Yes" needs its column."""
        return arm_name(self.name(treatment), self.level(treatment, label))

    def arms(self, treatment: str, labels: list[str]) -> dict[str, str]:
        """Those that have a name."""
        return {label: self.arm(treatment, label) for label in self.levels(treatment, labels)}

    def event(self, column: str, labels: list[str]) -> str:
        """Such as "status = died". A label such as "Stroke" needs no "= 1"."""
        names = [self.level(column, label) for label in labels]
        is_plain = len(names) == 1 and TRUTH_WORDS.get(label_key(names[0]))
        if not names or (is_plain and self.entry(column).label):
            return self.name(column)
        return f"{self.name(column)} = {' or '.join(names)}"

    def term(self, term: Term) -> Term:
        """For its name alone."""
        return replace(
            term,
            variable=self.titled(term.variable),
            level=term.level and self.level(term.variable, term.level),
            times=term.times and self.term(term.times),
        )


def _with_truths(names: dict[str, str]) -> dict[str, str]:
    truths = {TRUTH_WORDS[key]: name for key, name in names.items() if key in TRUTH_WORDS}
    return {"true": truths.get(True, ""), "false": truths.get(False, "")} | names


def _distinct(names: Mapping[str, str]) -> dict[str, str]:
    """By key. Two that share a name are told apart by what the file calls them."""
    counts = Counter(map(label_key, names.values()))
    return {
        label_key(own): name if counts[label_key(name)] == 1 else f"{name} [{own}]"
        for own, name in names.items()
    }
