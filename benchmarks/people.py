"""The exact process with `by` factors: beside `Rumor`, beside FastGEMF, and in memory.

python -m benchmarks.people [factors] [layers] [memory]

Times are processor time on one thread, without compilation.
"""

import functools
import os

os.environ["NUMBA_NUM_THREADS"] = "1"

import networkx as nx
import numpy as np
from scipy import optimize

import rumorjax as rj

from . import common, simulators
from .common import PROCESSOR, best_times, duration, heading, in_new_process, row, timed
from .memory import peak_bytes
from .simulation import EDGES, SEEDS, poisson_graph, random_graph

RUNS = 200
METHOD = rj.MonteCarlo(RUNS)
# The factor on the rate of telling in each layer.
LAYERS = {"online": 1.0, "offline": 0.4}


def in_groups(net, groups):
    places = np.random.default_rng(0).integers(groups, size=net.size)
    return rj.networks.with_attributes(net, group=dict(zip(net.labels, places, strict=True)))


def size(rumor, net, method=METHOD):
    return float(rj.final_size(rumor, net, seeds=SEEDS, method=method))


def cases():
    """Each name, with its number of groups and its rumor."""
    right, across = rj.by("group", {1: 3}), rj.by("group", {(0, 1): 0.25, (1, 0): 0.25}, of="pair")
    yield "Two camps, of which one tells three times as fast", 2, rj.Rumor(0.5 * right, 1)
    yield "Two camps, with a quarter of the rate between them", 2, rj.Rumor(1.5 * across, 1)
    for groups in (11, 1000):
        factors = rj.by("group", dict(enumerate(np.linspace(1, 3, groups))))
        yield f"{groups:,} groups, with factors from 1 to 3", groups, rj.Rumor(0.5 * factors, 1)
    wide = rj.by("group", dict(enumerate(np.geomspace(1e-3, 1e3, 11))))
    yield "11 groups, with factors from 0.001 to 1,000 on λ", 11, rj.Rumor(wide, 1)
    yield "The same on α", 11, rj.Rumor(1, wide)
    yield "The same on δ", 11, rj.Rumor(1, 1, wide)


def factors():
    graph = rj.networks.from_graph(random_graph())
    heading("Factors", "R", "Set-up", "One run", "`Rumor` at that R", "Ratio")
    for name, groups, rumor in cases():
        net = in_groups(graph, groups)
        reach = size(rumor, net)

        def excess(spreading, reach=reach):
            return size(rj.Rumor(spreading, 1), graph, rj.MonteCarlo(10)) - reach

        plain = rj.Rumor(optimize.brentq(excess, 0.1, 20, rtol=1e-2), 1)
        methods = rj.MonteCarlo(1), METHOD
        works = [functools.partial(size, x, net, y) for y in methods for x in (rumor, plain)]
        one, all_runs = best_times(works, 3, PROCESSOR).reshape(2, 2)
        ours, tuned = (all_runs - one) / (RUNS - 1)
        times = map(duration, (one[0] - ours, ours, tuned))
        row(name, f"{reach:.3f}", *times, f"{ours / tuned:.1f}")


def layers():
    """SIR on two random layers, each with half the edges of the other benchmarks' graph."""
    whole, generator = random_graph(), np.random.default_rng(0)
    graph = nx.MultiGraph()
    graph.add_nodes_from(whole)
    for layer in LAYERS:
        edges = nx.gnm_random_graph(len(whole), len(whole.edges) // 2, seed=generator).edges
        graph.add_edges_from(edges, layer=layer)
    net, spreading = rj.networks.from_graph(graph, layer="layer"), 0.5
    rumor = rj.Rumor(spreading * rj.by("layer", LAYERS, of="edge"))
    reach, ours = size(rumor, net), best_times([lambda: size(rumor, net)], 3, PROCESSOR)[0] / RUNS
    rates = {layer: spreading * factor for layer, factor in LAYERS.items()}
    peer, seeds = simulators.fastgemf_on_layers(graph, rates), round(SEEDS * len(graph))
    tries = [
        timed(lambda: peer(generator.choice(len(graph), seeds, replace=False)), PROCESSOR)
        for _ in range(3)
    ]
    theirs, their_reach = min(x for x, _ in tries), np.mean([x for _, x in tries])
    heading("Two layers", "R", "One run", "Times as long")
    row("rumorjax", f"{reach:.3f}", duration(ours), "")
    row("FastGEMF", f"{their_reach:.3f}", duration(theirs), f"{theirs / ours:,.0f}")


def peak_at(edges):
    size(
        rj.Rumor(0.5 * rj.by("group", {1: 3}), 1),
        in_groups(poisson_graph(edges), 2),
        rj.MonteCarlo(1),
    )
    return peak_bytes()


def memory():
    program = "from benchmarks.people import peak_at; print(peak_at({}))"
    heading("Edges, two camps", "Peak memory of the process")
    for edges in EDGES:
        row(f"{edges:,}", f"{in_new_process(program.format(edges)) / 1e9:.2f} GB")


if __name__ == "__main__":
    common.run_parts(factors, layers, memory, description=__doc__)
