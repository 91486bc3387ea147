"""A progress bar on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 5


@contextlib.contextmanager
def progress_bar(
    title: str, total: int, *, show: bool, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many more are done. In a log, it prints plain lines."""
    if not show:
        yield lambda _: None
        return
    from rich import console, progress

    class Console(console.Console):
        def on_broken_pipe(self) -> None:
            """The work goes on when its reader leaves. Rich would end the program."""
            self.quiet = True

    output = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=output, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, completed=done)
        printed = time.monotonic()

        def advance(count: int) -> None:
            nonlocal printed
            bar.advance(task, count)
            live = output.is_terminal or output.is_jupyter
            if not live and time.monotonic() - printed > _SECONDS_BETWEEN_LINES:
                output.print(bar.get_renderable())
                printed = time.monotonic()

        yield advance
