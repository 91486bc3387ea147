"""The exact process: against EoN, at extreme rates, and in time and memory as the graph grows.

python -m benchmarks.simulation [--edges 1e5,1e6,3e6,1e7]

Times are CPU seconds summed over threads, so more cores do not flatter them.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

RATES, SEEDS, MEAN_DEGREE = (1, 1, 1), 0.005, 7


def eon_run(graph, rates, seeds, generator):
    """The same model in EoN: the times of its events, and the ignorants and spreaders then."""
    import EoN
    import networkx as nx

    spreading, stifling, forgetting = rates
    alone, induced = nx.DiGraph(), nx.DiGraph()
    alone.add_edge("S", "R", rate=forgetting)
    induced.add_edge(("S", "I"), ("S", "S"), rate=spreading)
    induced.add_edge(("S", "S"), ("S", "R"), rate=stifling)
    induced.add_edge(("R", "S"), ("R", "R"), rate=stifling)
    start = dict.fromkeys(graph, "I") | dict.fromkeys(seeds, "S")
    return EoN.fast_simple_contagion(
        graph, alone, induced, start, ("I", "S"), tmax=float("inf"), rng=generator
    )


def timed(task, *arguments, **options):
    start = time.process_time()
    result = task(*arguments, **options)
    return result, time.process_time() - start


def per_run(net, rates, runs):
    """The mean final size, and the seconds that a run takes once the kernel is compiled."""
    import rumorjax as rj

    rumor = rj.Rumor(*rates)
    rj.final_size(rumor, rj.networks.homogeneous(4, size=1000), method=rj.MonteCarlo(1))
    size, seconds = timed(rj.final_size, rumor, net, seeds=SEEDS, method=rj.MonteCarlo(runs))
    return float(size), seconds / runs


def against_eon(nodes=20_000):
    import networkx as nx
    import numpy as np

    import rumorjax as rj

    graph = nx.gnm_random_graph(nodes, nodes * MEAN_DEGREE // 2, seed=0)
    net, generator = rj.networks.from_graph(graph), np.random.default_rng(0)
    eon_run(nx.path_graph(2), RATES, [0], generator)
    draws = [generator.choice(nodes, round(SEEDS * nodes), replace=False) for _ in range(3)]
    theirs = [timed(eon_run, graph, RATES, seeds.tolist(), generator) for seeds in draws]
    their_size = np.mean([1 - run[1][-1] / nodes for run, _ in theirs])
    their_seconds = np.median([seconds for _, seconds in theirs])
    size, seconds = per_run(net, RATES, 300)
    print(f"{nodes:,} nodes, rates {RATES}")
    print(f"  EoN       {their_seconds * 1e3:8.1f} ms a run, R = {their_size:.3f}")
    print(f"  rumorjax  {seconds * 1e3:8.2f} ms a run, R = {size:.3f}")
    print(f"  ratio     {their_seconds / seconds:8.0f}")
    for rates in ((1, 0, 0), (1, 1e-9, 0), (1e-9, 1, 0)):
        size, corner = per_run(net, rates, 30)
        print(f"  rates {rates}: {corner / seconds:.2g} times that, R = {size:.3f}", flush=True)


def at_size(edges):
    import rumorjax as rj

    law = rj.networks.poisson(MEAN_DEGREE, size=round(2 * edges / MEAN_DEGREE))
    net, drawing = timed(rj.networks.realize, law, key=0)
    _, seconds = per_run(net, RATES, max(4, 4_000_000 // edges))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [net.size, drawing, seconds, peak * (1 if sys.platform == "darwin" else 1024)]


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", default="1e5,1e6,3e6,1e7", help="sizes, split by commas")
    parser.add_argument("--task", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.task:
        print(json.dumps(at_size(options.task)))
        return
    print("     edges      nodes  realize s  s a run  s a run per million edges  peak GB")
    for edges in (int(float(size)) for size in options.edges.split(",")):
        # Peak memory is a mark that never falls, so each size needs a process of its own.
        command = [sys.executable, "-m", "benchmarks.simulation", "--task", str(edges)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        nodes, drawing, seconds, peak = json.loads(output)
        print(
            f"{edges:10,} {nodes:10,} {drawing:10.2f} {seconds:8.3f} "
            f"{seconds / edges * 1e6:26.3f} {peak / 1e9:8.2f}",
            flush=True,
        )
    # Last, since a child process inherits the mark of its parent.
    against_eon()


if __name__ == "__main__":
    main(sys.argv[1:])
