"""Requiring a bearer token or a password on the HTTP routes, if either has been configured."""

import base64
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.errors import InputError
from monitor.files.text import read_text

# These routes are always open, because a supervisor has no credentials and they show no figures.
PROBE_PATHS = ("/-/healthy", "/-/ready")


@dataclass(frozen=True)
class Access:
    """The credentials that the HTTP server accepts. If there are none, every route is open."""

    # This maps the scheme, "bearer" or "basic", to what must follow it in the Authorization header.
    accepted: dict[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def read(
        cls, token_file: Path | None, user: str | None, password_file: Path | None
    ) -> "Access":
        """Return the credentials that these files hold. The user's name is "varmon" by default."""
        accepted = {}
        if token_file:
            accepted["bearer"] = _read_secret(token_file).encode()
        if password_file:
            user_and_password = f"{user or 'varmon'}:{_read_secret(password_file)}"
            accepted["basic"] = base64.b64encode(user_and_password.encode())
        elif user:
            raise InputError("an HTTP user needs a password; give --http-password-file")
        return cls(accepted)

    def __bool__(self) -> bool:
        return bool(self.accepted)

    def allows(self, authorization: str) -> bool:
        """Return whether a request with this Authorization header may be served."""
        scheme, _, credentials = authorization.partition(" ")
        if expected := self.accepted.get(scheme.lower()):
            return secrets.compare_digest(credentials.strip().encode("latin-1"), expected)
        return not self.accepted


class AccessMiddleware:
    """ASGI middleware that answers 401 to a request without the credentials that it needs."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        authorization = Headers(scope=scope).get("authorization", "")
        if scope["path"] in PROBE_PATHS or self._access.allows(authorization):
            return await self._app(scope, receive, send)
        scheme = "Basic" if "basic" in self._access.accepted else "Bearer"
        challenge = {"WWW-Authenticate": f'{scheme} realm="varmon", charset="UTF-8"'}
        refusal = PlainTextResponse("credentials are missing or wrong\n", 401, challenge)
        return await refusal(scope, receive, send)


def _read_secret(path: Path) -> str:
    secret = read_text(path).strip()
    if not secret or not secret.isprintable():
        raise InputError(f"{path} must hold the secret alone, on one line")
    return secret
