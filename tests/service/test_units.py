import pytest

from service.units import coded, convert, named

LOINC, ANY = "http://loinc.org", "0000-0"


# Pairs that clinicians know by heart, and that were not worked out from our tables.
@pytest.mark.parametrize(
    ("code", "value", "unit", "same", "other"),
    [
        ("4548-4", 6.5, "%", 47.5, "mmol/mol"),
        ("4548-4", 10, "%", 86, "mmol/mol"),
        ("2345-7", 126, "mg/dL", 7.0, "mmol/L"),
        ("2093-3", 200, "mg/dl", 5.17, "mmol/l"),
        ("18262-6", 100, "mg/dL", 2.59, "mmol/L"),
        ("2571-8", 150, "mg/dL", 1.69, "mmol/L"),
        ("2160-0", 1, "mg/dL", 88.4, "µmol/L"),
        ("3094-0", 28, "mg/dL", 10, "mmol/L"),
        ("1975-2", 1, "mg/dL", 17.1, "umol/L"),
        ("17861-6", 10, "mg/dL", 2.5, "mmol/L"),
        ("2823-3", 4, "mEq/L", 4, "mmol/L"),
        (ANY, 14, "g/dL", 140, "g/L"),
        (ANY, 220.5, "lbs", 100, "kg"),
        (ANY, 70, "[in_i]", 177.8, "cm"),
        (ANY, 98.6, "[degF]", 37, "Cel"),
        (ANY, 120, "mmHg", 16, "kPa"),
        (ANY, 350, "/uL", 0.35, "10*9/L"),
        (ANY, 60, "ml/min/1.73m2", 60, "mL/min/{1.73_m2}"),
        (ANY, 60, "mL/min/{1.73m2}", 60, "mL/min/1.73 m²"),
        ("4548-4", 6.5, "%{HbA1c}", 47.5, "mmol/mol{Hb}"),
        (ANY, 7, "%{HbA1c}", 7, "%{of_total}"),
        (ANY, 70, "{beats}/min", 70, "1/min"),
        (ANY, 350, "{cells}/uL", 0.35, "10*9{cells}/L"),
        (ANY, 30, "mg{albumin}/g{creat}", 30, "mg/g"),
        (ANY, 250, "K/µL", 250, "10^9/L"),
        (ANY, 3, "{points}", 3, "{score}"),
        (ANY, 5, "mg/{dose}", 5, "mg"),
        ("2345-7", 5.55, "mM", 100, "mg/dL"),
        ("2160-0", 88.4, "µM", 1, "mg/dL"),
        (ANY, 500, "ng/mL{FEU}", 0.5, "mg/L{FEU}"),
    ],
)
def test_known_pairs_convert_both_ways(code, value, unit, same, other):
    codes = [f"{LOINC}|{code}"]
    assert convert(value, unit, other, coded(codes)) == pytest.approx(same, rel=0.004)
    assert convert(same, other, unit, coded(codes)) == pytest.approx(value, rel=0.004)


@pytest.mark.parametrize(
    ("code", "unit", "wanted"),
    [
        (ANY, "mg/dL", "mmol/L"),
        (ANY, "mmol/mol", "%"),
        ("17861-6", "mEq/L", "mmol/L"),
        (ANY, "mL/min", "mL/min/{1.73_m2}"),
        (ANY, "mL/min", "mL/min{1.73_m2}"),
        (ANY, "mg", "mg/{24_h}"),
        (ANY, "ng/mL{FEU}", "ng/mL{DDU}"),
        (ANY, "{packs}/d", "{cigarettes}/d"),
        (ANY, "{Log_copies}/mL", "{copies}/mL"),
        (ANY, "{HbA1c}", "%"),
        (ANY, "kg", "cm"),
        (ANY, "mM", "cm"),
        (ANY, "", "kg"),
        (ANY, "Mg", "g"),
    ],
)
def test_the_rest_is_refused(code, unit, wanted):
    assert convert(1, unit, wanted, coded([f"{LOINC}|{code}"])) is None


@pytest.mark.parametrize("name", ["hba1c_chg", "a1c_diff", "HbA1c reduction", "SD of HbA1c"])
def test_a_change_in_hba1c_is_not_converted_as_a_level(name):
    assert convert(11, "mmol/mol", "%", named("hba1c")) == pytest.approx(3.158, abs=0.001)
    assert convert(11, "mmol/mol", "%", named(name)) is None


def test_a_change_in_temperature_has_no_offset():
    assert convert(1.8, "°F", "°C", named("temp_change")) == pytest.approx(1)
    assert convert(98.6, "°F", "°C", named("temp")) == pytest.approx(37)
