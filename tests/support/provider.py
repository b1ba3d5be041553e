"""An OpenID Connect provider on loopback, with ORCID's habits, which can be made to misbehave."""

import base64
import json
import secrets
import threading
import time
from contextlib import contextmanager
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

CLIENT_ID, CLIENT_SECRET = "APP-TEST", "the-client-secret"
ORCID = "0000-0002-1825-0097"
BASIC = "Basic " + base64.b64encode(f"{CLIENT_ID}:{CLIENT_SECRET}".encode()).decode()


def new_key():
    return rsa.generate_private_key(65537, 2048)


class Provider:
    """The provider's logic. It signs with PyJWT, independently of the gateway's own library."""

    def __init__(self, url):
        self.url, self._key, self._grants = url, new_key(), {}
        self.reset()

    def reset(self):
        self.claims, self.metadata, self.userinfo = {}, {}, {}
        """These override the provider's usual answers. A claim that is None is left out."""
        self.signing_key, self.algorithm = self._key, "RS256"
        self.error, self.secret, self.is_down = None, CLIENT_SECRET, False

    def discovery(self):
        return {
            "issuer": self.url,
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
            "userinfo_endpoint": f"{self.url}/userinfo",
            "jwks_uri": f"{self.url}/jwks",
            "scopes_supported": ["openid"],
            "token_endpoint_auth_methods_supported": ["client_secret_post"],
            "id_token_signing_alg_values_supported": ["RS256", "HS256", "none"],
        } | self.metadata

    def answer(self, path, fields, authorization):
        """Return a status, with a JSON body or the URL of a redirect."""
        match path:
            case "/.well-known/openid-configuration":
                return 200, self.discovery()
            case "/jwks":
                key = jwt.algorithms.RSAAlgorithm.to_jwk(self._key.public_key(), as_dict=True)
                return 200, {"keys": [key | {"kid": "one"}]}
            case "/authorize":
                return 302, f"{fields['redirect_uri']}?{urlencode(self._authorize(fields))}"
            case "/token":
                return self._redeem(fields, authorization)
            case "/userinfo" if authorization == "Bearer access":
                return 200, {"sub": self.claims.get("sub", ORCID)} | self.userinfo
        return 404, {"error": "not_found"}

    def _authorize(self, asked):
        is_known = set(asked["scope"].split()) <= set(self.discovery()["scopes_supported"])
        if self.error or not is_known:
            return {"error": self.error or "invalid_scope", "state": asked["state"]}
        self._grants[code := secrets.token_hex(8)] = asked
        return {"code": code, "state": asked["state"]}

    def _redeem(self, sent, authorization):
        if "client_secret_post" in self.discovery()["token_endpoint_auth_methods_supported"]:
            is_client = (sent.get("client_id"), sent.get("client_secret")) == (
                CLIENT_ID,
                self.secret,
            )
        else:
            is_client = authorization == BASIC
        if not is_client:
            return 401, {"error": "invalid_client", "error_description": f"Not {CLIENT_SECRET}"}
        asked = self._grants.pop(sent["code"], {})
        digest = base64.urlsafe_b64encode(sha256(sent["code_verifier"].encode()).digest())
        proof = digest.decode().rstrip("="), sent["redirect_uri"]
        if proof != (asked.get("code_challenge"), asked.get("redirect_uri")):
            return 400, {"error": "invalid_grant"}
        claims = {
            "iss": self.url,
            "aud": CLIENT_ID,
            "sub": ORCID,
            "iat": int(time.time()),
            "exp": int(time.time()) + 600,
            "nonce": asked["nonce"],
            "amr": "pwd",
            "given_name": "Josiah",
            "family_name": "Carberry",
        } | self.claims
        claims = {name: value for name, value in claims.items() if value is not None}
        token = jwt.encode(claims, self.signing_key, self.algorithm, {"kid": "one"})
        return 200, {"access_token": "access", "token_type": "bearer", "id_token": token}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        provider, url = self.server.provider, urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        if provider.is_down:
            return
        fields = dict(parse_qsl(form or url.query))
        status, answer = provider.answer(url.path, fields, self.headers.get("Authorization"))
        self.send_response(status)
        if status == 302:
            self.send_header("Location", answer)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def running_provider():
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.provider = Provider(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.provider
        finally:
            server.shutdown()
