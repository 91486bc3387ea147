"""Where compiled code is kept between runs, and how such a folder stays small.

A cache only saves time. Whatever goes wrong with one, the code is compiled anew.
"""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

# For each kind of code. Running every command once stores less than a tenth of this.
MOST_BYTES = 256 * 2**20
# A smaller file counts as this much, which bounds the number of files too.
_LEAST_FILE_BYTES = 64 * 2**10


def cache_folder(chosen: str | None, part: str = "") -> Path | None:
    """The folder `rumorjax/part` in the `chosen` one, or else in the user's cache.

    It is None if that folder cannot be made. It may be read-only.
    """
    try:
        base = Path(chosen or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        # Whoever can write compiled code here can have it run.
        (own := base.absolute() / "rumorjax").mkdir(mode=0o700, parents=True, exist_ok=True)
        (own / part).mkdir(exist_ok=True)
    except (OSError, RuntimeError):  # The second means that there is no home.
        return None
    return own / part


def trim(files: Iterable[Path], most_bytes: int) -> None:
    """Deletes the `files` that were changed longest ago, until the rest fit in `most_bytes`."""
    found = []
    for file in files:
        # Another process may be trimming too.
        with contextlib.suppress(OSError):
            status = file.stat()
            found.append((status.st_mtime_ns, max(status.st_size, _LEAST_FILE_BYTES), file))
    kept = 0
    for _, size, file in sorted(found, reverse=True):
        if (kept := kept + size) > most_bytes:
            discard(file)


def discard(file: Path) -> bool:
    """Deletes `file`, and says whether it is gone."""
    try:
        file.unlink(missing_ok=True)
    except OSError:
        return False
    return True
