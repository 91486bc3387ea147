"""A binary heap of pending events, for compiled code."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .compiled import inlined, prefetch

# With more items than this, a heap outgrows the cache, and it pays to fetch ahead.
_CROWD = 8192


class Heap(NamedTuple):
    """Items by time, earliest at 0. The caller keeps their number."""

    times: Float[np.ndarray, " room"]
    items: Int[np.ndarray, " room"]


def new_heap(room: int) -> Heap:
    return Heap(np.empty(room), np.empty(room, np.int64))


@inlined
def rise(times: np.ndarray, items: np.ndarray, place: int, time: float, item: int) -> None:
    """Fills the hole at `place`. With the number of items as `place`, this adds one."""
    while place > 0 and times[(place - 1) >> 1] > time:
        parent = (place - 1) >> 1
        times[place], items[place] = times[parent], items[parent]
        place = parent
    times[place], items[place] = time, item


@inlined
def replace_first(times: np.ndarray, items: np.ndarray, count: int, time: float, item: int) -> None:
    # The hole sinks to the bottom without a branch to mispredict; few items rise far from there.
    place, child = 0, 1
    while child + 1 < count:
        if count > _CROWD:
            prefetch(times, 8 * child + 7)
            prefetch(times, 8 * child + 15)
            prefetch(items, 4 * child + 3)
        child += times[child + 1] < times[child]
        times[place], items[place] = times[child], items[child]
        place, child = child, 2 * child + 1
    if child < count:
        times[place], items[place] = times[child], items[child]
        place = child
    rise(times, items, place, time, item)
