"""The FHIR queries that a health record runs for a binding, each under its key."""

import re
from urllib.parse import quote

from service.ehr.binding import Binding, Listed, Observed, Source

PATIENT = "patient"

_ID = "{{context.patientId}}"
_MEDICATIONS = f"MedicationRequest?patient={_ID}&_include=MedicationRequest:medication"
_QUERIES = {
    PATIENT: f"Patient/{_ID}",
    "conditions": f"Condition?patient={_ID}",
    "medications": f"{_MEDICATIONS}&status=active",
    "medication-history": _MEDICATIONS,
}


def key_of(source: Source) -> str:
    """Each observation has its own query, so that a frequent one cannot push a rare one off a page.

    The key names the codes. A record that has kept an old list of queries then lacks the key, and
    is not taken to have searched for codes that it never saw.
    """
    if isinstance(source, Observed):
        codes = "_".join(code.partition("|")[2] for code in source.searched)
        return f"observations-{re.sub(r'[^A-Za-z0-9_-]', '-', codes)}"
    if isinstance(source, Listed):
        if source.source == "condition":
            return "conditions"
        return "medication-history" if source.ever else "medications"
    return PATIENT


def templates(binding: Binding) -> dict[str, str]:
    """They depend on the binding alone, so a promotion changes nothing that a record has kept."""
    searched: dict[str, set[str]] = {PATIENT: set()}
    for source in binding.sources:
        codes = source.searched if isinstance(source, Observed) else ()
        searched.setdefault(key_of(source), set()).update(codes)
    return {key: _QUERIES.get(key) or _observations(codes) for key, codes in searched.items()}


def _observations(codes: set[str]) -> str:
    # No _count=1: the newest may have been entered in error.
    listed = ",".join(quote(code, safe=":/|") for code in sorted(codes))
    return f"Observation?patient={_ID}&code={listed}&_sort=-date"
