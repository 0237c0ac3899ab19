"""Made-up FHIR resources, and the calls that a health record makes with them."""

from datetime import UTC, datetime, timedelta

from service.ehr.binding import LOINC, SYSTEMS

NOW = datetime(2026, 6, 15, 12, tzinfo=UTC)
ID = "p1"
SUBJECT = {"reference": f"Patient/{ID}"}


def concept(code, system=LOINC):
    return {"coding": [{"system": SYSTEMS.get(system, system), "code": code}]}


def patient(**fields):
    usual = {"id": ID, "gender": "female", "birthDate": "1970-03-01"}
    return _resource("Patient", usual | fields)


def observation(code="4548-4", value=7.0, unit="%", days_ago=10, **fields):
    """A field that is given as None is left out."""
    usual = {
        "status": "final",
        "code": concept(code),
        "subject": SUBJECT,
        "effectiveDateTime": (NOW - timedelta(days=days_ago)).isoformat(),
        "valueQuantity": {"value": value, "code": unit},
    }
    return _resource("Observation", usual | fields)


def condition(code="44054006", clinical="active", verification="confirmed", **fields):
    usual = {
        "code": concept(code, "snomed"),
        "subject": SUBJECT,
        "clinicalStatus": clinical and {"coding": [{"code": clinical}]},
        "verificationStatus": verification and {"coding": [{"code": verification}]},
        "recordedDate": "2020-01-02T03:04:05Z",
    }
    return _resource("Condition", usual | fields)


def prescription(code="860975", **fields):
    usual = {
        "status": "active",
        "intent": "order",
        "subject": SUBJECT,
        "medicationCodeableConcept": code and concept(code, "rxnorm"),
    }
    return _resource("MedicationRequest", usual | fields)


def bundle(*resources, **fields):
    entries = [{"resource": resource} for resource in resources]
    return {"resourceType": "Bundle", "type": "searchset", "entry": entries, **fields}


def _resource(kind, fields):
    given = {name: value for name, value in fields.items() if value is not None}
    return {"resourceType": kind, **given}
