"""Session cookies and CSRF tokens."""

import hmac
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import Response

from gateway.runtime.service import Service
from schemas.errors import Code, Problem


@dataclass(frozen=True)
class Cookies:
    request: Request
    service: Service

    @property
    def session(self) -> str | None:
        return self._read("session")

    def begin_session(self, response: Response, token: str) -> None:
        self._write(response, "session", token)

    def end_session(self, response: Response) -> None:
        """Clear the session, and set a random cookie by which other tabs notice the sign-out."""
        self._write(response, "session", "")
        self._write(response, "sign-out", secrets.token_hex(8), for_scripts=True)

    @property
    def sign_out_cookie(self) -> str:
        """The name of the cookie that gets a new value at each sign-out."""
        return self._name("sign-out")

    @property
    def attempt(self) -> list[str] | None:
        """The values kept for an OpenID sign-in that is under way, if there is one."""
        return self.service.authenticator.unseal(self._read("attempt") or "")

    def keep_attempt(self, response: Response, values: Sequence[str], seconds: int) -> None:
        self._write(response, "attempt", self.service.authenticator.seal(values, seconds), seconds)

    def end_attempt(self, response: Response) -> None:
        self._write(response, "attempt", "")

    def form_token(self, seed: str | None = None) -> str:
        """Make a CSRF token from the session or, before sign-in, from this browser's seed."""
        seed = seed or self.session or self._read("form") or secrets.token_hex()
        return self.service.authenticator.digest(f"form {seed}")

    def sign_out_token(self) -> str:
        """Make a CSRF token from the browser's seed, so that a tab of an old session works."""
        return self.form_token(self._read("form"))

    def form_seed(self) -> str:
        return self._read("form") or secrets.token_hex(16)

    def keep_form_seed(self, response: Response, seed: str) -> None:
        self._write(response, "form", seed)

    def check_form(self, token: str | None) -> None:
        """Check a CSRF token, and Sec-Fetch-Site too, as a sibling host can plant a cookie."""
        seeds = filter(None, (self.session, self._read("form")))
        sent = (token or "").encode(errors="replace")
        is_ours = any(hmac.compare_digest(sent, self.form_token(s).encode()) for s in seeds)
        if not is_ours or self.request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            cause = "This form has expired, or was sent from another site."
            raise Problem(Code.FORBIDDEN, cause, "Open the page again, with cookies allowed.")

    @property
    def is_same_origin(self) -> bool:
        """Whether the browser says that one of our pages sent the request."""
        headers, url = self.request.headers, urlsplit(self._url)
        if site := headers.get("sec-fetch-site"):  # Browsers send it only over TLS or to loopback.
            return site == "same-origin"
        return headers.get("origin") == f"{url.scheme}://{url.netloc}"

    @property
    def _url(self) -> str:
        return self.service.config.server.base_url or str(self.request.base_url).rstrip("/")

    def _name(self, kind: str) -> str:
        """Name a cookie for this gateway's URL, since browsers share cookies across ports."""
        return f"gravgate-{kind}-{sha256(self._url.encode()).hexdigest()[:8]}"

    def _read(self, kind: str) -> str | None:
        has_any = "cookie" in self.request.headers
        return self.request.cookies.get(self._name(kind)) if has_any else None

    def _write(
        self,
        response: Response,
        kind: str,
        value: str,
        seconds: int | None = None,
        *,
        for_scripts: bool = False,
    ) -> None:
        """Set a cookie. By default it ends when the browser closes, as computers are shared."""
        url = urlsplit(self._url)
        response.set_cookie(
            self._name(kind),
            value,
            max_age=seconds if value else 0,
            path=url.path or "/",
            secure=url.scheme == "https",
            httponly=not for_scripts,
            samesite="lax",
        )
