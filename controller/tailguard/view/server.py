"""The page's web server. It can act on a lab that runs as root, so it serves only its own page.

It listens on loopback, which keeps other machines out. The token keeps out other users of this
machine, the Origin check other sites open in the same browser, and the Host check a site whose
name has been pointed at loopback (DNS rebinding).
"""

import hmac
import json
import re
import secrets
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from tailguard.lab import errors as lab_errors
from tailguard.network.failures import FailureError
from tailguard.simulation import errors as simulation_errors
from tailguard.view.api import Api

_LOOPBACK = "127.0.0.1"
# Any port, since `ssh -L` may bring the page to another.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
_LARGEST_REQUEST = 4096
_BAD_REQUESTS = (FailureError, simulation_errors.BadRequestError, lab_errors.BadRequestError)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ViewServer(ThreadingHTTPServer):
    api: Api
    """To be set before it serves. A port that is taken is thus known before a long start-up."""

    def __init__(self, port: int = 0) -> None:
        super().__init__((_LOOPBACK, port), _Handler)
        self.token = secrets.token_urlsafe(24)

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_port}/?token={self.token}"


class _Handler(BaseHTTPRequestHandler):
    server: ViewServer
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._admits(parse_qs(query).get("token", [""])[0]):
            return
        if path == "/":
            self._reply(HTTPStatus.OK, self.server.api.page, "text/html")
        else:
            self._reply(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        if not self._admits(self.headers.get("Authorization", "").removeprefix("Bearer ")):
            return
        request = self._read_object()
        if request is None:
            self._reply(HTTPStatus.BAD_REQUEST, "A request is one small JSON object.")
            return
        try:
            answer = self.server.api.call(self.path.removeprefix("/api/"), request)
        except _BAD_REQUESTS as error:
            self._reply(HTTPStatus.BAD_REQUEST, str(error))
        except (lab_errors.LabError, simulation_errors.SimulationError) as error:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            self._reply(HTTPStatus.OK, json.dumps(answer), "application/json")

    def _admits(self, token: str) -> bool:
        host = self.headers.get("Host", "")
        if not _OWN_HOST.fullmatch(host):
            refusal = "This page is served only under a loopback address."
        elif self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            refusal = "Requests from other origins are refused."
        elif not hmac.compare_digest(token.encode(), self.server.token.encode()):
            refusal = "The token is wrong or missing. Open the link that `tailguard view` printed."
        else:
            return True
        self._reply(HTTPStatus.FORBIDDEN, refusal)
        return False

    def _read_object(self) -> dict[str, object] | None:
        try:
            size = int(self.headers.get("Content-Length", ""))
            request = json.loads(self.rfile.read(size)) if 0 < size <= _LARGEST_REQUEST else None
        except (ValueError, RecursionError):
            return None
        return request if isinstance(request, dict) else None

    def _reply(self, status: HTTPStatus, text: str, content_type: str = "text/plain") -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def handle(self) -> None:
        with suppress(ConnectionError):  # The reader closed the tab.
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """The default would print each URL, and with it the token."""
