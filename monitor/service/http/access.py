"""Who may read the HTTP routes: anyone, or those with the bearer token or the password."""

import base64
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from monitor.errors import InputError
from monitor.files.text import read_text

_PROBES = ("/-/healthy", "/-/ready")  # a supervisor has no credentials, and these hold no figures


@dataclass(frozen=True)
class Access:
    """The credentials that are accepted, by scheme. With none, everything is open."""

    accepted: dict[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def read(
        cls, token_file: Path | None, user: str | None, password_file: Path | None
    ) -> "Access":
        accepted = {}
        if token_file:
            accepted["bearer"] = _secret(token_file).encode()
        if password_file:
            pair = f"{user or 'varmon'}:{_secret(password_file)}"
            accepted["basic"] = base64.b64encode(pair.encode())
        elif user:
            raise InputError("an HTTP user needs a password; give --http-password-file")
        return cls(accepted)

    def __bool__(self) -> bool:
        return bool(self.accepted)

    def allows(self, authorization: str) -> bool:
        scheme, _, given = authorization.partition(" ")
        if expected := self.accepted.get(scheme.lower()):
            return secrets.compare_digest(given.strip().encode("latin-1"), expected)
        return not self.accepted


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        authorization = Headers(scope=scope).get("authorization", "")
        if scope["path"] in _PROBES or self._access.allows(authorization):
            return await self._app(scope, receive, send)
        scheme = "Basic" if "basic" in self._access.accepted else "Bearer"
        challenge = {"WWW-Authenticate": f'{scheme} realm="varmon", charset="UTF-8"'}
        refusal = PlainTextResponse("credentials are missing or wrong\n", 401, challenge)
        return await refusal(scope, receive, send)


def _secret(path: Path) -> str:
    if not (secret := read_text(path).strip()) or not secret.isprintable():
        raise InputError(f"{path} must hold the secret alone, on one line")
    return secret
