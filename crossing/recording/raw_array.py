"""Arrays of samples in the files that other programs save: NumPy, MATLAB, delimited text and plain binary."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crossing.errors import InputError
from crossing.files import file_size, read_text

Array = NDArray[Any]

MAX_ARRAY_BYTES = 1 << 30
MAX_TEXT_BYTES = 64 << 20
_DAMAGE = (ValueError, OSError, EOFError, TypeError, IndexError, SyntaxError, zipfile.BadZipFile, zlib.error)


def read_array(path: Path, member: str | None = None) -> Array:
    """The file's kind is told from its first bytes. Nothing is ever unpickled."""
    _check_size(path, file_size(path))
    try:
        with path.open("rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        if start.startswith(b"\x93NUMPY"):
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        elif start.startswith(b"PK"):
            array = _read_npz(path, member)
        elif start.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            array = _read_mat(path, member)
        else:
            array = _read_table(path)
    except (*_DAMAGE, MemoryError) as error:
        raise InputError(f"{path}: is damaged, or holds no plain array ({error}); save it again") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufc":
        raise InputError(f"{path}: holds no plain array of numbers; save the samples as one")
    return array


def read_binary(
    path: Path, dtype: np.dtype[Any], header_bytes: int, gap_bytes: int, frame_values: int
) -> Array:
    """Every value in file order, less the file's header and the `gap_bytes` before each frame."""
    _check_size(path, size := file_size(path))
    frame_bytes = gap_bytes + frame_values * dtype.itemsize
    count, rest = divmod(max(size - header_bytes, 0), frame_bytes)
    if rest or not count:
        raise InputError(
            f"{path}: holds {count} frames of {frame_bytes} bytes and {rest} bytes more; "
            "check the layout's [binary] table and sizes, or copy the file again"
        )
    try:
        frames = np.memmap(path, np.uint8, "r", header_bytes, (count, frame_bytes))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return frames[:, gap_bytes:].reshape(-1).view(dtype)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_ARRAY_BYTES >> 30} GiB; split it")


def _choose(path: Path, member: str | None, names: list[str]) -> str:
    if member is None and len(names) == 1:
        return names[0]
    if member is None or member not in names:
        lack = "holds several arrays" if member is None else f"has no array {member!r}"
        raise InputError(f"{path}: {lack}; choose one of {', '.join(names) or 'none'} with --member")
    return member


def _read_npz(path: Path, member: str | None) -> Array:
    with zipfile.ZipFile(path) as archive:
        entries = {
            entry.filename[:-4]: entry for entry in archive.infolist() if entry.filename.endswith(".npy")
        }
        if not entries:
            raise InputError(
                f"{path}: is an archive or a spreadsheet with no NumPy array; save the samples as CSV"
            )
        entry = entries[_choose(path, member, list(entries))]
        _check_size(path, entry.file_size)
        with archive.open(entry) as stream:
            return np.asarray(np.lib.format.read_array(stream, allow_pickle=False))


def _read_mat(path: Path, member: str | None) -> Array:
    from scipy.io import matlab

    try:
        with path.open("rb") as stream:
            shapes = {name: shape for name, shape, _ in matlab.whosmat(stream)}
            name = _choose(path, member, list(shapes))
            _check_size(path, 8 * int(np.prod(shapes[name], dtype=float)))
            return np.asarray(matlab.loadmat(stream, variable_names=[name])[name])
    except NotImplementedError:
        raise InputError(f"{path}: is a MATLAB 7.3 file; save it again with save(..., '-v7')") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from None


def _read_table(path: Path) -> Array:
    """Rows of numbers. Titles above them, comments, empty rows and empty columns at the edges are skipped."""
    try:
        text = read_text(path, MAX_TEXT_BYTES)
    except InputError as error:
        raise InputError(f"{error}. For plain binary, give the layout a [binary] table") from None
    text = text.translate(
        {ord('"'): None, ord("'"): None, 0x2212: "-", 0xA0: " ", 0xFEFF: None, ord("|"): ";"}
    )
    rows = [(number, line.strip(" \t,;")) for number, line in enumerate(text.split("\n"), 1)]
    rows = [(number, line) for number, line in rows if line and line[0] not in "#%"]
    first = next((index for index, (_, line) in enumerate(rows) if _is_numbers(line)), None)
    if first is None:
        raise InputError(f"{path}: holds no row of numbers alone; give a table of samples and nothing else")
    rows = rows[first:]
    body = "\n".join(line for _, line in rows)
    delimiter = next((mark for mark in ";\t," if mark in body), None)
    if delimiter == "," and re.search(r"\d +[-+]?\d", body):
        delimiter = None
    # Where commas do not divide the columns, a spreadsheet has written them for decimal points.
    body = body if delimiter == "," else re.sub(r"(?<=\d),(?=\d)", ".", body)
    kind = complex if re.search(r"\d[ij]", body) else float
    body = re.sub(r"(?<=\d)i", "j", body) if kind is complex else body
    try:
        return np.loadtxt(io.StringIO(body), kind, delimiter=delimiter, ndmin=2)
    except ValueError:
        lines = body.split("\n")
        width = len(lines[0].split(delimiter))
        for (number, original), line in zip(rows, lines, strict=True):
            fields = line.split(delimiter)
            if len(fields) != width or not all(_parses(field, kind) for field in fields):
                raise InputError(
                    f"{path}: line {number}, {original[:40]!r}, is not {width} numbers like line {rows[0][0]}; "
                    "correct or remove it"
                ) from None
        raise


def _is_numbers(line: str) -> bool:
    """A row with a few bad values is no title: it must be refused, not skipped."""
    fields = re.split(r"[\s,;]+", re.sub(r"(?<=\d)i", "j", line))
    return 2 * sum(_parses(field, complex) and field not in "jJ" for field in fields) > len(fields)


def _parses(field: str, kind: type[complex]) -> bool:
    try:
        kind(field)
    except ValueError:
        return False
    return True
