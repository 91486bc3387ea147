"""Peak memory of the host process, each case in a process of its own."""

from .common import duration, heading, in_new_process, row

MEASURED = """
import json, time
import jax, numpy as np, rumorjax as rj
from scipy import sparse
from benchmarks import common
from benchmarks.memory import peak_bytes
jax.config.update("jax_enable_x64", True)
{setup}
start = time.perf_counter()
jax.block_until_ready({work})
print(json.dumps([peak_bytes(), time.perf_counter() - start]))
"""
GRAPH = """
n, rumor, method = {nodes}, rj.Rumor(0.5, 0.5), rj.MeanField(rtol={rtol})
ends = np.random.default_rng(0).integers(n, size=(2, 7 * n // 2), dtype=np.int32)
half = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(n, n))
net = rj.networks.per_node(rj.networks.from_graph(half + half.T))
del ends, half
def size(rumor=rumor, seeds=0.01):
    return rj.final_size(rumor, net, seeds=seeds, method=method)
"""
BY_NODE = "jax.grad(lambda s: size(seeds=rj.seeding.per_class(s)))(np.full(n, 0.01))"
COARSE = GRAPH.format(nodes=10**6, rtol=1e-2)
CASES = {
    "sweep, 10⁴ points": ("", "common.sweep(common.histogram('1e6'), common.grid(100))"),
    "sweep, 10⁶ points": ("", "common.sweep(common.histogram('1e6'), common.grid(1000))"),
    "10⁶ nodes, `final_size`": (GRAPH.format(nodes=10**6, rtol=1e-4), "size()"),
    "10⁶ nodes, gradient in the rates, rtol 1e-2": (COARSE, "jax.grad(size)(rumor)"),
    "10⁶ nodes, gradient in each node's seed, rtol 1e-2": (COARSE, BY_NODE),
    # A tighter tolerance takes more steps, and should take no more memory.
    "the same on 10⁵ nodes": (GRAPH.format(nodes=10**5, rtol=1e-2), BY_NODE),
    "the same on 10⁵ nodes, rtol 1e-4": (GRAPH.format(nodes=10**5, rtol=1e-4), BY_NODE),
}


def peak_bytes():
    """On Linux from /proc, since `ru_maxrss` there starts from the parent's peak."""
    import resource
    from pathlib import Path

    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    heading("Work", "peak memory", "time, with compiling")
    for name, (setup, work) in CASES.items():
        peak, seconds = in_new_process(MEASURED.format(setup=setup, work=work))
        row(name, f"{peak / 1e9:.2f} GB", duration(seconds))
