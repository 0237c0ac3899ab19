"""A recommendation that is answered with no ASGI is the one that the ordinary route gives."""

import asyncio
import gzip
import json
import re
from contextlib import asynccontextmanager

import pytest
import uvicorn

from app.api import catalog
from app.api.application import create_app
from app.api.context import Context
from app.protocol import Protocol
from app.settings import Settings
from service.example import EXAMPLE_PATIENT

BODY = json.dumps({"model": "stress", "patient": EXAMPLE_PATIENT}).encode()


def post(body=BODY, version="1.1", **fields):
    fields = {"Host": "localhost", "Content-Length": len(body), "X-Request-ID": "r1"} | fields
    lines = [f"POST /recommend HTTP/{version}", *(f"{k}: {v}" for k, v in fields.items())]
    return "\r\n".join([*lines, "", ""]).encode() + body


class Caller:
    """One connection to a server in this process, which counts what reaches the ASGI app."""

    def __init__(self, app):
        self._app, self.ordinary = app, 0

    async def __call__(self, scope, receive, send):
        self.ordinary += scope["type"] == "http"
        await self._app(scope, receive, send)

    async def answer(self):
        head = (await self.reader.readuntil(b"\r\n\r\n")).decode()
        fields = dict(re.findall(r"^([\w-]+): (.*)\r", head, re.MULTILINE))
        body = await self.reader.readexactly(int(fields["content-length"]))
        return int(head.split()[1]), fields, json.loads(body)

    async def ask(self, request):
        self.writer.write(request)
        return await self.answer()


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def connect(store, sqlite_url, monkeypatch):
    """The model is loaded, and a long lease keeps the copy fresh however slow the machine."""
    monkeypatch.setattr(catalog, "LEASE_SECONDS", 600)
    monkeypatch.setattr(catalog, "IDLE_SECONDS", 600)

    @asynccontextmanager
    async def connected(**settings):
        context = Context(Settings(database_url=sqlite_url, **settings))
        await context.catalog.load("stress")
        caller = Caller(create_app(context))
        config = uvicorn.Config(caller, port=0, http=Protocol, ws="none", log_config=None)
        config.load()
        caller.context, caller.server = context, uvicorn.Server(config)
        caller.server.lifespan = config.lifespan_class(config)
        await caller.server.startup()
        await caller.server.on_tick(0)
        address = caller.server.servers[0].sockets[0].getsockname()
        caller.reader, caller.writer = await asyncio.open_connection(*address)
        try:
            async with asyncio.timeout(60):
                yield caller
        finally:
            caller.writer.close()
            await caller.server.shutdown()

    return connected


pytestmark = pytest.mark.anyio


async def test_both_ways_give_the_same_answer_audit_line_and_metrics(connect, store, capfd):
    signed = {"Authorization": f"Bearer {store.keys.create('ward', 'clinician', 'test')}"}
    async with connect() as caller:
        direct = await caller.ask(post(**signed))
        assert caller.ordinary == 0
        ordinary = await caller.ask(post(**signed, **{"Content-Encoding": "identity"}))
        assert caller.ordinary == 1
        metrics = caller.context.metrics.render().decode()
    lines = [json.loads(x) for x in capfd.readouterr().err.splitlines() if "recommendation" in x]
    assert [line.pop("id") for line in lines] == [direct[2].pop("id"), ordinary[2].pop("id")]
    assert direct == ordinary
    assert lines[0] | {"time": 0} == lines[1] | {"time": 0}
    assert (lines[0]["key"], lines[0]["request_id"]) == ("ward", "r1")
    assert "pdr_recommendations_total 2.0" in metrics
    assert 'count{method="POST",route="/recommend",status="200"} 2.0' in metrics


async def test_what_is_not_a_plain_success_is_left_to_the_ordinary_route(connect):
    requests = [
        (post(b"{"), 400),
        (post(BODY.replace(b"female", b"other")), 422),
        (post(BODY.replace(b"stress", b"nobody")), 404),
        (post(BODY + b" " * 1000), 413),
        (post(Host="example.org"), 403),
        (post(Origin="http://example.org"), 403),
        (post(**{"X-Forwarded-For": "192.0.2.1"}), 403),
        (post(gzip.compress(BODY), **{"Content-Encoding": "gzip"}), 200),
    ]
    async with connect(max_request_bytes=1000) as caller:
        assert [(await caller.ask(r))[0] for r, _ in requests] == [s for _, s in requests]
        assert caller.ordinary == len(requests)


async def test_a_key_is_needed_and_holds_only_until_it_is_revoked(connect, store, monkeypatch):
    signed = post(Authorization=f"Bearer {store.keys.create('ward', 'clinician', 'test')}")
    async with connect() as caller:
        assert [(await caller.ask(r))[0] for r in (post(), signed)] == [401, 200]
        store.keys.revoke("ward", "test")
        monkeypatch.setattr(catalog, "LEASE_SECONDS", 0.025)
        await catalog.settle()
        caller.context.catalog.is_fresh()  # A renewal must not hide the change.
        await asyncio.sleep(0.01)
        assert (await caller.ask(signed))[0] == 401


async def test_requests_in_one_packet_are_answered_in_order(connect):
    async with connect() as caller:
        caller.writer.write(post() + post() + post(b"{") + post())
        assert [(await caller.answer())[0] for _ in range(4)] == [200, 200, 400, 200]
        assert caller.ordinary == 3


@pytest.mark.parametrize("after", [b"", b"not HTTP\r\n\r\n"])
async def test_an_answer_is_sent_whatever_ends_the_connection(connect, after):
    async with connect() as caller:
        caller.writer.write(post() + after)
        caller.writer.write_eof()
        assert ((await caller.answer())[0], caller.ordinary) == (200, 0)


@pytest.mark.parametrize("last", [post(Connection="close"), post(version="1.0")])
async def test_a_connection_that_is_not_to_be_kept_is_closed(connect, last):
    async with connect() as caller:
        status, fields, _ = await caller.ask(last)
        assert (status, fields["connection"], caller.ordinary) == (200, "close", 0)
        assert await caller.reader.read() == b""


@pytest.mark.parametrize("stopping", [False, True])
async def test_a_body_may_come_late_even_as_the_service_stops(connect, stopping):
    async with connect() as caller:
        await caller.ask(post() + post()[:-5])
        (connection,) = caller.server.server_state.connections
        assert connection.timeout_keep_alive_task is None
        if stopping:
            connection.shutdown()
        assert (await caller.ask(post()[-5:]))[0] == 200
        assert caller.ordinary == stopping
