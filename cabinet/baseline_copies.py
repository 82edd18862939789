"""The copies of past baselines in the state folder, which serve incidents and a cabinet that still runs on one."""

import shutil
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from cabinet.recorder.retention import baseline_path
from crossing.errors import InputError
from crossing.files import replace_atomically


def holds(file: Path | BinaryIO, digest: str) -> bool:
    """Whether a file claims this digest. Only whoever loads it can check the claim."""
    try:
        with zipfile.ZipFile(file) as archive, archive.open("digest.npy") as member:
            return member.read(4096).endswith(digest.encode())
    except (OSError, KeyError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def keep_copy(source: Path, state_folder: Path, digest: str, afresh: bool = False) -> None:
    """Raises `InputError` rather than keep another baseline under this digest."""
    copy = baseline_path(state_folder, digest)
    if not afresh and holds(copy, digest):
        return
    try:
        with source.open("rb") as original:
            if not holds(original, digest):
                raise InputError(f"{source}: is no longer the baseline {digest[:12]}")
            original.seek(0)
            with replace_atomically(copy) as stream:
                shutil.copyfileobj(original, stream)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None


def file_in_force(path: Path, state_folder: Path, digest: str) -> Path:
    """Where a node finds the baseline with which its cabinet started, even if `path` has been replaced since."""
    copy = baseline_path(state_folder, digest)
    return copy if not holds(path, digest) and holds(copy, digest) else path
