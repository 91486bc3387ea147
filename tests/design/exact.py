"""The exact process on a tiny graph, by recursion over its states."""

import functools

IGNORANT, SPREADER, STIFLER = range(3)


def expected_reach(graph, rates, spreaders, stiflers=()):
    """The mean number of nodes that ever spread. Edges may have a `weight` and a direction."""
    nodes = list(graph)
    start = (SPREADER * (n in spreaders) + STIFLER * (n in stiflers) for n in nodes)
    return _still_to_hear(graph, rates)(tuple(start)) + len(spreaders)


@functools.cache
def _still_to_hear(graph, rates):
    spreading, stifling, forgetting = rates
    place = {node: i for i, node in enumerate(graph)}
    edges = [[(place[b], e.get("weight", 1)) for b, e in graph[a].items()] for a in graph]

    @functools.cache
    def value(state):
        total = weighted = 0.0
        for a in (a for a, kind in enumerate(state) if kind == SPREADER):
            stop = forgetting + stifling * sum(w for b, w in edges[a] if state[b] != IGNORANT)
            moves = [(b, SPREADER, spreading * w) for b, w in edges[a] if state[b] == IGNORANT]
            for node, kind, rate in [*moves, (a, STIFLER, stop)]:
                after = value((*state[:node], kind, *state[node + 1 :]))
                total, weighted = total + rate, weighted + rate * ((kind == SPREADER) + after)
        return weighted / total if total else 0.0

    return value
