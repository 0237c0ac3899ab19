"""A health record's call with many observations, end to end, and the refusal of an oversized one.

    python -m benchmarks.cds_hooks [--calls 200] [--observations 1000] [--database-url URL]

All traffic goes to servers that it starts on this machine. A database given to it must be an empty
one. Each call has a new signed token, and both the token and the card are written to the database.
"""

import json
import os
import socket
import statistics
import tempfile
import time
import uuid
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import jwt
import psutil
import typer
from cryptography.hazmat.primitives.asymmetric import ec

from benchmarks.replicates import print_table
from benchmarks.serving_rig import Service, running_service
from benchmarks.timing import spread, timed
from service.ehr.example import LOCAL, PATIENT_ID, example_binding, example_call

PUBLIC = "https://pdr.example.org"
ISSUER = "https://ehr.example.org"
PATH = "/cds-services/stress"
OVERSIZED_BYTES = 100 * 2**20
WARM_UP = 5

Json = dict[str, Any]


class Record:
    """A health record that the service trusts."""

    def __init__(self, folder: Path) -> None:
        self._key = ec.generate_private_key(ec.SECP384R1())
        public = jwt.get_algorithm_by_name("ES384").to_jwk(self._key.public_key(), as_dict=True)
        (keys := folder / "jwks.json").write_text(json.dumps({"keys": [public | {"kid": "1"}]}))
        os.environ.update(PDR_PUBLIC_URL=PUBLIC, PDR_EHR_ISSUERS=json.dumps({ISSUER: str(keys)}))

    def authorization(self) -> str:
        now = int(time.time())
        claims = {"iss": ISSUER, "aud": PUBLIC + PATH, "iat": now, "exp": now + 300}
        token = jwt.encode(claims | {"jti": uuid.uuid4().hex}, self._key, "ES384", {"kid": "1"})
        return f"Bearer {token}"


def main(calls: int = 200, observations: int = 1000, database_url: str = "") -> None:
    with tempfile.TemporaryDirectory() as name:
        record = Record(Path(name))
        with running_service(Path(name), database_url) as service:
            binding = example_binding("stress:1")
            service.client.put("/bindings/stress", json=binding).raise_for_status()
            rows = [measure(service, record, size, calls) for size in (1, observations)]
            refusals = [1000 * refusal_seconds(service, record) for _ in range(20)]
    headings = [
        "observations",
        "kB",
        "fastest ms",
        "median ms",
        "99th percentile ms",
        "server CPU ms",
    ]
    print_table([*headings, "times json.loads of the body"], rows)
    print(f"A call of {OVERSIZED_BYTES >> 20} MiB is refused in {spread(refusals, '.1f')} ms.")


def measure(service: Service, record: Record, observations: int, calls: int) -> list[str]:
    body = json.dumps(call_with(observations)).encode()

    def call(authorization: str) -> None:
        response = service.client.post(PATH, content=body, headers={"Authorization": authorization})
        if "Recommended" not in response.raise_for_status().json()["cards"][0]["summary"]:
            raise SystemExit("The call gave no recommendation.")

    for _ in range(WARM_UP):
        call(record.authorization())
    before, times, parses = cpu_seconds(service), [], []
    for _ in range(calls):
        times.append(1000 * timed(partial(call, record.authorization())))
        parses.append(1000 * timed(partial(json.loads, body)))
    cpu = 1000 * (cpu_seconds(service) - before) / calls
    median, slow = statistics.median(times), statistics.quantiles(times, n=100)[-1]
    figures = (min(times), median, slow, cpu, median / statistics.median(parses))
    return [f"{observations:,}", f"{len(body) / 1000:,.0f}", *(f"{one:.1f}" for one in figures)]


def call_with(observations: int) -> Json:
    """All are of the code that the rule needs, so each is parsed, checked and dated."""
    call, now = example_call(), datetime.now(UTC)
    entries = [entry(now - timedelta(hours=6 * at)) for at in range(observations)]
    call["prefetch"]["observations-dass"] |= {"total": observations, "entry": entries}
    return call


def entry(when: datetime) -> Json:
    """With the fields that a FHIR server usually sends, most of which are not read."""
    own, stamp = str(uuid.uuid4()), when.isoformat(timespec="seconds")
    category = {"system": "http://terminology.hl7.org/CodeSystem/observation-category"}
    resource = {
        "resourceType": "Observation",
        "id": own,
        "meta": {"versionId": "1", "lastUpdated": stamp},
        "status": "final",
        "category": [{"coding": [category | {"code": "survey", "display": "Survey"}]}],
        "code": {
            "coding": [{"system": LOCAL, "code": "dass", "display": "Stress"}],
            "text": "DASS",
        },
        "subject": {"reference": f"Patient/{PATIENT_ID}"},
        "encounter": {"reference": f"Encounter/{uuid.uuid4()}"},
        "effectiveDateTime": stamp,
        "issued": stamp,
        "valueQuantity": {"value": 22, "system": "http://unitsofmeasure.org", "code": "{score}"},
    }
    return {
        "fullUrl": f"{ISSUER}/fhir/Observation/{own}",
        "resource": resource,
        "search": {"mode": "match"},
    }


def refusal_seconds(service: Service, record: Record) -> float:
    """Until the answer comes. An HTTP client would first insist on sending the whole body."""
    url = httpx.URL(service.url)
    head = (
        f"POST {PATH} HTTP/1.1\r\nHost: {url.host}\r\nAuthorization: {record.authorization()}\r\n"
        f"Content-Length: {OVERSIZED_BYTES}\r\n\r\n"
    )
    with socket.create_connection((url.host, url.port)) as connection:
        started = time.perf_counter()
        connection.sendall(head.encode() + b" " * 1024)
        if not connection.recv(1024).startswith(b"HTTP/1.1 413"):
            raise SystemExit("The oversized call was not refused as too large.")
        return time.perf_counter() - started


def cpu_seconds(service: Service) -> float:
    return sum(psutil.Process(service.pid).cpu_times()[:2])


if __name__ == "__main__":
    typer.run(main)
