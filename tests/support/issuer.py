"""Someone who signs tokens and publishes their keys on this machine, and can be made to fail."""

import json
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa


def new_key(algorithm="ES384", bits=2048):
    if algorithm.startswith("RS"):
        return rsa.generate_private_key(65537, bits)
    return ec.generate_private_key({"ES256": ec.SECP256R1, "ES384": ec.SECP384R1}[algorithm]())


class Issuer:
    def __init__(self):
        self.keys = {"first": ("ES384", new_key())}
        """What is published: for each key id, the algorithm and the key."""
        self.status = 200
        self.asked = []
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.discovery = {"issuer": self.url, "jwks_uri": f"{self.url}/jwks"}
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def jwks(self):
        return {
            "keys": [
                jwt.get_algorithm_by_name(algorithm).to_jwk(key.public_key(), as_dict=True)
                | {"kid": kid}
                for kid, (algorithm, key) in self.keys.items()
            ]
        }

    def token(self, aud, kid="first", signer=None, header=None, **changes):
        """`signer` is an algorithm and a key. A claim that is given as None is left out."""
        algorithm, key = signer or self.keys[kid]
        now = int(time.time())
        usual = {"iss": self.url, "aud": aud, "iat": now, "exp": now + 300, "jti": uuid.uuid4().hex}
        claims = {name: value for name, value in (usual | changes).items() if value is not None}
        payload = json.dumps(claims).encode()
        return jwt.api_jws.encode(payload, key, algorithm, {"kid": kid, **(header or {})})

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _handler(issuer):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                issuer.asked.append(self.path)
                body = issuer.jwks() if self.path == "/jwks" else issuer.discovery
                self.send_response(issuer.status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        return Handler
