"""JAX's cache of compiled solvers, kept sound and small.

JAX never replaces or evicts an entry, and from Python 3.14 on it compresses them with no checksum,
so it would run damaged machine code. Before and after each command, therefore, every entry is
checked against the checksum that it had when it was first seen.
"""

import contextlib
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from .._support import cache
from ._streams import note

_ENTRIES = "*-cache"
# Holds an empty file named ENTRY.CHECKSUM for each entry.
_CHECKSUMS = "checksums"
# Release 0.2.0 kept traced programs in this folder.
_OBSOLETE = "programs"
_FAILURE = re.compile(r"Error \w+ persistent compilation cache entry for '?([^':]*)")


@contextlib.contextmanager
def solver_cache() -> Iterator[None]:
    """Points JAX to a checked folder of rumorjax's own, inside the one that the user chose."""
    import jax

    settings = jax.config.values
    chosen, most_bytes = (settings[f"jax_compilation_cache_{x}"] for x in ("dir", "max_size"))
    is_off = chosen == "" or most_bytes == 0 or not settings["jax_enable_compilation_cache"]
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # A bucket has an address in place of a path, and rules of its own.
    if is_off or "://" in (chosen or ""):
        yield
        return
    folder, bound = cache.cache_folder(chosen), most_bytes if most_bytes > 0 else cache.MOST_BYTES
    is_sound = folder is not None and tend(folder, bound)
    jax.config.update("jax_compilation_cache_dir", str(folder) if is_sound else None)
    # JAX's own eviction needs another library.
    jax.config.update("jax_compilation_cache_max_size", -1)
    try:
        yield
    finally:
        jax.config.update("jax_compilation_cache_dir", chosen)
        jax.config.update("jax_compilation_cache_max_size", most_bytes)
        if folder is not None:
            tend(folder, bound)


def tend(folder: Path, most_bytes: int) -> bool:
    """Deletes old and damaged entries, and records the checksums of new ones.

    It is False if a damaged entry could not be deleted.
    """
    shutil.rmtree(folder / _OBSOLETE, ignore_errors=True)
    cache.trim(folder.glob(_ENTRIES), most_bytes)
    records = {record.stem: record for record in (folder / _CHECKSUMS).glob("*")}
    is_sound = True
    for entry in folder.glob(_ENTRIES):
        actual = folder / _CHECKSUMS / f"{entry.name}.{_checksum(entry)}"
        if entry.name not in records:
            with contextlib.suppress(OSError):
                actual.parent.mkdir(exist_ok=True)
                actual.touch()
        elif records[entry.name] == actual:
            del records[entry.name]
        elif not cache.discard(entry):
            del records[entry.name]
            is_sound = False
    # These are of entries that are gone.
    for record in records.values():
        cache.discard(record)
    return is_sound


def _checksum(entry: Path) -> str:
    try:
        return f"{zlib.crc32(entry.read_bytes()):08x}"
    except OSError:
        return "unreadable"


class CacheFailures:
    """Answers JAX's warnings that it could not read or write an entry."""

    def __init__(self) -> None:
        self._noted = False

    def handles(self, warning: str) -> bool:
        """If `warning` is one of those, deletes what failed, and says so once."""
        if (failure := _FAILURE.match(warning)) is None:
            return False
        folder = sys.modules["jax"].config.values["jax_compilation_cache_dir"]
        # The warning names the function and not the entry, so all of that function's go.
        for entry in Path(folder).glob(_ENTRIES) if folder else ():
            if entry.name.startswith(f"{failure[1]}-"):
                cache.discard(entry)
        if not self._noted:
            self._noted = True
            note(
                f"The cache {folder} is full, damaged or cannot be written, so some code is "
                "compiled anew. It is safe to delete."
            )
        return True
