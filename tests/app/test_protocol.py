"""Requests as real clients frame them."""

import json
import socket
import time

import pytest

from service.example import EXAMPLE_PATIENT
from tests.support.api import post_fit
from tests.support.processes import PATIENCE

OFFER = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
BODY = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()


def head(line, **fields):
    lines = [f"{line} HTTP/1.1", "Host: localhost", *(f"{k}: {v}" for k, v in fields.items())]
    return "\r\n".join([*lines, "", ""]).encode()


def answers(server, *pieces):
    """All that comes back for `pieces`, and for a last request on the same connection."""
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        for piece in (*pieces, head("GET /health", Connection="close")):
            connection.sendall(piece)
            time.sleep(0.02)
        return connection.makefile("rb").read()


@pytest.mark.parametrize("cut", [0, 30, -len(BODY), -5])
@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_of_http2_is_declined_and_the_body_is_read(live_server, chunked, cut):
    framing = {"Transfer-Encoding": "chunked"} if chunked else {"Content-Length": len(BODY)}
    body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(BODY), BODY) if chunked else BODY
    request = head("POST /recommend", **OFFER, **framing) + body
    received = answers(live_server, request[:cut], request[cut:] + request)
    assert received.count(b"HTTP/1.1 200") == 3
    assert received.count(b'"recommended"') == 2


def test_an_upload_may_offer_http2(live_server):
    assert post_fit(live_server.client, headers=OFFER).status_code == 201


def test_connect_is_refused(live_server):
    assert answers(live_server, head("CONNECT /health")).startswith(b"HTTP/1.1 405")


@pytest.mark.parametrize("path", ["/health", "/ready", "/", "/models/stress/report", "/models/no"])
def test_head_is_get_without_the_body(live_server, path):
    got, headed = live_server.client.get(path), live_server.client.head(path)
    assert headed.status_code == got.status_code
    for name in ("content-type", "content-length", "cache-control"):
        assert headed.headers[name] == got.headers[name]
    _, after_head = answers(live_server, head(f"HEAD {path}")).split(b"\r\n\r\n", 1)
    assert after_head.startswith(b"HTTP/1.1 200")
