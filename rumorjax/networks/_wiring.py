"""Joins edge ends into a simple graph. The ends, or stubs, are numbered class by class."""

import numpy as np
from jaxtyping import Bool, Float, Int

Stubs = Int[np.ndarray, " stubs"]

_ROUNDS = 100
_IDLE_ROUNDS = 4
_PROPOSALS_PER_ROUND = 20_000
_MOST_TRIES = 200


def _join(partner: Stubs, first: np.ndarray, second: np.ndarray) -> None:
    partner[first], partner[second] = second, first


def _join_in_turn(partner: Stubs, stubs: np.ndarray) -> None:
    even = len(stubs) // 2 * 2
    _join(partner, stubs[0:even:2], stubs[1:even:2])


def pair(
    bounds: Int[np.ndarray, " classes_and_1"],
    mixing: float | Float[np.ndarray, "classes classes"],
    generator: np.random.Generator,
) -> Stubs:
    """Each stub's partner, with -1 for an odd one out. Class c has the stubs from `bounds[c]` on.

    `mixing` is P(k'|k), or the share of the stubs that stay within their class.
    """
    counts = np.diff(bounds)
    partner = np.full(bounds[-1], -1, np.int32 if bounds[-1] < 2**31 else np.int64)
    if isinstance(mixing, np.ndarray):
        _pair_by_matrix(partner, bounds, mixing, generator)
    elif mixing > 0:
        for place in np.flatnonzero(counts):
            pairs = int(mixing * counts[place] / 2 + generator.random())
            shuffled = bounds[place] + generator.permutation(counts[place])
            _join_in_turn(partner, shuffled[: 2 * pairs])
    _join_in_turn(partner, generator.permutation(np.flatnonzero(partner < 0)))
    return partner


def _pair_by_matrix(
    partner: Stubs, bounds: np.ndarray, matrix: np.ndarray, generator: np.random.Generator
) -> None:
    counts = np.diff(bounds)
    # Rounding the running sum keeps each row's total, and leaves whole numbers as they are.
    running = np.cumsum(counts[:, None] * matrix, axis=1)
    cuts = np.floor(running + generator.uniform(0.001, 0.999, (len(counts), 1)))
    offered = np.diff(np.minimum(cuts, counts[:, None]).astype(np.int64), axis=1, prepend=0)
    agreed = np.minimum(offered, offered.T)
    shuffled = np.concatenate(
        [start + generator.permutation(n) for start, n in zip(bounds[:-1], counts, strict=True)]
    )
    starts = bounds[:-1, None] + np.cumsum(agreed, axis=1) - agreed
    rows, columns = np.nonzero(np.triu(agreed))
    within = rows == columns
    edges = agreed[rows, columns] // (1 + within)
    offsets = np.arange(edges.sum()) - np.repeat(np.cumsum(edges) - edges, edges)
    first = np.repeat(starts[rows, columns], edges) + offsets
    second = np.repeat(starts[columns, rows] + within * edges, edges) + offsets
    _join(partner, shuffled[first], shuffled[second])


class Repair:
    """Swaps the ends of self-loops and repeated edges with others, which keeps every degree."""

    def __init__(self, owner: Stubs, partner: Stubs, size: int) -> None:
        self._owner, self._partner, self._size = owner, partner, size
        first = np.flatnonzero(partner > np.arange(len(partner), dtype=partner.dtype))
        keys = self._keys(first, partner[first])
        order = np.argsort(keys, kind="stable")
        first, keys = first[order], keys[order]
        wrong = (np.diff(keys, prepend=-1) == 0) | (owner[first] == owner[partner[first]])
        # The sound edges, each as the number that its two nodes make, in order.
        self._edges = keys[~wrong]
        self._waiting = np.concatenate([first[wrong], partner[first[wrong]]])
        self._wrong = np.zeros(len(partner), bool)
        self._wrong[self._waiting] = True

    def edges(self) -> tuple[Int[np.ndarray, " edges"], Int[np.ndarray, " edges"]]:
        """The two ends of the sound edges. What could not be mended is left out."""
        low, high = np.divmod(self._edges, self._size)
        return low.astype(self._owner.dtype), high.astype(self._owner.dtype)

    def _keys(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        a, b = self._owner[first], self._owner[second]
        return np.minimum(a, b).astype(np.int64) * self._size + np.maximum(a, b)

    def _may_join(self, first: np.ndarray, second: np.ndarray) -> Bool[np.ndarray, " pairs"]:
        keys = self._keys(first, second)
        new = np.ones(len(keys), bool)
        if len(self._edges):
            new = self._edges.take(np.searchsorted(self._edges, keys), mode="clip") != keys
        return new & (self._owner[first] != self._owner[second])

    def swap_within(self, bounds: np.ndarray, generator: np.random.Generator) -> None:
        """Lets a wrong edge's stub trade partners with a stub between the same two `bounds`."""
        idle = 0
        for _ in range(_ROUNDS):
            if not len(self._waiting) or idle == _IDLE_ROUNDS:
                return
            tries = np.clip(_PROPOSALS_PER_ROUND // len(self._waiting), 1, _MOST_TRIES)
            stubs = generator.permutation(np.repeat(self._waiting, tries))
            place = np.searchsorted(bounds, stubs, side="right")
            self._swap(stubs, generator.integers(bounds[place - 1], bounds[place]))
            left = self._waiting[self._wrong[self._waiting]]
            idle = idle + 1 if len(left) > 0.99 * len(self._waiting) else 0
            self._waiting = left

    def _swap(self, s: np.ndarray, t: np.ndarray) -> None:
        partner = self._partner
        s, t = s[partner[t] >= 0], t[partner[t] >= 0]
        allowed = self._may_join(s, partner[t]) & self._may_join(t, partner[s])
        s, t = s[allowed], t[allowed]
        # Swaps made at once may share no old edge and no new one.
        alone = _first_to_use(np.minimum(s, partner[s]), np.minimum(t, partner[t]))
        s, t = s[alone], t[alone]
        alone = _first_to_use(self._keys(s, partner[t]), self._keys(t, partner[s]))
        s, t = s[alone], t[alone]
        if not len(s):
            return
        of_s, of_t = partner[s], partner[t]
        gone = self._keys(t, of_t)[~self._wrong[t]]
        made = np.sort(np.concatenate([self._keys(s, of_t), self._keys(t, of_s)]))
        kept = np.delete(self._edges, np.searchsorted(self._edges, gone))
        self._edges = np.insert(kept, np.searchsorted(kept, made), made)
        _join(partner, s, of_t)
        _join(partner, t, of_s)
        self._wrong[np.concatenate([s, t, of_s, of_t])] = False


def _first_to_use(a: np.ndarray, b: np.ndarray) -> Bool[np.ndarray, " rows"]:
    """The rows whose two values differ and stand in no earlier row."""
    first = np.zeros(2 * len(a), bool)
    first[np.unique(np.stack([a, b], axis=1), return_index=True)[1]] = True
    return first[0::2] & first[1::2]
