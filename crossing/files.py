"""Reading text as editors really save it, and writing files whole or not at all."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from crossing.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def file_size(path: Path) -> int:
    """The size of a regular file. A pipe or a device is refused, since reading one may never end."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is {_kind(status.st_mode)}; give a file")
    return status.st_size


def _kind(mode: int) -> str:
    return "a folder" if stat.S_ISDIR(mode) else "a pipe or a device"


def _check_size(path: Path, limit_bytes: int) -> None:
    if file_size(path) > limit_bytes:
        raise InputError(f"{path}: is larger than the limit of {limit_bytes >> 20} MiB for this kind of file")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    _check_size(path, limit_bytes)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain line feeds."""
    try:
        text = _decode(read_bytes(path, limit_bytes))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def open_text(path: Path, limit_bytes: int) -> Iterator[TextIO]:
    """For a file too long to hold, in which only ASCII matters: what is not Unicode is read as U+FFFD."""
    _check_size(path, limit_bytes)
    try:
        with path.open("rb") as raw:
            encoding = _marked_encoding(raw.read(4)) or "utf-8"
        with path.open(encoding=encoding, errors="replace") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def _decode(raw: bytes) -> str:
    if encoding := _marked_encoding(raw):
        return raw.decode(encoding)
    with suppress(UnicodeDecodeError):
        return raw.decode("utf-8")
    text = raw.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) >= len(text) - len(text.encode("ascii", "ignore")):
        return raw.decode("cp1252")
    # Mostly UTF-8, with a few characters pasted in by an older editor.
    return _STRAY_BYTE.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"), text)


def check_vacant(path: Path, force: bool = False) -> None:
    """Refuse to lose a file, unless the user has asked for that."""
    if os.path.lexists(path) and not force:
        raise InputError(f"{path}: exists already; choose another name, or add --force")


@contextmanager
def replace_atomically(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once the block has ended without an error."""
    with suppress(OSError):
        if not stat.S_ISREG(mode := path.stat().st_mode):
            raise InputError(f"{path}: is {_kind(mode)}; give a file name")
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Until its folder is on disk, a power cut may undo a renaming. Not every file system can do this."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
