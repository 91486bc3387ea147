"""Any rules on a small graph, by the master equation over all the states that it can reach."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve


class MasterEquation:
    """`graph` is a NetworkX graph on 0, 1, ..., and `first` gives the states of some nodes.

    `weigh` gives a rate's weight on a node or on an edge, in place of 1 and of the edge's own.
    """

    def __init__(self, model, graph, first, weigh=None):
        self.model = model
        edges = list(graph.to_directed().edges(data="weight", default=1))
        places = {1: [((node,), 1) for node in graph], 2: [((a, b), w) for a, b, w in edges]}
        found = [tuple(first.get(node, model.states[0]) for node in range(len(graph)))]
        numbers, moves = {found[0]: 0}, {rate: [(0, 0, 0)] for rate in model.rates}
        for number, states in enumerate(found):
            for rate, before, after, factor in _parsed(model.rules):
                for nodes, weight in places[len(before)]:
                    if [states[node] for node in nodes] == before:
                        new = dict(enumerate(states)) | dict(zip(nodes, after, strict=True))
                        if (new := tuple(new.values())) not in numbers:
                            numbers[new] = len(found)
                            found.append(new)
                        flow = factor * (weigh(rate, *nodes) if weigh else weight)
                        moves[rate] += [(flow, numbers[new], number), (-flow, number, number)]
        self._states = np.array(found)
        self._generators = {}
        for rate, entries in moves.items():
            flows, to, origin = zip(*entries, strict=True)
            shape = len(found), len(found)
            self._generators[rate] = sparse.csc_array((flows, (to, origin)), shape, float)

    def _generator(self, rates, t):
        """A rate is a number, or the pair of a schedule's times and values."""
        now = {
            name: x[1][np.searchsorted(x[0], t, "right") - 1] if isinstance(x, tuple) else x
            for name, x in rates.items()
        }
        return sum(now[name] * generator for name, generator in self._generators.items())

    def _at(self, rates, t):
        jumps = [time for x in rates.values() if isinstance(x, tuple) for time in x[0]]
        cuts = sorted({0, t, *(time for time in jumps if time < t)})
        chances = np.eye(1, len(self._states))[0]
        for start, length in zip(cuts, np.diff(cuts), strict=False):
            chances = expm_multiply(self._generator(rates, start) * length, chances)
        return chances

    def shares(self, rates, t):
        """The expected share of each state at the time t."""
        chances = self._at(rates, t)
        return [chances @ (self._states == state).mean(axis=1) for state in self.model.states]

    def final_size(self, rates):
        return self.informed(rates).mean()

    def informed(self, rates):
        """Each node's chance after an exponential time, so long that all is over by then."""
        last = max([x[0][-1] for x in rates.values() if isinstance(x, tuple)], default=0)
        generator = self._generator(rates, last)
        ending = 1e-10 * min(rate for rate in -generator.diagonal() if rate > 0)
        killed = sparse.eye_array(len(self._states), format="csc") - generator / ending
        chances = spsolve(killed, self._at(rates, last))
        return chances @ np.isin(self._states, self.model.informed) / chances.sum()

    def slope(self, rates, name, step=1e-5):
        """The derivative of the final size in a constant rate, from above."""
        sizes = [self.final_size(rates | {name: rates[name] + n * step}) for n in range(3)]
        return np.dot([-3, 4, -1], sizes) / (2 * step)


def _parsed(rules):
    for rate, texts in rules.items():
        for text in texts:
            change, _, factor = text.partition(", times ")
            before, after = (side.split(" + ") for side in change.split(" -> "))
            yield rate, before, after, float(factor or 1)
