"""The exact process: beside other simulators, with gradients, at extreme rates and on large graphs.

python -m benchmarks.simulation [peers] [declared] [gradients] [extremes] [scaling]

Times are CPU seconds on one thread. The peers come with `pip install ".[benchmarks]"`.
"""

import os
import resource
import sys
import time
from pathlib import Path

os.environ["NUMBA_NUM_THREADS"] = "1"

import networkx as nx
import numpy as np

import rumorjax as rj

from . import simulators
from .common import duration, heading, in_new_process, row, run_parts

NODES, MEAN_DEGREE, SEEDS = 20_000, 7, 0.005
EDGES = (100_000, 1_000_000, 10_000_000)
DEBUNKING = rj.models.debunking(
    spreading=0.6, stifling=0.7, forgetting=1, warning=0.3, debunking=1, tiring=1
)


def timed(task, *arguments, **options):
    start = time.process_time()
    result = task(*arguments, **options)
    return result, time.process_time() - start


def per_run(rumor, net, runs, seeds=SEEDS, question=rj.final_size, repeats=2):
    """The answer, and the seconds that a run takes once the kernel is compiled."""
    question(rumor, rj.networks.homogeneous(4, size=1000), seeds=0.1, method=rj.MonteCarlo(50))
    method = rj.MonteCarlo(runs)
    tries = [timed(question, rumor, net, seeds=seeds, method=method) for _ in range(repeats)]
    return tries[0][0], min(seconds for _, seconds in tries) / runs


def random_graph(nodes=NODES):
    """Without its few isolated nodes, which SPoNet refuses."""
    graph = nx.gnm_random_graph(nodes, nodes * MEAN_DEGREE // 2, seed=0)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    return nx.convert_node_labels_to_integers(graph)


def beside(name, rumor, shares, peers):
    graph, generator = random_graph(), np.random.default_rng(0)
    size, seconds = per_run(rumor, rj.networks.from_graph(graph), 200, shares)
    row(name, "rumorjax", f"{size:.3f}", duration(seconds), "")
    informed = np.isin(rumor.model.states, rumor.model.informed)
    states = [state for state, share in shares.items() for _ in range(round(share * len(graph)))]
    for title, peer in peers.items():
        peer(random_graph(50), rumor)({0: "spreader"})
        run, tries = peer(graph, rumor), []
        for _ in range(3):
            nodes = generator.choice(len(graph), len(states), replace=False).tolist()
            tries.append(timed(run, dict(zip(nodes, states, strict=True))))
        their_size = np.mean([counts @ informed for counts, _ in tries]) / len(graph)
        theirs = min(seconds for _, seconds in tries)
        row("", title, f"{their_size:.3f}", duration(theirs), f"{theirs / seconds:.0f}")


GENERAL = {"EoN": simulators.eon, "FastGEMF": simulators.fastgemf}
COLUMNS = "Model", "Simulator", "R", "One run", "Times as long"


def peers():
    heading(*COLUMNS)
    beside("λ = α = δ = 1", rj.Rumor(1, 1, 1), {"spreader": SEEDS}, GENERAL)
    compiled = {"SPoNet": simulators.sponet}
    beside("λ = 0.3, α = 0, δ = 1", rj.Rumor(0.3), {"spreader": SEEDS}, GENERAL | compiled)


def declared():
    heading(*COLUMNS)
    beside("Debunkers", DEBUNKING, {"spreader": 0.01, "debunker": 0.02}, GENERAL)


def gradients(runs=4000):
    nets = {"Poisson": rj.networks.from_graph(random_graph())}
    if folder := os.environ.get("RUMORJAX_DATA"):
        nets["Enron"] = rj.networks.read(Path(folder) / "Email-Enron.txt")

    def swept(rumor, net, **options):
        rates = {"spreading": rumor.spreading, "stifling": rumor.stifling}
        return rj.sweep(net, **rates, **options, gradients=True)

    heading("Network", "α", "R alone", "With gradients", "∂R/∂λ", "∂R/∂α")
    for name, net in nets.items():
        for stifling in (0.5, 0):
            rumor = rj.Rumor(0.5, stifling)
            _, alone = per_run(rumor, net, runs, 0.01, repeats=1)
            found, seconds = per_run(rumor, net, runs, 0.01, swept, repeats=1)
            slopes = (
                f"{found[f'd_{rate}'].item():.3g} ± {found[f'd_{rate}_error'].item():.2g}"
                for rate in ("spreading", "stifling")
            )
            row(name, stifling, duration(alone), f"{seconds / alone:.1f} times that", *slopes)


def extremes():
    net = rj.networks.from_graph(random_graph())
    heading("λ, α, δ", "R", "One run")
    for rates in ((1, 1, 1), (1, 0, 0), (1, 1e-9, 0), (1e-9, 1, 0), (1e9, 1, 1)):
        size, seconds = per_run(rj.Rumor(*rates), net, 30)
        row(", ".join(f"{rate:g}" for rate in rates), f"{size:.3f}", duration(seconds))


def poisson_graph(edges):
    law = rj.networks.poisson(MEAN_DEGREE, size=round(2 * edges / MEAN_DEGREE))
    return rj.networks.realize(law, key=0)


def at_size(edges):
    net, drawing = timed(poisson_graph, edges)
    per_run(rj.Rumor(1, 1, 1), net, 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [drawing, peak * (1 if sys.platform == "darwin" else 1024)]


def scaling(rounds=8):
    # Peak memory is a mark that never falls, so each size needs a process of its own.
    program = "from benchmarks.simulation import at_size; print(at_size({}))"
    costs = [in_new_process(program.format(edges)) for edges in EDGES]
    nets = [poisson_graph(edges) for edges in EDGES]

    def one_run(net):
        return per_run(rj.Rumor(1, 1, 1), net, max(10, 10_000_000 // net.edges), repeats=1)[1]

    # The sizes take turns, so a slow spell of the machine hits all alike.
    times = np.min([[one_run(net) for net in nets] for _ in range(rounds)], axis=0)
    heading("Edges", "Nodes", "`realize`", "One run", "Peak memory of the process")
    for edges, net, seconds, (drawing, peak) in zip(EDGES, nets, times, costs, strict=True):
        sizes = f"{edges:,}", f"{net.size:,}"
        row(*sizes, duration(drawing), duration(seconds), f"{peak / 1e9:.2f} GB")
    print(f"\nTime grows as edges^{np.polyfit(np.log(EDGES), np.log(times), 1)[0]:.2f}")


if __name__ == "__main__":
    # Scaling comes first, since a child process inherits the peak memory of its parent.
    run_parts(scaling, peers, declared, gradients, extremes, description=__doc__)
