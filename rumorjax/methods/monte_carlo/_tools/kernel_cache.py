"""Compiled kernels on disk, so that only the first run after an install waits for numba.

Numba's own cache will not do. It misses an edit to a function that a kernel inlines from another
file, and it runs the machine code of a damaged file. Here each kernel is one file. Its name is a
digest of all that decides the code, and it starts with a checksum of the rest.

Numba does not document its cache's interface, so every use of it is guarded. If it changes, kernels
are compiled in each process, and a test fails.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from ...._io.bytes.output import replacing
from ...._support import cache
from ...._support.version import IMPORTED_AT

_PACKAGE = Path(__file__).parents[3]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# All other variables of numba's may change the code that it makes.
_NO_EFFECT_ON_CODE = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"}


def keep_on_disk(kernel: Any) -> None:
    """Makes a function of `numba.njit` look on disk before it compiles, and store its code."""
    with contextlib.suppress(AttributeError):
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__qualname__}"
        # Each function has a cache of its own, which does nothing unless numba's is asked for.
        kernel._cache.load_overload = _optional(functools.partial(_load, name))
        kernel._cache.save_overload = _optional(functools.partial(_save, name))


def _optional(step: Callable) -> Callable:
    """`step`, giving None where it would fail. For numba that means that no code was found."""

    def attempt(*arguments: Any, **named: Any) -> Any:
        with contextlib.suppress(Exception):
            return step(*arguments, **named)
        return None

    return attempt


def _load(name: str, signature: Any, context: Any) -> Any:
    if (file := _file_of(name, signature, context)) and (content := _read(file)):
        context.refresh()
        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(content))
    return None


def _save(name: str, signature: Any, compiled: Any) -> None:
    file = _file_of(name, signature, compiled.target_context)
    # Dynamic globals are addresses, which mean nothing to another process.
    if file and not compiled.library.has_dynamic_globals:
        _write(file, numba.core.serialize.dumps(compiled._reduce()))


def _file_of(name: str, signature: Any, context: Any) -> Path | None:
    folder = cache.cache_folder(os.environ.get("NUMBA_CACHE_DIR"), "kernels")
    if folder is None or _sources_changed_since_import():
        return None
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    processor = context.codegen().magic_tuple()
    variables = {x for x in os.environ if x.startswith("NUMBA_")} - _NO_EFFECT_ON_CODE
    settings = [(variable, os.environ[variable]) for variable in sorted(variables)]
    identity = name, str(signature), _digest_of_sources(), versions, processor, settings
    return folder / hashlib.sha256(repr(identity).encode()).hexdigest()


def _sources() -> list[Path]:
    """All of the package, since a kernel may take a constant or a tuple from any of it."""
    if not (files := sorted(_PACKAGE.rglob("*.py"))):
        raise FileNotFoundError("Without the source there is no telling whether code is stale.")
    return files


@functools.cache
def _digest_of_sources() -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in _sources())).hexdigest()


def _sources_changed_since_import() -> bool:
    """Then the code in memory may not be that on disk, as after an upgrade under a notebook."""
    statuses = [file.stat() for file in _sources()]
    now = time.time_ns()
    return any(IMPORTED_AT <= t <= now for x in statuses for t in (x.st_mtime_ns, x.st_ctime_ns))


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _read(file: Path) -> bytes | None:
    stored = file.read_bytes()
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(file, content):
        return None
    # What is in use is trimmed last.
    with contextlib.suppress(OSError):
        os.utime(file)
    return content


def _write(file: Path, content: bytes) -> None:
    with replacing(file) as temporary:
        temporary.write_bytes(_checksum(file, content) + content)
    cache.trim(file.parent.iterdir(), cache.MOST_BYTES)
