"""Shares runs among threads, whatever the event loop and whatever is counted."""

import collections
import threading
import weakref
from collections.abc import Callable, MutableMapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Protocol, TypeVar

import numba
import numpy as np
from jaxtyping import Bool

from ...._results.status import SolveError
from ...._support.progress import progress_bar
from ..._placement import Placement
from ..._runs import Wanted
from .log import NONE, Block, Log, Marks, new_log, new_marks

# Rows of a log beyond the N that one run may need, so that one call makes many short runs.
_SPARE_ROWS = 2**16
# A log of this many rows takes half a gigabyte. It grows further only on a large graph.
_MOST_ROWS, _MOST_ROWS_PER_NODE = 2**24, 32
# Runs differ in length, so threads finish together only if each takes several tasks.
_TASKS_PER_THREAD = 8
_SECONDS_BETWEEN_LOOKS = 0.1

_Sums = TypeVar("_Sums")
_Rates = TypeVar("_Rates", contravariant=True)
_Scratch = TypeVar("_Scratch")


class UnendingRun(SolveError):
    """A run has outgrown the longest log."""


class EventLoop(Protocol[_Rates, _Scratch]):
    """The compiled process on one kind of network. Several threads may call it at once."""

    def scratch(self) -> _Scratch:
        """New working memory for one thread."""

    def simulate(
        self,
        rates: _Rates,
        seeds: Placement,
        block: Block,
        marks: Marks,
        log: Log,
        scratch: _Scratch,
        /,
    ) -> int:
        """Makes runs until the block is done or the log is full, and returns how many."""


class _ThreadMemory(NamedTuple):
    """What one thread needs. It is kept between calls, so a run costs only what it reaches."""

    marks: Marks
    log: Log
    scratches: MutableMapping[EventLoop, Any]


class _Finished:
    """Counts the finished runs of all threads, also within the blocks that are under way."""

    def __init__(self) -> None:
        # By thread: the runs of its earlier blocks, and `reached` of its present one.
        self._by_thread: dict[int, tuple[int, np.ndarray]] = {}
        self._reported = 0

    def note(self, earlier: int, block: Block) -> None:
        self._by_thread[threading.get_ident()] = earlier, block.reached

    def since_last_asked(self) -> int:
        threads = self._by_thread.copy().values()
        total = sum(earlier + int(np.sum(reached != NONE)) for earlier, reached in threads)
        new = max(total - self._reported, 0)
        self._reported += new
        return new


class Driver:
    """Runs event loops on a network of `size` nodes."""

    def __init__(self, size: int) -> None:
        self._size, self._most_rows = size, max(_MOST_ROWS, _MOST_ROWS_PER_NODE * size)
        self._spare: collections.deque[_ThreadMemory] = collections.deque()

    def _memory(self) -> _ThreadMemory:
        try:
            return self._spare.pop()
        except IndexError:
            log = new_log(self._size + _SPARE_ROWS)
            return _ThreadMemory(new_marks(self._size), log, weakref.WeakKeyDictionary())

    def _with_longer_log(self, memory: _ThreadMemory, timed: bool, most_rows: int) -> _ThreadMemory:
        """For a run that did not fit. A node has a row for each stay, and may have many."""
        rows = len(memory.log.nodes)
        if rows >= most_rows or not timed:
            raise UnendingRun(
                f"A run of MonteCarlo had not ended after {most_rows:,} changes of state, since "
                "its rules go round a cycle. `solve` with `MeanField()` gives the curves of such a "
                "model at any times."
            )
        return memory._replace(log=new_log(min(2 * rows, most_rows)))

    def run(
        self,
        loop: EventLoop[_Rates, _Scratch],
        rates: _Rates,
        seeds: Placement,
        runs: int,
        key: int,
        wanted: Wanted,
        new_sums: Callable[[], _Sums],
        add: Callable[[Block, Log, _Sums], None],
        most_changes: float = np.inf,
    ) -> list[_Sums]:
        """Makes the runs 0 to `runs` - 1. Each thread `add`s its blocks to sums of its own.

        Raises:
            UnendingRun: If a run passes `most_changes` of state, or outgrows the longest log.
        """
        most_rows = int(min(most_changes, self._most_rows))
        words, halt = np.random.SeedSequence(key).generate_state(2, np.uint64), np.zeros(1, bool)
        timed = wanted.needs_times()
        most = self._size + 1 if wanted.most is None else int(wanted.most)
        threads = min(vars(numba.config)["NUMBA_NUM_THREADS"], runs)
        cuts = np.linspace(0, runs, min(runs, _TASKS_PER_THREAD * threads) + 1).astype(int)
        tasks = collections.deque(map(range, cuts[:-1], cuts[1:]))
        finished = _Finished()

        def advance(todo: range, memory: _ThreadMemory, sums: _Sums, earlier: int) -> int:
            """Makes and counts the first runs of `todo`, and returns how many."""
            count = min(len(todo), _SPARE_ROWS)
            bounds, initial = np.zeros(count + 1, int), np.zeros(count, int)
            block = Block(
                key=words,
                first=todo.start,
                runs=count,
                bounds=bounds,
                initial=initial,
                reached=np.full(count, NONE),
                timed=timed,
                all_seeds=wanted.shows_times(),
                most_rows=most_rows,
                most=most,
                halt=halt,
            )
            finished.note(earlier, block)
            done = loop.simulate(rates, seeds, block, *memory[:2], memory.scratches[loop])
            add(block.cut_to(done), memory.log, sums)
            return done

        def work() -> _Sums:
            memory, sums, made = self._memory(), new_sums(), 0
            if loop not in memory.scratches:
                memory.scratches[loop] = loop.scratch()
            while not halt[0]:
                try:
                    todo = tasks.popleft()
                except IndexError:
                    break
                while todo and not halt[0]:
                    done = advance(todo, memory, sums, made)
                    todo, made = todo[done:], made + done
                    if not done:
                        memory = self._with_longer_log(memory, timed, most_rows)
            self._spare.append(memory)
            return sums

        with progress_bar("runs", runs) as report:
            sums = _in_threads(work, threads, halt, lambda: report(finished.since_last_asked()))
            report(runs)
        return sums


def _in_threads(
    work: Callable[[], _Sums], threads: int, halt: Bool[np.ndarray, "1"], look: Callable[[], None]
) -> list[_Sums]:
    """The caller only waits, and so can take Ctrl-C; `halt` then stops the kernels mid-run.

    It calls `look` now and then.
    """
    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work) for _ in range(threads)]
            # On Windows, a wait without a timeout cannot be interrupted.
            while wait(futures, _SECONDS_BETWEEN_LOOKS, FIRST_EXCEPTION).not_done:
                if any(future.done() and future.exception() for future in futures):
                    break
                look()
        finally:
            halt[0] = True
    return [future.result() for future in futures]
