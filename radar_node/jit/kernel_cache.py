"""Numba's disk cache, made fit for a cabinet: a read-only install, a full disk, a power cut and an upgrade."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching, config
from numba.core.extending import _Intrinsic


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file cut short fails to unpickle in many ways; compiling again repairs them all
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: object, codegen: object) -> object:
        # Numba watches a kernel's own file alone, but bakes in the constants and kernels that it imports.
        ingredients = "\n".join(_ingredients(self._py_func.__code__, self._py_func.__globals__, set()))
        return super()._index_key(signature, codegen), hashlib.sha256(ingredients.encode()).hexdigest()


def cache_for(function: Callable[..., Any]) -> object:
    """In $NUMBA_CACHE_DIR, beside the source, or in the user's cache: the first that may be written.

    Failing those, a private folder serves this process and those that it starts, for as long as it lives.
    """
    with suppress(RuntimeError):
        return KernelCache(function)
    try:
        folder = tempfile.mkdtemp(prefix="lxradar-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = folder
        return KernelCache(function)
    except (OSError, RuntimeError):
        return caching.NullCache()


def _ingredients(code: CodeType, names: dict[str, Any], seen: set[CodeType]) -> Iterator[str]:
    if code in seen:
        return
    seen.add(code)
    yield code.co_code.hex() + " ".join(code.co_names)
    values = [names[name] for name in code.co_names if name in names]
    for module in [value for value in values if isinstance(value, ModuleType) and value is not np]:
        values += [vars(module)[name] for name in code.co_names if name in vars(module)]
    for value in (*code.co_consts, *values):
        if isinstance(value, CodeType):
            yield from _ingredients(value, names, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes().hex()
        elif isinstance(value, int | float | complex | tuple | np.generic):
            yield repr(value)
        elif callee := getattr(value, "__dict__", {}).get("py_func"):
            yield from _ingredients(callee.__code__, callee.__globals__, seen)
        elif isinstance(value, _Intrinsic):
            yield _source_digest(value._defn.__code__.co_filename)


@cache
def _source_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
