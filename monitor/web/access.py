"""Who may ask the monitor, and what a browser may do with the answer."""

import base64
import hmac
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK_HOST = re.compile(r"(localhost|127(\.\d+){3}|\[::1\])(:\d+)?", re.IGNORECASE)
_SAFETY = {
    # Plotly styles its charts inline. No script runs but the monitor's own files.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


class Access:
    def __init__(self, app: ASGIApp, password: str | None, behind_proxy: bool) -> None:
        self._app, self._password = app, password
        self._trusts_any_host = behind_proxy or password is not None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_SAFETY)
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        await (self._refusal(Headers(scope=scope)) or self._app)(scope, receive, send_safely)

    def _refusal(self, headers: Headers) -> Response | None:
        """A web site could have its own name lead to loopback, and so read the monitor."""
        if not (self._trusts_any_host or _LOOPBACK_HOST.fullmatch(headers.get("host", ""))):
            mend = "Ask for localhost, or set `behind_proxy: true` or a `password_file`."
            return PlainTextResponse(f"The monitor does not answer to that name. {mend}\n", 421)
        if self._password and not _holds(headers.get("authorization", ""), self._password):
            challenge = {"WWW-Authenticate": 'Basic realm="Railhop", charset="UTF-8"'}
            return PlainTextResponse("Give the password, with any user name.\n", 401, challenge)
        return None


def _holds(authorization: str, password: str) -> bool:
    scheme, _, credentials = authorization.partition(" ")
    try:
        _, _, given = base64.b64decode(credentials, validate=True).partition(b":")
    except ValueError:
        return False
    return scheme.lower() == "basic" and hmac.compare_digest(given, password.encode())
