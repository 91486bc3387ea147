"""Standard output and standard error. A reader that leaves early, such as `head`, costs no file."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from typing import TextIO

import click

_WAITING = "rumorjax.waiting"


def say(text: str) -> None:
    """Writes a line to standard error."""
    with _even_if_closed(sys.stderr):
        click.echo(text, err=True)


def note(text: object) -> None:
    from .._support.display import show

    say(f"note: {show(str(text))}")


def print_later(result: str | Callable[[], None]) -> None:
    """Prints a text, or calls what prints, once the command has written its files or failed.

    So a pager or a full disk behind standard output cannot keep a file from being written.
    """
    context = click.get_current_context()
    waiting = context.meta.setdefault(_WAITING, [])
    if not waiting:
        context.call_on_close(lambda: _print_all(waiting))
    waiting.append(result)


def print_now() -> None:
    """Prints what waits, for a command that has written its files and has more to do."""
    _print_all(click.get_current_context().meta.get(_WAITING, []))


def _print_all(waiting: list[str | Callable[[], None]]) -> None:
    while waiting:
        result = waiting.pop(0)
        with _even_if_closed(sys.stdout):
            if isinstance(result, str):
                click.echo(result)
            else:
                result()
            # A full disk shows here, while it can still be reported.
            sys.stdout.flush()


@contextlib.contextmanager
def _even_if_closed(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # What is still buffered goes nowhere, or Python would fail on it again at exit.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
