"""The cabinet's status over HTTP, on loopback and read-only."""

import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from urllib.parse import urlsplit

import msgspec

from cabinet.status import Status
from crossing.errors import InputError

HOST = "127.0.0.1"


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    status: Callable[[], Status]

    def handle_error(self, request: object, client_address: object) -> None:
        """A browser that hangs up is not worth a traceback among the cabinet's events."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def do_GET(self) -> None:
        path = urlsplit(self.path).path
        if path == "/api/status":
            self._reply("application/json", msgspec.json.encode(self.server.status()))
        elif path == "/":
            self._reply("text/plain; charset=utf-8", _page(self.server.status()).encode())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: object) -> None:
        """Requests are not logged."""

    def _reply(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Refresh", "1")
        self.end_headers()
        self.wfile.write(body)


def _page(status: Status) -> str:
    rows = [("lxradar", status.decision, status.reasons)]
    rows += [
        (f"voter {name.upper()}", voter.decision, voter.reasons) for name, voter in status.voters.items()
    ]
    lines = [f"{name}: {state} {' '.join(reasons)}" for name, state, reasons in rows]
    lines += [
        f"radar {name}: {radar.state} {' '.join(radar.reasons)}" for name, radar in status.radars.items()
    ]
    return "".join(f"{line.rstrip()}\n" for line in lines)


@contextmanager
def serve_status(port: int, status: Callable[[], Status]) -> Iterator[int]:
    """Serve for the length of the block. Yields the port, which the system chooses if `port` is 0."""
    try:
        server = _Server((HOST, port), _Handler)
    except OSError as error:
        raise InputError(f"--port {port}: cannot listen there: {error.strerror}; choose another") from None
    server.status = status
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
