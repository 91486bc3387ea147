"""How a command ends when it fails: a user's mistake, a lack of the machine, or a fault of ours."""

import enum
import errno
import sys
import traceback
from typing import Any, NamedTuple

import click

from .._support.errors import UserError
from ._streams import say

_WANTS_TRACEBACK = "rumorjax.traceback"
# XLA and NumPy say in these words, and not by a MemoryError, that an array does not fit.
_OUT_OF_MEMORY = (
    "RESOURCE_EXHAUSTED",
    "Out of memory",
    "std::bad_alloc",
    "array is too big",
    "Maximum allowed size exceeded",
    "Maximum allowed dimension exceeded",
)


class ExitStatus(enum.IntEnum):
    UNFINISHED = 1
    MISTAKE = 2
    # As EX_SOFTWARE in sysexits.h.
    INTERNAL = 70
    # As a shell reports SIGINT.
    INTERRUPTED = 130


class Failure(NamedTuple):
    status: ExitStatus
    message: str


def _remember(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        ctx.meta[_WANTS_TRACEBACK] = True


traceback_option = click.option(
    "--traceback",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    envvar="RUMORJAX_TRACEBACK",
    callback=_remember,
    help="If the command fails, show where.",
)


def report(ctx: click.Context, error: BaseException) -> ExitStatus:
    """Says on standard error why the command failed."""
    status, message = _explain(error)
    if ctx.meta.get(_WANTS_TRACEBACK):
        say("".join(traceback.format_exception(error)))
    elif status == ExitStatus.INTERNAL:
        message += " Add --traceback to see where it arose."
    say(message)
    return status


def _explain(error: BaseException) -> Failure:
    if isinstance(error, KeyboardInterrupt):
        return Failure(ExitStatus.INTERRUPTED, "\nInterrupted.")
    if isinstance(error, UserError):
        return Failure(ExitStatus.MISTAKE, f"Error: {error}")
    if _is_lack_of_memory(error):
        return Failure(
            ExitStatus.UNFINISHED,
            "Error: There is not enough memory for this. Ask for fewer times, points or runs, or "
            "take a smaller network.",
        )
    if isinstance(error, OSError):
        # Files that are written name themselves, so a full disk without a name is under `>`.
        name = error.filename or ("standard output" if error.errno == errno.ENOSPC else None)
        cause = f"{name}: {error.strerror}" if name and error.strerror else error
        return Failure(ExitStatus.MISTAKE, f"Error: {cause}")
    if isinstance(error, _solve_errors()):
        return Failure(ExitStatus.UNFINISHED, f"Error: {error}")
    if "Unable to initialize backend" in str(error):
        return Failure(ExitStatus.MISTAKE, f"Error: JAX cannot start. {error}")
    summary = "".join(traceback.format_exception_only(error)).splitlines()[0]
    return Failure(
        ExitStatus.INTERNAL,
        f"Internal error: {summary}\nThis is a fault in rumorjax, and not a mistake of yours.",
    )


def _is_lack_of_memory(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or any(words in str(error) for words in _OUT_OF_MEMORY)


def _solve_errors() -> tuple[Any, ...]:
    """Their module loads JAX, and there can be none unless that has happened."""
    module = sys.modules.get("rumorjax._results.status")
    return () if module is None else (module.SolveError,)
