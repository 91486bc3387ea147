"""From proposed nodes to one choice, by runs of the exact process."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import sparse

from .._questions.pilot import Budget
from ..methods._runs import Transmissions, Wanted
from ._trials import Places, Trials, greedy_counts

# Fewer runs from a lone seed say too little to be worth making.
_FEWEST_RUNS_EACH = 40
# Of the seeds that run alone, one in this many goes on to a second round with more runs each.
_SCREENING_FACTOR = 5
# More rounds notice sooner that two nodes do the same job, but leave fewer runs for each round.
_ELIMINATION_ROUNDS = 8
_GREEDY_STEPS = 10


def merged(rankings: Sequence[Places], count: int) -> Places:
    """The first `count` distinct nodes, taking one from each ranking in turn."""
    nodes = np.concatenate([ranking[:count] for ranking in rankings])
    ranks = np.concatenate([np.arange(len(ranking[:count])) for ranking in rankings])
    nodes = nodes[np.argsort(ranks, kind="stable")]
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])][:count]


def cover(footprints: Sequence[sparse.csr_array], count: int) -> list[int]:
    """Which footprints greedily cover the most. Each is a row of chances to reach each node."""
    missed = np.ones(footprints[0].shape[1])
    # Lazy greedy: gains only fall, so one that still leads when brought up to date is the largest.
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


def screen(trials: Trials, pool: Places, count: int, allowance: Budget) -> Places:
    """`count` seeds of `pool` that reach far alone, and in different places; the best first.

    A lone seed's runs are shorter than those of a whole set, and all their noise is its own.
    """
    runs = trials.affordable(pool, 1, allowance.times(1 / 2))
    pool = pool[: max(runs // _FEWEST_RUNS_EACH, count)]
    for kept in (max(len(pool) // _SCREENING_FACTOR, count), count):
        each = math.ceil(trials.affordable(pool, 1, allowance.times(1 / 2)) / len(pool))
        alone = (trials.run(node, 1, each, Wanted(by_node=True)) for node in pool[:, None])
        pool = pool[cover([sparse.csr_array(np.array([r.by_node])) for r in alone], kept)]
    return pool


def downstream(events: Transmissions, size: int) -> Float[np.ndarray, " nodes"]:
    """How many heard through each node, itself included, over the runs that it did not start."""
    # A row is identified by its run and its listener. Its parent is the row of its teller.
    row_ids = events.run * size + events.listener
    order = np.argsort(row_ids)
    parent = order[np.searchsorted(row_ids, events.run * size + events.teller, sorter=order)]
    was_told = events.teller != events.listener
    total, rows = np.zeros(size), np.flatnonzero(was_told)
    # Each row counts once for every node on its way back to the seed.
    while rows.size:
        total += np.bincount(events.listener[rows], minlength=size)
        rows = parent[rows]
        rows = rows[was_told[rows]]
    return total


def bottlenecks(trials: Trials, allowance: Budget) -> Places:
    """All eligible nodes: first the stiflers through which the most would hear, added greedily."""
    chosen, free = np.zeros(0, np.int64), trials.eligible.copy()
    counts = greedy_counts(trials.budget, _GREEDY_STEPS)
    for count in counts:
        histories = trials.histories(chosen, len(chosen), allowance.times(1 / len(counts)))
        order = np.argsort(-sum(downstream(e, trials.size) for e in histories), kind="stable")
        chosen = np.append(chosen, order[free[order]][: count - len(chosen)])
        free[chosen] = False
    return np.append(chosen, order[free[order]])


def eliminate(trials: Trials, pool: Places, allowance: Budget) -> Places:
    """The budget's worth of `pool` that does best together, by backward elimination.

    Each run draws its own set from the pool. The covariance of the reach with a node's presence
    is then the gradient of the exact process in that node's chance to be drawn, for all nodes
    from the same runs. The worst leave a few at a time: two nodes that reach the same part of the
    graph both look poor, but once one has left, the other shows its worth.
    """
    budget, covariance = trials.budget, np.zeros(trials.size)
    sizes = np.geomspace(len(pool), budget, _ELIMINATION_ROUNDS + 1).round().astype(int)
    steps = np.unique(sizes[sizes < len(pool)])[::-1]
    for kept in steps:
        # Earlier rounds drew from a larger pool, so they measured a node beside partners that
        # have since left. They still reduce the noise, and count half with each new round.
        covariance /= 2
        for events in trials.histories(pool, budget, allowance.times(1 / len(steps))):
            reach = np.bincount(events.run)
            # A run's first rows are the nodes that it drew.
            first_rows = np.cumsum(reach) - reach
            drawn = events.listener[first_rows[:, None] + np.arange(budget)]
            excess = np.repeat(trials.sign * (reach - reach.mean()), budget)
            covariance += np.bincount(drawn.ravel(), excess, trials.size)
        pool = pool[np.argsort(-covariance[pool], kind="stable")[:kept]]
    return pool


def race(trials: Trials, entrants: Sequence[Places], runs: int) -> Places:
    """The best of these sets, by successive halving: the better half gets twice the runs."""
    left = list({frozenset(nodes.tolist()): nodes for nodes in entrants}.values())
    totals = np.zeros(len(left))
    while len(left) > 1:
        totals += [trials.sign * trials.reach(nodes, runs).sum() for nodes in left]
        best = np.argsort(-totals, kind="stable")[: math.ceil(len(left) / 2)]
        left, totals, runs = [left[place] for place in best], totals[best], 2 * runs
    return left[0]
