"""Who may see the console."""

import base64
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


class Gate:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(Headers(scope=scope)) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if self._token:
            if hmac.compare_digest(_offered_token(headers.get("authorization", "")), self._token):
                return None
            challenge = {"WWW-Authenticate": 'Basic realm="lxradar"'}
            return PlainTextResponse("Give the console's token as the password.\n", 401, challenge)
        # Any web site can point a name of its own at loopback, and would then count as this origin.
        if not _names_loopback(headers.get("host", "localhost")):
            return PlainTextResponse("Without a token, ask for localhost or a loopback address.\n", 403)
        return None


def is_same_origin(headers: Headers) -> bool:
    """A browser says where a request comes from. Any other program is one that the user ran."""
    own = f"http://{headers.get('host')}"
    return headers.get("origin", own) == own and headers.get("sec-fetch-site", "same-origin") == "same-origin"


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.encode() if scheme.lower() == "bearer" else b""


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
