"""The mean field with one equation for each node, against SciPy's RK23 and RK45 on CSR matrices.

Times are processor time, summed over all threads, so both sides are charged for the same cores.
"""

import functools
import os
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.integrate import RK23, RK45

import rumorjax as rj

from . import common, peers
from .common import ACCURACY, duration, heading, row
from .sweeps import TOLERANCES, error

# For each file: the side of its grid, and the places in it that the peers solve. Their mean λ and
# mean α are those of the whole grid.
GRIDS = {
    "ca-GrQc.txt": (6, [(0, 3), (2, 0), (3, 5), (5, 2)]),
    "Email-Enron.txt": (3, [(0, 1), (1, 2), (2, 0)]),
}
ONE_POINT = (0.3, 0.5)
# Hubs can cost a peer hours, so it is stopped after this many times the time of rumorjax.
PATIENCE = 5


def adjacency_of(net):
    operator = rj.networks.per_node(net).correlations
    edges = np.ones(len(operator.sources)), (operator.sources, operator.targets)
    return sparse.csr_array(edges, shape=(net.size, net.size))


def variants(adjacency):
    """The graph, with log-normal weights of mean 1, and with a third of its directions dropped."""
    generator, upper, arcs = np.random.default_rng(0), sparse.triu(adjacency), adjacency.copy()
    upper.data = generator.lognormal(-0.5, 1, upper.nnz)
    arcs.data *= generator.random(arcs.nnz) < 2 / 3
    arcs.eliminate_zeros()
    return {"plain": adjacency, "weighted": (upper + upper.T).tocsr(), "directed": arcs}


def network_of(adjacency, variant):
    weight = "weight" if variant == "weighted" else None
    return rj.networks.per_node(rj.networks.from_graph(adjacency, weight))


def processor_time(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def best_peer(adjacency, points, truth, seeds, most):
    """The seconds a point, and the name, of the quickest solver that is accurate enough.

    If none takes under `most` seconds a point, that and no name.
    """
    best = (most, None)
    for solver in (RK23, RK45):
        for rtol in TOLERANCES:
            peer = peers.runge_kutta(adjacency, solver, rtol, seeds)
            deadline = time.process_time() + best[0] * len(points)
            seconds, sizes = processor_time(functools.partial(peer, points, deadline))
            # Out of time. A tighter tolerance would only take longer.
            if np.isnan(sizes).any():
                break
            if error(sizes, truth) <= ACCURACY:
                best = (seconds / len(points), f"{solver.__name__}, rtol {rtol:g}")
                break
    return best


def compare(name, adjacency, variant, solve, points, checked):
    net = network_of(adjacency, variant)
    fine = rj.MeanField(rtol=ACCURACY / 100)
    truth = np.array([rj.final_size(rj.Rumor(*x), net, method=fine) for x in points[checked]])
    # This compiles. Without spreading it is over at once.
    solve(net, np.zeros((1, 2)))
    seconds, sizes = processor_time(lambda: solve(net, points))
    ours = seconds / len(points)
    theirs, peer = best_peer(adjacency, points[checked], truth, 1 / net.size, PATIENCE * ours)
    against = (peer, duration(theirs), f"{theirs / ours:.1f}×")
    stopped = ("both stopped", f"over {duration(theirs)}", f"over {PATIENCE}×")
    missed = f"{error(sizes[checked], truth):.0e}"
    row(name, variant, duration(ours), missed, *(against if peer else stopped))


def alone(net, points):
    return np.array([rj.final_size(rj.Rumor(*point), net) for point in points])


def swept(net, points):
    axes = {"spreading": np.unique(points[:, 0]), "stifling": np.unique(points[:, 1])}
    return rj.sweep(net, **axes).final_size.values.ravel()


def main():
    heading("Graph", "edges", "rumorjax, per point", "error", "best peer", "its time", "faster by")
    graph = adjacency_of(rj.networks.realize(rj.networks.poisson(7, size=50_000), key=0))
    compare("Poisson, one solve", graph, "plain", alone, np.array([ONE_POINT] * 3), [0, 1, 2])
    if not (folder := os.environ.get("RUMORJAX_DATA")):
        return row("Real graphs", "skipped: RUMORJAX_DATA does not name their folder")
    for file, (side, places) in GRIDS.items():
        points, checked = common.points_of(common.grid(side)), [a * side + b for a, b in places]
        for variant, graph in variants(adjacency_of(rj.networks.read(Path(folder, file)))).items():
            compare(file, graph, variant, swept, points, checked)
