"""Converting a measurement between units, by explicit tables. What is not listed is refused."""

import re
from collections.abc import Iterable
from typing import NamedTuple

# A value v in a unit is v × scale + offset in the first unit of its table.
Table = dict[str, tuple[float, float]]


def _scales(scales: dict[str, float]) -> Table:
    return {unit: (scale, 0.0) for unit, scale in scales.items()}


_MASS_PER_VOLUME = {
    "g/L": 1.0,
    "g/dL": 10.0,
    "mg/dL": 1e-2,
    "mg/L": 1e-3,
    "ug/mL": 1e-3,
    "ug/dL": 1e-5,
    "ug/L": 1e-6,
    "ng/mL": 1e-6,
    "ng/L": 1e-9,
    "pg/mL": 1e-9,
}
_MOLES_PER_VOLUME = {"mmol/L": 1e-3, "umol/L": 1e-6, "nmol/L": 1e-9, "pmol/L": 1e-12}

# These follow from the units' definitions, and so hold for any analyte.
_ANY_ANALYTE: list[Table] = [
    _scales(_MASS_PER_VOLUME),
    _scales(_MOLES_PER_VOLUME),
    _scales({"kg": 1, "g": 1e-3, "[lb_av]": 0.45359237, "[oz_av]": 0.45359237 / 16}),
    _scales({"m": 1, "cm": 0.01, "mm": 0.001, "[in_i]": 0.0254, "[ft_i]": 0.3048}),
    _scales({"kPa": 1, "mm[Hg]": 0.133322}),
    _scales({"10*9/L": 1, "10*3/uL": 1, "10*12/L": 1e3, "10*6/uL": 1e3, "/uL": 1e-3}),
    _scales({"a": 365.25, "mo": 365.25 / 12, "wk": 7, "d": 1, "h": 1 / 24, "min": 1 / 1440}),
    _scales({"U/L": 1, "ukat/L": 60}),
    {"Cel": (1, 0), "[degF]": (5 / 9, -32 * 5 / 9)},
]


def _substance(grams_per_mole: float) -> Table:
    molar = {unit: moles * grams_per_mole for unit, moles in _MOLES_PER_VOLUME.items()}
    return _scales(_MASS_PER_VOLUME | molar)


class Analyte(NamedTuple):
    """A substance whose own conversions are known."""

    words: str
    """A pattern that finds it in a column's name or label."""
    loinc: str
    table: Table


_ANALYTES = [
    # By the NGSP's master equation: % = 0.09148 × mmol/mol + 2.152.
    Analyte(
        "hb ?a1c|a1c", "4548-4 4549-2 17856-6 59261-8", {"%": (1, 0), "mmol/mol": (0.09148, 2.152)}
    ),
    Analyte("glucose", "2339-0 2345-7 1558-6 15074-8 14749-6 14771-0", _substance(180.16)),
    Analyte(
        "cholesterol|[hl]dl",
        "2093-3 14647-2 2085-9 14646-4 2089-1 13457-7 18262-6 22748-8 39469-2",
        _substance(386.65),
    ),
    Analyte("triglycerides?", "2571-8 14927-8", _substance(885.4)),  # as triolein
    Analyte("creatinine", "2160-0 38483-4 14682-9 59826-8", _substance(113.12)),
    # N₂ to a molecule of urea.
    Analyte("urea nitrogen|bun", "3094-0 6299-2 14937-7", _substance(28.014)),
    Analyte("bilirubin", "1975-2 14631-6", _substance(584.66)),
    Analyte("calcium", "17861-6 49765-1 2000-8", _substance(40.078)),
    # These carry one charge each.
    Analyte(
        "sodium|potassium|chloride|bicarbonate",
        "2951-2 2947-0 2823-3 6298-4 2075-0 2069-3 1963-8",
        _scales({"mmol/L": 1, "meq/L": 1}),
    ),
]
_BY_CODE = {f"http://loinc.org|{code}": own for own in _ANALYTES for code in own.loinc.split()}
# The substance is then not what was measured, or an offset would not carry over to it.
_DERIVED = re.compile(
    r"\b(change[sd]?|chg|delta|diff|difference|reduction|decrease|increase|drop|fall|rise|slope"
    r"|sd|variability|log\w*|ln|ratio|particles?|apo\w*)\b"
)

# A difference of temperatures has no offset.
_DIFFERENCE = Analyte("", "", _scales({"Cel": 1, "[degF]": 5 / 9}))

# How people write a unit, for records that have no UCUM code.
_WRITTEN = {
    "mm[Hg]": "mmHg|mm Hg",
    "[lb_av]": "lb|lbs|pounds",
    "[oz_av]": "oz",
    "[in_i]": "in|inches",
    "[ft_i]": "ft",
    "Cel": "°C",
    "[degF]": "°F",
    "kg/m2": "kg/m²|kg/m^2",
    "meq/L": "mEq/L",
    "10*3/uL": "10^3/uL|K/uL",
    "10*9/L": "10^9/L",
    "/min": "/min|bpm|beats/min|beats/minute|breaths/min",
    "a": "years|year|yrs|yr|y",
    "mo": "months|month",
    "wk": "weeks|week",
    "d": "days|day",
    "h": "hours|hour|hrs|hr",
    "min": "minutes|minute|mins",
    "U/L": "U/L|IU/L|[IU]/L",
    "%": "%|percent",
    "mL/min/{1.73_m2}": "mL/min/1.73 m²",
    "mL/min": "mL/min",
    "1": "|score|(score)|points|point",
}
_SPELLINGS = {way: unit for unit, ways in _WRITTEN.items() for way in ways.split("|")}
_KNOWN = {*_WRITTEN, *(u for own in (*_ANY_ANALYTE, *(a.table for a in _ANALYTES)) for u in own)}
# People write "MG/DL" and "Kg". Only "G/L", which in places means 10^9/L, is left out.
_CASELESS = {way.lower(): _SPELLINGS.get(way, way) for way in (*_KNOWN, *_SPELLINGS) if way[1:]}
del _CASELESS["g/l"]
# These hold in this case alone, since "mm" is a length.
_SPELLINGS |= {f"{prefix}M": f"{prefix}mol/L" for prefix in "munp"}
_LITRE = re.compile(r"\b([dmu]?)l\b")
_BODY_SURFACE = re.compile(r"(?:/[{(]?|\{)1[.,]73[ _.*]?m\^?[2²][})]?$")
# UCUM gives an annotation no meaning. But a divisor such as {1.73_m2} or {24_h} is an amount, and
# without it an indexed clearance would pass for a plain one.
_ANNOTATION = re.compile(r"(?<!/)\{[^{}]*\}|[/.]\{(?!\d)[^{}]*\}(?=[/.]|$)|\{(?!\d)[^{}]*\}")
# Nor may these stand for each other: they differ twofold and twentyfold.
_RIVALS = (("{feu", "{ddu"), ("{pack", "{cig"))
# Nor a logarithm for its amount, as a viral load in {Log_copies}/mL for one in {copies}/mL.
_LOGARITHM = "{log"


def coded(codes: Iterable[str]) -> list[Analyte]:
    """Those with these codes, each as SYSTEM|CODE."""
    return [_BY_CODE[code] for code in codes if code in _BY_CODE]


def named(*names: str) -> list[Analyte]:
    """The one that these names speak of, or a difference. None if they speak of several."""
    words = re.sub(r"[\W_]+", " ", " ".join(names).lower())
    found = [own for own in _ANALYTES if re.search(rf"\b({own.words})\b", words)]
    return [_DIFFERENCE] if _DERIVED.search(words) else found if len(found) == 1 else []


def convert(value: float, unit: str, wanted: str, analytes: Iterable[Analyte] = ()) -> float | None:
    """`value` in the unit `wanted`, or None if no table has both."""
    if unit != wanted and _annotations_conflict(unit.lower(), wanted.lower()):
        return None
    unit, wanted = _ucum(unit), _ucum(wanted)
    if unit == wanted:
        return value
    for table in _tables(wanted, analytes):
        if unit in table:
            (scale, offset), (wanted_scale, wanted_offset) = table[unit], table[wanted]
            # Rounded, so that 0.07 × 100 does not fall on the wrong side of a bound of 7.
            return float(f"{(value * scale + offset - wanted_offset) / wanted_scale:.12g}")
    return None


def are_same(unit: str, other: str) -> bool:
    return convert(2, unit, other) == 2


def others(unit: str, analytes: Iterable[Analyte] = ()) -> list[str]:
    """The further units that can be converted to this one, as people write them."""
    found = (other for table in _tables(_ucum(unit), analytes) for other in table)
    return [written(other) for other in dict.fromkeys(found) if other != _ucum(unit)]


def is_known(unit: str) -> bool:
    return _ucum(unit) in _KNOWN


def written(unit: str) -> str:
    """As people write it. A pure number has none."""
    code = _ucum(unit)
    return _WRITTEN.get(code, code).partition("|")[0][:40]


def shown(value: float, unit: str) -> str:
    number = f"{float(f'{value:.4g}'):g}" if abs(value) < 1000 else f"{value:,.0f}"
    return f"{number} {written(unit)}".rstrip()


def _tables(unit: str, analytes: Iterable[Analyte]) -> list[Table]:
    return [table for table in (*(own.table for own in analytes), *_ANY_ANALYTE) if unit in table]


def _annotations_conflict(unit: str, wanted: str) -> bool:
    both = unit + wanted
    are_rivals = any(one in both and other in both for one, other in _RIVALS)
    return are_rivals or (_LOGARITHM in unit) != (_LOGARITHM in wanted)


def _ucum(unit: str) -> str:
    unit = unit.strip().replace("µ", "u").replace("μ", "u")
    unit = _ANNOTATION.sub("", _BODY_SURFACE.sub("/{1.73_m2}", unit)).strip()
    unit = _LITRE.sub(r"\1L", unit)
    unit = unit[1:] if unit.startswith("1/") else unit.removeprefix(".")
    return _SPELLINGS.get(unit) or _CASELESS.get(unit.lower(), unit) if unit else "1"
