"""Where the console listens, and the token that it asks for."""

import errno
import ipaddress
import re
import socket
from pathlib import Path

from crossing.errors import InputError
from crossing.files import read_text

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8024


def open_console_socket(host: str, port: int | None, token: str) -> socket.socket:
    """With no `port`, the default one, or else any that is free."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        raise InputError(f"--host {host}: is no IP address; give one of this computer's") from None
    if not address.is_loopback and not token:
        raise InputError(
            f"--host {host}: other computers could reach the console there; add --token-file FILE"
        )
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        return socket.create_server(
            (host, DEFAULT_PORT if port is None else port), family=family, backlog=256
        )
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return open_console_socket(host, 0, token)
        option = f"--host {host}" if port is None or error.errno == errno.EADDRNOTAVAIL else f"--port {port}"
        raise InputError(f"{option}: cannot listen there: {error.strerror}; choose another") from None


def url_of(listening: socket.socket) -> str:
    host, port = listening.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def read_token(path: Path) -> str:
    token = read_text(path, 1 << 20).strip()
    if not re.fullmatch(r"[!-~]{16,256}", token):
        raise InputError(
            f"{path}: must hold one token of 16 to 256 ASCII characters with no spaces; "
            "make one with: openssl rand -hex 16"
        )
    return token
