"""Runs within a budget, when nothing is known yet of how long one of them takes.

Work is counted in informed nodes and not in seconds, so that a key gives the same result on any
machine.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple


class Budget(NamedTuple):
    """The most runs to make, and the most work to do in them."""

    runs: float = math.inf
    work: float = math.inf

    def times(self, factor: float) -> "Budget":
        return Budget(self.runs * factor, self.work * factor)


class Pilot:
    """Yields the sizes of growing batches of runs, until the next run would pass the `budget`.

    The caller makes each batch and adds its cost to `work`. It may stop once it knows enough.

    Args:
        budget: For all batches together. The first is made whatever its work turns out to be.
        first: The runs in the first batch.
        growth: Each batch multiplies the number of runs so far by at most this.
        work_at_once: The most work in one batch, for a caller that must hold it in memory.
    """

    def __init__(
        self, budget: Budget, *, first: int, growth: int, work_at_once: float = math.inf
    ) -> None:
        self._budget, self._first, self._growth = budget, first, growth
        self._work_at_once = work_at_once
        self.runs, self.work = 0, 0.0

    def __iter__(self) -> Iterator[int]:
        batch = self._first
        while batch > 0:
            self.runs += batch
            yield batch
            work_left = min(self._budget.work - self.work, self._work_at_once)
            affordable = work_left * self.runs / self.work if self.work else math.inf
            runs_left = self._budget.runs - self.runs
            batch = int(min((self._growth - 1) * self.runs, runs_left, affordable))
