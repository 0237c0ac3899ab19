"""uvicorn's HTTP/1.1 protocol, with two changes that only this layer can make."""

from typing import cast

import httptools
from starlette.types import Scope
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.api.direct import STATE_KEY, Direct, Headers


class DecliningUpgrades(HttpToolsProtocol):
    """Declines an `Upgrade`, as RFC 9110 (section 7.8) allows.

    `curl --http2` and Java's client offer HTTP/2 with every plain request. httptools takes the
    offer as accepted, and drops the body. So that request is parsed again, without the offer.
    """

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while True:
            try:
                return self.parser.feed_data(data)
            except httptools.HttpParserError:
                return self.send_400_response("Invalid HTTP request received.")
            except httptools.HttpParserUpgrade as offer:
                if not self._should_upgrade():
                    return None
                data = self._head_without_offer() + data[offer.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def _should_upgrade(self) -> bool:
        """Asked only about an upgrade. If true, uvicorn leaves the request to us, unanswered."""
        return self.scope["method"] != "CONNECT"  # An upgrade with or without the header.

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        start = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, version)
        fields = [b"%b: %b" % field for field in self.headers if field[0] != b"upgrade"]
        return b"\r\n".join([start, *fields, b"", b""])


class Protocol(DecliningUpgrades):
    """Holds back a request that `Direct` wants, and passes it on whole if that gives no answer."""

    _held: Headers | None = None
    _body = b""
    _unsent = b""

    def on_headers_complete(self) -> None:
        # An earlier request in the same packet may have been answered, and so have set the timer.
        self._unset_keepalive_if_required()
        headers, parser = dict(self.headers), self.parser
        if (
            (self.cycle is None or self.cycle.response_complete)
            and not parser.should_upgrade()
            and self._direct.wants(parser.get_method(), self.url, headers)
        ):
            self._held = headers
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._held is None:
            super().on_body(body)
        else:
            self._body += body

    def on_message_complete(self) -> None:
        # A client that sends without reading must wait, which only the ordinary route can do.
        if self._held is not None and not (self.flow.write_paused or self._unsent):
            answer = self._direct.answer(cast(Scope, self.scope), self._held, self._body)
            if answer:
                self._held, self._body = None, b""
                return self._write(*answer)
        self._pass_on()
        return super().on_message_complete()

    def shutdown(self) -> None:
        self._pass_on()  # Or the connection would count as idle, and be closed.
        self._flush()
        super().shutdown()

    def send_400_response(self, msg: str) -> None:
        self._flush()
        super().send_400_response(msg)

    def eof_received(self) -> None:
        self._flush()

    @property
    def _direct(self) -> Direct:
        direct: Direct = self.app_state[STATE_KEY]
        return direct

    def _pass_on(self) -> None:
        if self._held is not None:
            super().on_headers_complete()
            super().on_body(self._body)
            self._held, self._body = None, b""

    def _write(self, fields: bytes, content: bytes) -> None:
        for field in self.server_state.default_headers:
            fields += b"%b: %b\r\n" % field
        keep_alive = self.parser.should_keep_alive() and self.parser.get_http_version() != "1.0"
        if not keep_alive:
            fields += b"connection: close\r\n"
        self._unsent = b"HTTP/1.1 200 OK\r\n%b\r\n%b" % (fields, content)
        if keep_alive:
            # After the other requests that are ready. A send between any two would take the
            # scorer out of the processor's cache, which costs a tenth of the rate.
            self.loop.call_soon(self._flush)
        else:
            self._flush()
            self.transport.close()
        self.on_response_complete()

    def _flush(self) -> None:
        if self._unsent and not self.transport.is_closing():
            self.transport.write(self._unsent)
        self._unsent = b""
