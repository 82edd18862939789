"""Who holds which key. Each pair of endpoints shares one that no third holds, so none can pass for another."""

import hmac
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta

from crossing.errors import InputError
from crossing.files import read_text, replace_atomically

Key = Annotated[bytes, Meta(min_length=32, max_length=32)]
_MAX_FILE_BYTES = 1 << 20


class Keyring(msgspec.Struct, frozen=True, tag="station"):
    """All that one endpoint knows."""

    format: Literal[1]
    owner: str
    shared: dict[str, Key]
    """For the telegrams' keyed code, by the other endpoint's name."""
    curve_secret: Key
    curve_public: dict[str, Key]
    """Of the only endpoints that may be at the other end of a TCP connection."""

    def __repr__(self) -> str:
        return f"Keyring({self.owner!r})"


class CabinetKey(msgspec.Struct, frozen=True, tag="cabinet"):
    """The secret from which every keyring of one cabinet is derived. No node or voter is given it."""

    format: Literal[1]
    secret: Key

    def __repr__(self) -> str:
        return "CabinetKey()"

    @classmethod
    def new(cls) -> "CabinetKey":
        return cls(1, secrets.token_bytes(32))

    def keyring(self, owner: str, partners: Iterable[str]) -> Keyring:
        import zmq
        from zmq.utils import z85

        shared = {name: self._derive("code", *sorted((owner, name))) for name in partners}
        public = {
            name: z85.decode(zmq.curve_public(z85.encode(self._derive("curve", name)))) for name in shared
        }
        return Keyring(1, owner, shared, self._derive("curve", owner), public)

    def _derive(self, *words: str) -> bytes:
        return hmac.digest(self.secret, "\n".join(words).encode(), "sha256")


K = TypeVar("K", Keyring, CabinetKey)


def cabinet_key_path(folder: Path) -> Path:
    return folder / "cabinet.key"


def node_key_path(folder: Path, radar_id: str) -> Path:
    return folder / f"radar-{radar_id}.key"


def save_key(path: Path, key: Keyring | CabinetKey) -> None:
    # A folder that cannot be made is reported by the write.
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True)
    with replace_atomically(path) as stream:
        os.fchmod(stream.fileno(), 0o600)
        stream.write(msgspec.json.format(msgspec.json.encode(key)) + b"\n")


def load_key(path: Path, kind: type[K]) -> K:
    if not os.path.lexists(path):
        raise InputError(f"{path}: is missing; make it with `lxradar keys` on the cabinet's computer")
    text = read_text(path, _MAX_FILE_BYTES)
    if path.stat().st_mode & 0o077:
        raise InputError(f"{path}: other users may read it; run chmod 600 on it")
    try:
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError):
        raise InputError(
            f"{path}: is damaged, or is not this key; copy it again from `lxradar keys`"
        ) from None
