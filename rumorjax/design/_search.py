"""From proposed nodes to one choice, by runs of the exact process."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import sparse

from ..methods._stochastic import Transmissions, Wanted
from ._trials import Allowance, Places, Trials

# Fewer runs from a lone seed say too little to be worth making.
_FEWEST_RUNS_EACH = 40
_THINNING_ROUNDS = 8
_CUTTING_STEPS = 10


def merged(rankings: Sequence[Places], count: int) -> Places:
    """The first `count` distinct nodes, taking one from each ranking in turn."""
    nodes = np.concatenate([ranking[:count] for ranking in rankings])
    ranks = np.concatenate([np.arange(len(ranking[:count])) for ranking in rankings])
    nodes = nodes[np.argsort(ranks, kind="stable")]
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])][:count]


def cover(footprints: Sequence[sparse.csr_array], count: int) -> list[int]:
    """Which footprints greedily cover the most. Each is a row of chances to reach each node."""
    missed = np.ones(footprints[0].shape[1])
    # Gains only fall, so one that still leads after being brought up to date is the largest.
    queue = [(-row.sum(), place) for place, row in enumerate(footprints)]
    heapq.heapify(queue)
    picked: list[int] = []
    while queue and len(picked) < count:
        _, place = heapq.heappop(queue)
        row = footprints[place]
        entry = (-row.data @ missed[row.indices], place)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
        else:
            missed[row.indices] *= 1 - row.data
            picked.append(place)
    return picked


def screen(trials: Trials, pool: Places, count: int, allowance: Allowance) -> Places:
    """`count` seeds of `pool` that reach far alone, and in different places; the best first.

    A lone seed's runs are shorter than those of a whole set, and all their noise is its own.
    """
    runs = trials.affordable(pool, 1, allowance.times(1 / 2))
    pool = pool[: max(runs // _FEWEST_RUNS_EACH, count)]
    for kept in (max(len(pool) // 5, count), count):
        each = math.ceil(trials.affordable(pool, 1, allowance.times(1 / 2)) / len(pool))
        alone = (trials.run(node, 1, each, Wanted(by_node=True)) for node in pool[:, None])
        pool = pool[cover([sparse.csr_array(np.atleast_2d(r.by_node)) for r in alone], kept)]  # type: ignore[arg-type]
    return pool


def downstream(events: Transmissions, size: int) -> Float[np.ndarray, " nodes"]:
    """How many heard through each node, itself included, over the runs that it did not start."""
    names = events.run * size + events.listener
    order = np.argsort(names)
    parent = order[np.searchsorted(names, events.run * size + events.teller, sorter=order)]
    was_told = events.teller != events.listener
    total, rows = np.zeros(size), np.flatnonzero(was_told)
    while rows.size:
        total += np.bincount(events.listener[rows], minlength=size)
        rows = parent[rows]
        rows = rows[was_told[rows]]
    return total


def cut(trials: Trials, allowance: Allowance) -> Places:
    """All eligible nodes: first the stiflers through which the most would hear, added greedily."""
    chosen, free = np.zeros(0, np.int64), trials.eligible.copy()
    counts = np.unique(np.ceil(np.linspace(0, trials.budget, _CUTTING_STEPS + 1)[1:]).astype(int))
    for count in counts:
        histories = trials.histories(chosen, len(chosen), allowance.times(1 / len(counts)))
        order = np.argsort(-sum(downstream(e, trials.size) for e in histories), kind="stable")
        chosen = np.append(chosen, order[free[order]][: count - len(chosen)])
        free[chosen] = False
    return np.append(chosen, order[free[order]])


def thin(trials: Trials, pool: Places, allowance: Allowance) -> Places:
    """The budget's worth of `pool` that does best together.

    Each run draws its own set from the pool. The covariance of the reach with a node's presence
    is then the gradient of the exact process in that node's chance to be drawn, for all nodes
    from the same runs. The worst leave, a few at a time, so that of two twins one stays.
    """
    budget, merit = trials.budget, np.zeros(trials.size)
    sizes = np.geomspace(len(pool), budget, _THINNING_ROUNDS + 1).round().astype(int)
    steps = np.unique(sizes[sizes < len(pool)])[::-1]
    for kept in steps:
        # Earlier rounds still tell, though of a node in other company.
        merit /= 2
        for events in trials.histories(pool, budget, allowance.times(1 / len(steps))):
            reach = np.bincount(events.run)
            drawn = events.listener[(np.cumsum(reach) - reach)[:, None] + np.arange(budget)]
            excess = np.repeat(trials.sign * (reach - reach.mean()), budget)
            merit += np.bincount(drawn.ravel(), excess, trials.size)
        pool = pool[np.argsort(-merit[pool], kind="stable")[:kept]]
    return pool


def race(trials: Trials, entrants: Sequence[Places], runs: int) -> Places:
    """The best of these sets. After each round, the better half goes on with twice the runs."""
    left = list({frozenset(nodes.tolist()): nodes for nodes in entrants}.values())
    totals = np.zeros(len(left))
    while len(left) > 1:
        totals += [trials.sign * trials.reach(nodes, runs).sum() for nodes in left]
        best = np.argsort(-totals, kind="stable")[: math.ceil(len(left) / 2)]
        left, totals, runs = [left[place] for place in best], totals[best], 2 * runs
    return left[0]
