"""Progress bars on standard error, for work that turns out long.

All bars share one display, with a row each. So the runs of one point stand below their sweep.
"""

import contextlib
import datetime
import importlib.util
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

# A bar that was not asked for appears so long after its first step, which may include compiling.
_SECONDS_UNTIL_LONG = 5.0
_SECONDS_BETWEEN_LINES = 5
# If this variable is 0, only the bars that were asked for appear.
_SWITCH = "RUMORJAX_PROGRESS"


class _Bar:
    """How far one piece of work has come."""

    def __init__(self, title: str, total: int, done: float) -> None:
        self.title, self.total, self.done = title, total, done
        self._began = self._latest = time.monotonic()
        self._has_stepped = False
        # The pace is measured from this time, at which so much was done.
        self._since, self._done_then = self._began, done
        self._first_step = self._began, done

    def step(self, count: float) -> None:
        self.done, self._latest = min(self.done + count, self.total), time.monotonic()
        if self._has_stepped:
            self._since, self._done_then = self._first_step
        else:
            self._has_stepped, self._first_step = True, (self._latest, self.done)

    def is_long(self) -> bool:
        return self.done < self.total and self._latest - self._first_step[0] >= _SECONDS_UNTIL_LONG

    @property
    def time_in_words(self) -> str:
        if self.done >= self.total:
            return f"in {_clock(self._latest - self._began)}"
        if self.done == self._done_then:
            return "-:--:-- left"
        pace = (self._latest - self._since) / (self.done - self._done_then)
        left = pace * (self.total - self.done) - (time.monotonic() - self._latest)
        return f"{_clock(max(left, 0))} left"


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))


class _Display:
    """The open bars of all threads, of which those with a row can be seen."""

    def __init__(self) -> None:
        self.lock, self.silencers = threading.RLock(), 0
        self.bars: list[_Bar] = []
        self._rows: dict[_Bar, TaskID] = {}
        self._rich: Progress | None = None
        self._printed = 0.0

    def reveal(self, bar: _Bar) -> "Progress":
        """Gives it a row, and likewise each bar of several steps that was opened before it."""
        if self._rich is None:
            self._rich = _rich_display()
            self._rich.start()
        for each in self.bars[: self.bars.index(bar) + 1]:
            if each not in self._rows and (each is bar or each.total > 1):
                self._rows[each] = self._rich.add_task(
                    each.title, total=each.total, completed=int(each.done), bar=each
                )
        return self._rich

    def update(self, bar: _Bar) -> None:
        if bar not in self._rows and not bar.is_long():
            return
        is_new, rich = self._rich is None, self.reveal(bar)
        rich.update(self._rows[bar], completed=bar.done)
        # A log cannot be redrawn, so it gets a line now and then.
        is_log = not (rich.console.is_terminal or rich.console.is_jupyter)
        if is_log and (is_new or time.monotonic() - self._printed > _SECONDS_BETWEEN_LINES):
            rich.console.print(rich.get_renderable())
            self._printed = time.monotonic()

    def open(self, bar: _Bar, *, at_once: bool) -> None:
        self.bars.append(bar)
        if at_once:
            self.reveal(bar)
            self._printed = time.monotonic()

    def close(self, bar: _Bar) -> None:
        """The last row stays on the screen."""
        self.bars.remove(bar)
        if self._rich is None or (row := self._rows.pop(bar, None)) is None:
            return
        if self._rows:
            self._rich.remove_task(row)
        else:
            rich, self._rich = self._rich, None
            rich.stop()


def _rich_display() -> "Progress":
    from rich import console, progress

    class Console(console.Console):
        def on_broken_pipe(self) -> None:
            """The work goes on when its reader leaves. Rich would end the program."""
            self.quiet = True

    # In a notebook rich redraws through ipywidgets, and without that it shows nothing.
    has_widgets = importlib.util.find_spec("ipywidgets") is not None
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[bar].time_in_words}", markup=False),
        console=Console(stderr=True, force_jupyter=None if has_widgets else False),
        redirect_stdout=False,
    )


_display = _Display()


@contextlib.contextmanager
def progress_bar(
    title: str, total: int, *, show: bool = False, done: int = 0
) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how many more are done.

    With `show` the bar appears at once, and otherwise when the work has turned out long.
    """
    if not show and (_display.silencers or os.environ.get(_SWITCH) == "0"):
        yield lambda _: None
        return
    bar = _Bar(title, total, done)

    def advance(count: float) -> None:
        if count > 0:
            with _display.lock:
                bar.step(count)
                _display.update(bar)

    try:
        with _display.lock:
            _display.open(bar, at_once=show)
        yield advance
    finally:
        with _display.lock:
            _display.close(bar)


@contextlib.contextmanager
def stage(advance: Callable[[float], None], steps: float) -> Iterator[Callable[[float], None]]:
    """For work whose length is only estimated: moves a bar by exactly so many `steps` in all."""
    left = steps

    def advance_within(count: float) -> None:
        nonlocal left
        # The last step waits for the end of the stage.
        count = max(min(count, left - 1), 0)
        left -= count
        advance(count)

    yield advance_within
    advance(left)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """A bar that any thread opens meanwhile appears only if it is asked to `show`."""
    _add_silencers(1)
    try:
        yield
    finally:
        _add_silencers(-1)


def _add_silencers(count: int) -> None:
    with _display.lock:
        _display.silencers += count
