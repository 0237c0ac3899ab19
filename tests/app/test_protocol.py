"""Requests as real clients frame them."""

import json
import re
import socket
import time

import pytest

from service.example import EXAMPLE_PATIENT
from tests.support.api import post_fit
from tests.support.processes import PATIENCE, is_listening, wait_for

OFFER = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
BODY = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()


def head(line, **fields):
    lines = [f"{line} HTTP/1.1", "Host: localhost", *(f"{k}: {v}" for k, v in fields.items())]
    return "\r\n".join([*lines, "", ""]).encode()


def post(body=BODY, **fields):
    return head("POST /recommend", **fields, **{"Content-Length": len(body)}) + body


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), PATIENCE)


def statuses(received):
    return [int(status) for status in re.findall(rb"HTTP/1.1 (\d{3})", received)]


def answers(server, *pieces):
    """All that comes back for `pieces`, and for a last request on the same connection."""
    with connect(server) as connection:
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


def test_an_upload_may_offer_http2_and_the_log_does_not_warn_of_it(live_server):
    before = len(live_server.events("library"))
    assert post_fit(live_server.client, headers=OFFER).status_code == 201
    assert live_server.events("library")[before:] == []


def test_requests_in_one_packet_are_answered_in_order(live_server):
    received = answers(live_server, post() + post(**OFFER) + post(b"{") + post())
    assert statuses(received) == [200, 200, 400, 200, 200]


def test_an_answer_is_sent_though_what_follows_is_not_http(live_server):
    with connect(live_server) as connection:
        connection.sendall(post() + b"not HTTP\r\n\r\n")
        assert statuses(connection.makefile("rb").read()) == [200, 400]


@pytest.mark.parametrize("last", [post(Connection="close"), post().replace(b"/1.1", b"/1.0")])
def test_a_connection_that_is_not_to_be_kept_is_closed(live_server, last):
    with connect(live_server) as connection:
        connection.sendall(last)
        received = connection.makefile("rb").read()
    assert statuses(received) == [200]
    assert b"connection: close" in received.lower()


def test_long_headers_may_come_in_pieces(live_server):
    request = post(Cookie="x" * 40_000)
    assert statuses(answers(live_server, request[:30_000], request[30_000:])) == [200, 200]


def test_a_body_may_come_late_even_as_the_service_stops(
    start_server, open_store, sqlite_url, example_model
):
    open_store(sqlite_url).models.add(example_model, "test")
    server = start_server(sqlite_url, "--fit-workers", 0)
    with connect(server) as connection, connection.makefile("rb") as received:
        connection.sendall(post(Expect="100-continue")[:-5])
        assert statuses(received.readline()) == [100]
        server.process.terminate()
        wait_for(lambda: not is_listening(server.port), "the port to close")
        connection.sendall(BODY[-5:])
        assert statuses(received.read()) == [200]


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
