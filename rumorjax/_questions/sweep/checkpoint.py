"""Finished chunks of a sweep, kept so that it can resume. It gives back only what it can trust."""

import contextlib
import os
import sqlite3
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._io.bytes.output import check_output, replacing
from ..._support.errors import InputError
from . import database, recheck, version_1
from .database import Chunk, ChunkRow, Database
from .identity import Identity, differences, sketches
from .job import Job

_SECONDS_BETWEEN_COMMITS = 0.5
# Among the inputs of a file that took over the chunks of an older one.
_FIRST_VERSION = "first_version"
_STREAMS = "stream_version"
_VERSION_WITH_SKETCHES = 3


def _has_older_streams(stored: Identity, current: Identity) -> bool:
    """Whether an earlier release, in which a key may have given other runs, began the sweep."""
    before, now = (identity.get(_STREAMS, "") for identity in (stored, current))
    return before.isdecimal() and now.isdecimal() and int(before) < int(now)


class Checkpoint:
    """Opens or starts the file at `path`, and refuses one that was made for another job.

    A damaged or older file is never written to. Before the first new chunk, a fresh file with its
    sound chunks takes its place.
    """

    def __init__(self, path: str | os.PathLike[str], jobs: list[Job], inputs: Identity) -> None:
        self._path, self._jobs, self._inputs = check_output(path), jobs, inputs | sketches(jobs)
        self._size = sum(job.size for job in jobs)
        self._version, self._damaged = database.VERSION, False
        self._pending: list[ChunkRow] = []
        self._committed = -np.inf
        self._locks = database.has_locks(self._path.resolve().parent)
        if not self._locks:
            self._note(
                "is on a file system without locks. It is used without them, so let only one "
                "sweep at a time write to it."
            )
        with self._explaining("open"), contextlib.ExitStack() as on_failure:
            self._file = Database(self._path, locks=self._locks)
            on_failure.callback(self._file.close)
            # This read comes first, since it rolls back a write that was killed, perhaps the first.
            owner, version = self._file.owner_and_version()
            if self._path.stat().st_size == 0:
                self._file.start(self._inputs)
            elif owner != database.APPLICATION_ID:
                raise self._refusal("it is not a checkpoint")
            else:
                self._take_over(version)
            on_failure.pop_all()

    def _take_over(self, version: int) -> None:
        if not 1 <= version <= database.VERSION:
            raise self._refusal(
                f"its format is version {version}, and this release reads 1 to {database.VERSION}"
            )
        stored, current = self._file.inputs(), self._inputs
        if version == 1:
            stored, current = version_1.IMPLIED | stored, version_1.as_recorded(current)
        elif stored.pop("checksum", None) != database.checksum_of(stored):
            raise self._refusal("its record of the sweep's inputs is damaged")
        begun_in_version_1 = stored.pop(_FIRST_VERSION, str(version)) == "1"
        if is_older := _has_older_streams(stored, current):
            current = current | {_STREAMS: stored[_STREAMS]}
        self._version, self._damaged = version, not self._file.is_intact()
        job = self._jobs[0]
        streams = version_1.STREAM_VERSION if begun_in_version_1 else stored.get(_STREAMS)
        same_runs = (
            _STREAMS not in self._inputs
            or streams == self._inputs[_STREAMS]
            or (is_older and job.method._repeats_runs_of(int(stored[_STREAMS]), job.seeds.model))
        )
        self._check_is_this_sweep(stored, current, same_runs=same_runs)
        if begun_in_version_1:
            self._inputs[_FIRST_VERSION] = "1"
            if doubts := version_1.doubts(self._inputs):
                self._note(f"was begun in format version 1. {' '.join(doubts)}")
        elif is_older:
            self._inputs[_STREAMS] = stored[_STREAMS]
            if not same_runs:
                self._note(f"was begun by an earlier release. {version_1.OTHER_STREAMS}")

    def _check_is_this_sweep(self, stored: Identity, current: Identity, *, same_runs: bool) -> None:
        if not (found := differences(stored, current)):
            return
        jobs, chunks = self._jobs, self._sound_chunks()
        if not (
            self._version < _VERSION_WITH_SKETCHES
            and recheck.may_be_rounding(found, stored, current, jobs)
            and recheck.comes_out_the_same(found, jobs, chunks, same_runs=same_runs)
        ):
            raise self._refusal("it belongs to another sweep, whose " + "; ".join(found.values()))
        self._note(
            f"has another hash for {' and '.join(found)}, as it would from another kind of "
            "processor. It is resumed, since a sample of its points came out the same again, "
            f"within {'the error of the method' if same_runs else 'their sampling errors'}. "
            "If you have changed the network or the grid, stop, and name another file."
        )

    def chunks(self) -> Iterator[tuple[int, Chunk]]:
        """The sound chunks, each with the number of its first point."""
        kept = np.zeros(self._size, bool)
        with self._explaining("read"):
            for start, chunk in self._sound_chunks():
                kept[start : start + len(chunk["status"])] = True
                yield start, chunk
        if self._damaged:
            self._note(
                f"is damaged. The {kept.sum():,} points that pass its checks are kept, and the "
                f"other {(~kept).sum():,} are computed."
            )

    def _sound_chunks(self) -> Iterator[tuple[int, Chunk]]:
        for start, rows in self._file.rows_by_chunk():
            if (chunk := database.chunk_of(rows)) and self._is_sound(start, chunk, rows):
                yield start, chunk
            else:
                self._damaged = True

    def _is_sound(self, start: int, chunk: Chunk, rows: list[ChunkRow]) -> bool:
        if self._version == 1:
            # Version 1 held sweeps of one network only.
            plausible = version_1.is_plausible(self._jobs[0], chunk)
            return plausible and 0 <= start <= self._size - len(chunk["status"])
        return {row.checksum for row in rows} == {database.rows_of(start, chunk)[0].checksum}

    def add(self, start: int, chunk: Chunk) -> None:
        # One list operation, so that Ctrl-C cannot leave half a chunk to be saved.
        self._pending += database.rows_of(start, chunk)
        if time.monotonic() - self._committed > _SECONDS_BETWEEN_COMMITS:
            self._commit()

    def _commit(self) -> None:
        if not self._pending:
            return
        with self._explaining("write"):
            if self._damaged or self._version != database.VERSION:
                self._renew()
            self._file.write(self._pending)
        self._pending, self._committed = [], time.monotonic()

    def _renew(self) -> None:
        with replacing(self._path) as temporary:
            with contextlib.closing(Database(temporary, locks=self._locks)) as fresh:
                fresh.start(self._inputs)
                fresh.write(row for kept in self._sound_chunks() for row in database.rows_of(*kept))
            self._file.close()
        self._file = Database(self._path, locks=self._locks)
        self._version, self._damaged = database.VERSION, False

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *exception: Any) -> None:
        try:
            self._commit()
        finally:
            self._file.close()

    @contextlib.contextmanager
    def _explaining(self, verb: str) -> Iterator[None]:
        """Words SQLite's errors, which name no file and blame the database for the disk."""
        try:
            yield
        except UnicodeDecodeError as error:
            # SQLite's message quoted the damaged bytes.
            raise self._refusal("it is damaged, or not a checkpoint") from error
        except sqlite3.Error as error:
            if verb != "write" and database.is_damage(error):
                raise self._refusal(f"it is damaged, or not a checkpoint ({error})") from error
            cause = "The disk may be full, or its file system may lack locks"
            if database.code_of(error) == sqlite3.SQLITE_FULL:
                cause = "The disk is full"
            elif database.code_of(error) == sqlite3.SQLITE_BUSY:
                cause = "Another process holds it, or its file system lacks locks"
            raise OSError(
                f"Cannot {verb} the checkpoint {self._path} ({error}). {cause}. "
                "Any points that it holds are kept."
            ) from error

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"Cannot resume from the checkpoint {self._path}: {reason}. "
            "It is left as it was; name another file, or delete it to start again."
        )

    def _note(self, text: str) -> None:
        warnings.warn(f"The checkpoint {self._path} {text}", RuntimeWarning, stacklevel=2)
