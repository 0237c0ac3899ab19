"""Checking a whole patient, by name, against one stage of a model."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from service.errors import InputError, Place
from service.labels import label_key
from service.model import Model, Stage
from service.scoring import cautions
from service.scoring.cautions import Caution
from service.scoring.fields import CategoryField, Fault, Field, NumberField, field_for
from service.values import MissingCodes
from service.wording import quoted

_MOST_UNKNOWN = 20


class PatientReader:
    def __init__(self, model: Model, stage: Stage) -> None:
        spec, words = model.spec, model.spec.words
        by_risk = bool(spec.min_benefit) and spec.link_function.unit_free
        self.fields = {
            v.name: field_for(v, MissingCodes.of(v.name, spec), words) for v in stage.variables
        }
        self.required = [self.fields[name] for name in stage.tailoring_variables]
        self.ranges = {
            name: (field.low, field.high, cautions.outside_range(field, stage, by_risk=by_risk))
            for name, field in self.fields.items()
            if isinstance(field, NumberField)
        }
        of_harms = {name for harm in stage.harms for name in harm.variables}
        self.doubtful = {
            name: found
            for name, field in self.fields.items()
            if (
                found := _doubtful_values(
                    field, required=field in self.required or name in of_harms
                )
            )
        }
        """For a variable, the warning that each of some encoded values brings."""
        self._order = {name: index for index, name in enumerate(self.fields)}
        # Covariates of other stages, and those the fit dropped, are known but not read.
        known = [*(name for s in model.spec.decisions for name in s.predictors), *self.fields]
        self._names = {label_key(name): name for name in known}
        self._exact = frozenset(self._names.values())
        # A client sends the same stray field every time, and finding the closest name is slow.
        self._unknown = lru_cache(256)(lambda key: cautions.unknown_field(key, self._exact))

    def read(
        self, patient: Mapping[str, Any], *, allow_missing: bool = False
    ) -> tuple[dict[str, float], list[Caution]]:
        """The values that are present, encoded, and what to warn of."""
        if not isinstance(patient, dict | Mapping):
            patient = _from_series(patient)
        warnings: list[Caution] = []
        faults: list[Fault] = []
        if not patient.keys() <= self._exact:
            patient = self._renamed(patient, warnings, faults)
        values = {}
        for name, given in patient.items():
            if (field := self.fields.get(name)) is None:
                continue
            try:
                value = field.read(given)
            except Fault as fault:
                faults.append(fault)
                continue
            if value is None:
                continue
            values[name] = value
            if (bounds := self.ranges.get(name)) and not bounds[0] <= value <= bounds[1]:
                warnings.append(bounds[2])
            elif name in self.doubtful:
                warnings += self.doubtful[name].get(value, ())
        for field in () if allow_missing else self.required:
            if field.name not in values and all(f.field != field.name for f in faults):
                faults.append(field.absent())
        if faults:
            faults.sort(key=lambda fault: self._order.get(fault.field, -1))
            raise refusal(faults, [w["message"] for w in warnings if w["code"] == "unknown_field"])
        return values, warnings

    def _renamed(
        self, patient: Mapping[str, Any], warnings: list[Caution], faults: list[Fault]
    ) -> dict[str, Any]:
        renamed: dict[str, Any] = {}
        for key, value in patient.items():
            name = key if key in self._exact else self._names.get(label_key(key))
            if name is None:
                if len(warnings) < _MOST_UNKNOWN:
                    warnings.append(self._unknown(str(key)[:200]))
            elif name in renamed:
                message = f"{name!r} is given twice, once as {quoted(key)}. Give it once."
                faults.append(Fault("duplicate_field", name, message))
            else:
                renamed[name] = value
        return renamed


def _doubtful_values(field: Field, *, required: bool) -> dict[float, list[Caution]]:
    variable, found = field.variable, defaultdict[float, list[Caution]](list)
    if required and isinstance(field, CategoryField):
        for index in field.thin:
            found[index].append(cautions.thin_level(field))
    for index, level in enumerate(variable.levels or ["0", "1"]):
        if level in variable.unsupported_levels:
            found[index].append(cautions.unsupported_level(field))
    return dict(found)


def _from_series(patient: Any) -> dict[str, Any]:
    """A row of a pandas data frame, whose gaps are NaN."""
    if getattr(patient, "ndim", None) != 1 or not hasattr(patient, "to_dict"):
        detail = 'A patient must be an object, such as {"age": 40}.'
        raise InputError.at("patient", "invalid_patient", detail)
    return dict(patient.astype(object).where(patient.notna(), None).to_dict())


def refusal(faults: Sequence[Fault], hints: Sequence[str] = ()) -> InputError:
    """One error for all of a patient's faults, with the first one's code."""
    detail = " ".join([*(fault.message for fault in faults), *hints[:3]])
    return InputError(faults[0].code, detail, [Place(f.field, f.message) for f in faults])


def too_extreme(names: Collection[str], values: Mapping[str, float]) -> Fault:
    """Blames the largest number, for a result that is beyond floating point."""
    name = max(
        (name for name in values if name in names), key=lambda n: abs(values[n]), default="patient"
    )
    message = f"{name!r} is too far outside the trial's range to score. Check its value and units."
    return Fault("value_too_extreme", name, message)
