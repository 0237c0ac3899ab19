"""Checking one value of a patient against the variable that the model was trained on."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any

import numpy as np

from service import units
from service.labels import label_key
from service.model import Variable
from service.spec.dictionary import Words
from service.values import TRUTH_WORDS, MissingCodes, plain_number, readings
from service.wording import listed, quoted

_WITH_UNIT = re.compile(r"\s*([-+−]?[\d.,]+)\s*([^\d\s.,].{0,39}|10[*^].{1,9})")


class Fault(Exception):
    """One bad field. A patient's faults are gathered into one `InputError`."""

    def __init__(self, code: str, field: str, message: str) -> None:
        super().__init__(message)
        self.code, self.field, self.message = code, field, message


class Field(ABC):
    """`read` gives a number or a level's index, None if it is missing, or raises `Fault`."""

    allowed: str

    def __init__(self, variable: Variable, missing: MissingCodes, words: Words) -> None:
        self.variable = variable
        self.name = variable.name
        self.called = repr(words.name(self.name))
        """For a warning, which a clinician reads."""
        self.names = words.levels(self.name, variable.levels or ["0", "1"] * variable.indicator)
        """Of its levels. Each may be given in place of its label."""
        self._missing = missing
        pairs = (map(TRUTH_WORDS.get, map(label_key, pair)) for pair in self.names.items())
        # Where 0 is called yes, or 1 no, another word for yes could mean either.
        self._is_reversed = any({*pair} == {True, False} for pair in pairs)
        self._truths = {"0": False, "1": True} if self._is_reversed else TRUTH_WORDS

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
    def __init__(self, variable: Variable, missing: MissingCodes, words: Words) -> None:
        super().__init__(variable, missing, words)
        assert variable.range is not None
        self.low, self.high = variable.range
        self.unit, self.analytes = words.entry(self.name).unit, words.analytes(self.name)
        self.range = f"{self.low:g} to {words.amount(self.name, f'{self.high:g}')}"
        self.allowed = f"a number (the trial had {self.range})"
        self._by_name = {label_key(name): float(label) for label, name in self.names.items()}
        if variable.indicator:
            self.allowed = "0 or 1" + ", or true or false" * (not self._is_reversed)

    def read(self, value: Any) -> float | None:
        if self._missing.blank and _is_blank(value):
            value = self._missing.blank
        if type(value) is not float and type(value) is not int:
            if quantity := self._quantity(value):
                return self._converted(value, *quantity)
            value = self._as_number(value)
            if value is None:
                return None
        number = self._finite(value)
        return None if number in self._missing.numbers else number

    def shown(self, value: float) -> float:
        return value

    def ambiguous(self, text: str, remedy: str) -> Fault:
        message = (
            f"{self.name!r} is {quoted(text)}, whose mark could be a decimal mark or a thousands "
            f"separator. {remedy}"
        )
        return Fault("ambiguous_decimal", self.name, message)

    def _quantity(self, value: Any) -> tuple[Any, str] | None:
        """The number and the unit of `{"value": 154, "unit": "lb"}`, or of "154 lb"."""
        if isinstance(value, dict) and value.keys() == {"value", "unit"}:
            is_plain = isinstance(value["unit"], str) and not isinstance(value["value"], dict)
            return (value["value"], value["unit"][:100]) if is_plain else None
        parts = _WITH_UNIT.fullmatch(value) if self.unit and isinstance(value, str) else None
        if parts and (units.is_known(parts[2]) or parts[2] == self.unit):
            return parts[1], parts[2]
        return None

    def _converted(self, given: Any, amount: Any, unit: str) -> float | None:
        if not self.unit:
            raise self.fault("wrong_unit", given, "has a unit, but the model does not know its own")
        if units.convert(1, unit, self.unit, self.analytes) is None:
            raise self.fault("wrong_unit", given, f"cannot be converted to {self.unit}")
        number = self._as_number(amount)
        if number is None or units.are_same(unit, self.unit):
            return self.read(number)
        # A code for missing is one in the trial's own unit, and a converted value is none.
        return self._finite(units.convert(self._finite(number), unit, self.unit, self.analytes))

    def _finite(self, value: Any) -> float:
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise self.fault("not_finite", number, "is not a finite number")
        return number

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
            if key in self._missing.keys or key in self._by_name:
                return self._by_name.get(key)
            if self.variable.indicator and key in self._truths:
                return self._truths[key]
        raise self.fault("not_a_number", value, "is not a number")


class CategoryField(Field):
    def __init__(self, variable: Variable, missing: MissingCodes, words: Words) -> None:
        super().__init__(variable, missing, words)
        levels = variable.levels
        self.allowed = f"one of {listed(levels, 100)}"
        self.thin = frozenset(i for i, level in enumerate(levels) if level in variable.thin_levels)
        self._exact = {level: index for index, level in enumerate(levels)}
        self._by_key = {label_key(level): index for index, level in enumerate(levels)}
        truths = {TRUTH_WORDS.get(key): index for key, index in self._by_key.items()}
        if len(levels) == 2 and truths.keys() == {True, False}:
            self._by_key |= {word: truths[truth] for word, truth in self._truths.items()}
        named = {label_key(name): levels.index(label) for label, name in self.names.items()}
        # A name such as "2" must not take the place of a label.
        self._by_key = {k: at for k, at in named.items() if plain_number(k) is None} | self._by_key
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


def field_for(variable: Variable, missing: MissingCodes, words: Words) -> Field:
    return (NumberField if variable.kind == "number" else CategoryField)(variable, missing, words)
