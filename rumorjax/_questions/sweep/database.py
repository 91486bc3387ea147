"""The SQLite file behind a checkpoint, whose transactions survive `kill -9`.

docs/cluster.md describes its tables. `PRAGMA user_version` is the version of the format.
"""

import contextlib
import errno
import hashlib
import json
import sqlite3
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

VERSION = 3
APPLICATION_ID = int.from_bytes(b"RuMr")
_SECONDS_TO_WAIT_FOR_A_LOCK = 30

Chunk = dict[str, np.ndarray]


class ChunkRow(NamedTuple):
    """One result of the points from `start` on. The checksum is that of its whole chunk."""

    start: int
    name: str
    dtype: str
    data: bytes
    checksum: str | None = None


def rows_of(start: int, chunk: Chunk) -> list[ChunkRow]:
    rows = [ChunkRow(start, name, x.dtype.str, x.tobytes()) for name, x in sorted(chunk.items())]
    digest = hashlib.sha256()
    for row in rows:
        digest.update(f"{row.start} {row.name} {row.dtype} {len(row.data)}\n".encode())
        digest.update(row.data)
    return [row._replace(checksum=digest.hexdigest()) for row in rows]


def chunk_of(rows: Iterable[ChunkRow]) -> Chunk | None:
    """The arrays in `rows`, or None if they do not hold numbers."""
    try:
        chunk = {row.name: np.frombuffer(row.data, row.dtype) for row in rows}
    except (ValueError, TypeError, SyntaxError):
        return None
    sound = (isinstance(name, str) and x.dtype.kind in "biuf" for name, x in chunk.items())
    return chunk if all(sound) else None


def checksum_of(inputs: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def has_locks(folder: Path) -> bool:
    """Whether files in `folder` can be locked. Many cluster file systems are mounted without."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EINVAL)
    return True


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the file's content is at fault, and not the disk or another process."""
    return code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def code_of(error: sqlite3.Error) -> int | None:
    # The upper bytes only refine the primary code.
    code = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 0xFF


class Database:
    def __init__(self, path: Path, *, locks: bool) -> None:
        # SQLite refuses the URI of a Windows network drive, file://server/share. Only doing without
        # locks takes a URI, and Windows always has them.
        address = str(path.resolve()) if locks else f"{path.resolve().as_uri()}?nolock=1"
        self._file = sqlite3.connect(address, timeout=_SECONDS_TO_WAIT_FOR_A_LOCK, uri=not locks)
        # Damaged text is left for the checksums to find.
        self._file.text_factory = lambda text: text.decode(errors="replace")
        # Without this, SQLite will read nothing of a file that has been cut short.
        self._file.execute("PRAGMA writable_schema = ON")

    def close(self) -> None:
        self._file.close()

    def owner_and_version(self) -> tuple[int, int]:
        (owner,) = self._file.execute("PRAGMA application_id").fetchone()
        (version,) = self._file.execute("PRAGMA user_version").fetchone()
        return owner, version

    def start(self, inputs: dict[str, str]) -> None:
        with self._file as file:
            file.execute("BEGIN IMMEDIATE")
            file.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            file.execute(f"PRAGMA user_version = {VERSION}")
            file.execute("CREATE TABLE inputs (name TEXT PRIMARY KEY, value TEXT)")
            file.execute(
                "CREATE TABLE chunks (start INTEGER, name TEXT, dtype TEXT, data BLOB, "
                "checksum TEXT, PRIMARY KEY (start, name))"
            )
            signed = inputs | {"checksum": checksum_of(inputs)}
            file.executemany("INSERT INTO inputs VALUES (?, ?)", signed.items())

    def inputs(self) -> dict[str, str]:
        rows = self._file.execute("SELECT name, value FROM inputs")
        return {str(name): str(value) for name, value in rows}

    def write(self, rows: Iterable[ChunkRow]) -> None:
        with self._file as file:
            file.executemany("INSERT OR REPLACE INTO chunks VALUES (?, ?, ?, ?, ?)", rows)

    def is_intact(self) -> bool:
        """Whether SQLite finds its own structures sound. It does not look at the data."""
        return list(self._readable("PRAGMA integrity_check(1)")) == [("ok",)]

    def rows_by_chunk(self) -> Iterator[tuple[int, list[ChunkRow]]]:
        """Each chunk's start, with those of its rows that can be read."""
        # The index and the table both list the rows, so one can stand in for the other.
        listed = {
            *self._readable("SELECT start, rowid FROM chunks ORDER BY start"),
            *self._readable("SELECT start, rowid FROM chunks NOT INDEXED"),
        }
        places: dict[int, list[int]] = {}
        for start, place in listed:
            if isinstance(start, int):
                places.setdefault(start, []).append(place)
        query = "SELECT * FROM chunks WHERE rowid = ?"
        for start in sorted(places):
            found = (row for place in places[start] for row in self._readable(query, place))
            yield start, [ChunkRow(*row) for row in found if row[0] == start]

    def _readable(self, query: str, *arguments: object) -> Iterator[tuple]:
        """The rows of a query, as far as damage lets it go."""
        try:
            with contextlib.closing(self._file.execute(query, arguments)) as rows:
                yield from rows
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
