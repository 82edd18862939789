"""Checks of what a caller passes in. A notebook has no type checker, and the kernels check no bounds."""

import os
from pathlib import Path

from crossing.errors import InputError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike) -> Path:
    try:
        if "\0" not in os.fspath(path):
            return Path(path)
    except TypeError:
        raise InputError(f"a {type(path).__name__} is no path; give a str or a Path") from None
    raise InputError(f"{path!r}: a path cannot hold a null character")


def check_type(name: str, value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name}: is a {type(value).__name__}, not a {kind.__name__}; get one from {source}")
