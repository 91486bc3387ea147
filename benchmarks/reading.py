"""Reading a large edge list: against NetworkX, in peak memory, and as the file grows.

python -m benchmarks.reading [--edges 1e6,3e6,1e7]
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EDGES_PER_NODE = 10
REPEATS = 3


def write_edge_list(path, edges):
    """Uniformly random pairs in random order, which is the hardest case for the caches."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    ends = np.random.default_rng(0).integers(0, edges // EDGES_PER_NODE, (2, edges))
    with open(path, "wb") as file:
        file.write(b"# FromNodeId\tToNodeId\n")
        options = csv.WriteOptions(include_header=False, delimiter="\t")
        csv.write_csv(pa.table(list(ends), names=["a", "b"]), file, options)


def read_once(reader, path):
    """Times one reader, after a small file has made it import what it needs."""
    if reader == "networkx":
        import networkx as nx

        def read(name):
            graph = nx.read_edgelist(name, nodetype=int)
            return lambda: graph.number_of_edges() - nx.number_of_selfloops(graph)
    else:
        from rumorjax._io.read import read_network

        def read(name):
            record = read_network(name)
            return lambda: record.adjacency.nnz // 2

    read(Path(path).with_name("small.txt"))
    start = time.perf_counter()
    count_edges = read(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return {"seconds": seconds, "peak": peak, "edges": count_edges()}


def in_new_process(*task):
    """Peak memory is a mark that never falls, so each measurement needs a process of its own."""
    command = [sys.executable, "-m", "benchmarks.reading", "--task", *map(str, task)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", default="1e6,3e6,1e7", help="sizes, split by commas")
    parser.add_argument("--task", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.task:
        action, path, value = options.task
        result = write_edge_list(path, int(value)) if action == "write" else read_once(value, path)
        print(json.dumps(result))
        return
    print("     edges  seconds  s/million  peak GB  NetworkX s  NetworkX GB  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.txt"
        in_new_process("write", path.with_name("small.txt"), 1000)
        for edges in (int(float(size)) for size in options.edges.split(",")):
            in_new_process("write", path, edges)
            runs = [in_new_process("read", path, "rumorjax") for _ in range(REPEATS)]
            seconds = sorted(run["seconds"] for run in runs)[REPEATS // 2]
            theirs = in_new_process("read", path, "networkx")
            if any(run["edges"] != theirs["edges"] for run in runs):
                raise SystemExit(f"the readers disagree: {runs} and {theirs}")
            print(
                f"{edges:10,} {seconds:8.2f} {seconds / edges * 1e6:10.3f} "
                f"{max(run['peak'] for run in runs) / 1e9:8.2f} {theirs['seconds']:11.1f} "
                f"{theirs['peak'] / 1e9:12.2f} {theirs['seconds'] / seconds:6.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
