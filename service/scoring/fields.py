"""Checking one value of a patient against the variable that the model was trained on."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any

import numpy as np

from service.labels import label_key
from service.model import Variable
from service.values import TRUTH_WORDS, MissingCodes, plain_number, readings
from service.wording import listed, quoted


class Fault(Exception):
    """One bad field. A patient's faults are gathered into one `InputError`."""

    def __init__(self, code: str, field: str, message: str) -> None:
        super().__init__(message)
        self.code, self.field, self.message = code, field, message


class Field(ABC):
    """`read` gives a number or a level's index, None if it is missing, or raises `Fault`."""

    allowed: str

    def __init__(self, variable: Variable, missing: MissingCodes) -> None:
        self.variable = variable
        self.name = variable.name
        self._missing = missing

    @abstractmethod
    def read(self, value: Any) -> float | None: ...

    @abstractmethod
    def shown(self, value: float) -> bool | float | str: ...

    def absent(self) -> Fault:
        message = f"{self.name!r} is missing, and the rule depends on it. Give {self.allowed}."
        return Fault("missing_variable", self.name, message)

    def fault(self, code: str, value: Any, problem: str) -> Fault:
        message = f"{self.name!r} is {quoted(value)}, which {problem}. Give {self.allowed}."
        return Fault(code, self.name, message)


class NumberField(Field):
    def __init__(self, variable: Variable, missing: MissingCodes) -> None:
        super().__init__(variable, missing)
        assert variable.range is not None
        self.low, self.high = variable.range
        self.allowed = f"a number (the trial had {self.low:g} to {self.high:g})"
        if variable.indicator:
            self.allowed = "0 or 1, or true or false"

    def read(self, value: Any) -> float | None:
        if self._missing.blank and _is_blank(value):
            value = self._missing.blank
        if type(value) is not float and type(value) is not int:
            value = self._as_number(value)
            if value is None:
                return None
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise self.fault("not_finite", number, "is not a finite number")
        return None if number in self._missing.numbers else number

    def shown(self, value: float) -> float:
        return value

    def ambiguous(self, text: str, remedy: str) -> Fault:
        message = (
            f"{self.name!r} is {quoted(text)}, whose mark could be a decimal mark or a thousands "
            f"separator. {remedy}"
        )
        return Fault("ambiguous_decimal", self.name, message)

    def _as_number(self, value: Any) -> float | None:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (int, float):
            return value  # type: ignore[no-any-return]
        if isinstance(value, str):
            point, comma = readings(value)
            if point is not None and comma is not None and abs(comma) < abs(point):
                raise self.ambiguous(value, "Send it as a JSON number.")
            if point is not None or comma is not None:
                return comma if point is None else point
        if isinstance(value, str | bool):
            key = label_key(value)
            if key in self._missing.keys:
                return None
            if self.variable.indicator and key in TRUTH_WORDS:
                return TRUTH_WORDS[key]
        raise self.fault("not_a_number", value, "is not a number")


class CategoryField(Field):
    def __init__(self, variable: Variable, missing: MissingCodes) -> None:
        super().__init__(variable, missing)
        levels = variable.levels
        self.allowed = f"one of {listed(levels, 100)}"
        self.thin = frozenset(i for i, level in enumerate(levels) if level in variable.thin_levels)
        self._exact = {level: index for index, level in enumerate(levels)}
        self._by_key = {label_key(level): index for index, level in enumerate(levels)}
        truths = {TRUTH_WORDS.get(key): index for key, index in self._by_key.items()}
        if len(levels) == 2 and truths.keys() == {True, False}:
            self._by_key |= {word: truths[truth] for word, truth in TRUTH_WORDS.items()}
        if variable.kind == "boolean":
            self.allowed = "true or false"
        # 1.1 and 1.10 may be two codes; then only the spelling tells them apart.
        numbers = [plain_number(level) for level in levels]
        counts = Counter(numbers)
        self._by_number = {n: i for i, n in enumerate(numbers) if n is not None and counts[n] == 1}

    def read(self, value: Any) -> int | None:
        if type(value) is str and value in self._exact:
            return self._exact[value]
        if self._missing.blank and _is_blank(value):
            value = self._missing.blank
        if isinstance(value, np.generic):
            value = value.item()
        if value is None:
            return None
        if isinstance(value, float) and not math.isfinite(value):
            raise self.fault("not_finite", value, "is not a finite number")
        if isinstance(value, str | int | float):
            key = label_key(value)
            if key in self._by_key:
                return self._by_key[key]
            number = plain_number(key)
            if key in self._missing.keys or number in self._missing.numbers:
                return None
            if number in self._by_number:
                return self._by_number[number]
        raise self.fault("unknown_category", value, "the trial did not have")

    def shown(self, value: float) -> bool | str:
        level = self.variable.levels[int(value)]
        return level == "true" if self.variable.kind == "boolean" else level


def _is_blank(value: Any) -> bool:
    """NaN is how pandas holds an empty cell."""
    if isinstance(value, str):
        return not label_key(value)
    return value is None or (isinstance(value, float) and math.isnan(value))


def field_for(variable: Variable, missing: MissingCodes) -> Field:
    return (NumberField if variable.kind == "number" else CategoryField)(variable, missing)
